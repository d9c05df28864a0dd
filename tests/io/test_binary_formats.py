import gzip
import io
import pickle
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from petsc4py import PETSc

from pmsrom import InputError
from pmsrom.io import list_matrices, read_matrix
from tests.io.samples import dense

pytestmark = pytest.mark.serial

WIDE = np.array([[1.0, 0, 2], [0, -3, 4]])


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def petsc_bytes(integer="i", rows=2, entries=4, columns=(0, 2, 1, 2), values=(1, 2, -3, 4)):
    return struct.pack(f">10{integer}{len(values)}d", 1211216, rows, 3, entries, 2, 2, *columns, *values)


FILES = {
    "mat 4": saved(scipy.io.savemat, {"W": WIDE}, format="4"),
    "mat 4 sparse": saved(scipy.io.savemat, {"W": sp.csc_matrix(WIDE)}, format="4"),
    "mat 5 integers": saved(scipy.io.savemat, {"W": WIDE.astype(np.int8), "title": "text"}),
    "mat 7": saved(scipy.io.savemat, {"W": sp.csc_matrix(WIDE)}, do_compression=True),
    "npy": saved(np.save, np.asfortranarray(WIDE, ">f4")),
    "npz": saved(np.savez, W=WIDE, title="text"),
    **{
        layout: saved(sp.save_npz, sp.coo_matrix(WIDE).asformat(layout))
        for layout in ("csr", "csc", "coo", "dia", "bsr")
    },
    "petsc": petsc_bytes(),
    "petsc complex build": petsc_bytes(values=(1, 0, 2, 0, -3, 0, 4, 0)),
    "petsc 64": petsc_bytes("q"),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", FILES)
def test_recognised_by_content(write, name, pack):
    matrix = read_matrix(write(pack(FILES[name])))
    assert matrix.dtype == np.float64
    assert_array_equal(dense(matrix), WIDE)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", FILES)
def test_cut_off(write, name, pack):
    content = pack(FILES[name])
    for length in (3, 30, len(content) - 9):
        with pytest.raises(InputError, match="data"):
            read_matrix(write(content[:length]))


def test_structs_cells_and_letter_case(write):
    cells = np.array([None, None])
    cells[:] = [WIDE, 2 * WIDE]
    path = write(
        saved(scipy.io.savemat, {"model": {"k": {"aa": sp.csc_matrix(WIDE)}, "b": WIDE.T, "B": 7}, "c": cells})
    )
    assert list_matrices(path) == {
        "model.k.aa": (2, 3),
        "model.b": (3, 2),
        "model.B": (1, 1),
        "c.1": (2, 3),
        "c.2": (2, 3),
    }
    assert_array_equal(dense(read_matrix(f"{path}:Model.K.AA")), WIDE)
    assert_array_equal(read_matrix(f"{path}:model.b"), WIDE.T)
    assert_array_equal(read_matrix(f"{path}:c.2"), 2 * WIDE)
    with pytest.raises(InputError, match=r"has no matrix 'K'.*model.k.aa \(2 x 3\)"):
        read_matrix(f"{path}:K")


def test_mat_7_3(tmp_path):
    path = tmp_path / "data"
    double = {"MATLAB_class": np.bytes_("double")}
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("full", data=WIDE.T, compression="gzip").attrs.update(double)
        file.create_dataset("title", data=np.ones((4, 1), "u2")).attrs["MATLAB_class"] = np.bytes_("char")
        file.create_dataset("wave", data=np.ones((1, 1), [("real", "f8"), ("imag", "f8")])).attrs.update(double)
        file.create_dataset("hollow", shape=(10**6, 10**6), dtype="f8", chunks=True).attrs.update(double)
        for name, arrays in {
            "model/K": {"data": [1.0, -3, 2, 4], "ir": np.uint64([0, 1, 0, 1]), "jc": np.uint64([0, 1, 2, 4])},
            "model/Z": {"jc": np.zeros(4, "u8")},
        }.items():
            group = file.create_group(name)
            group.attrs.update(double, MATLAB_sparse=np.uint64(2))
            group.update(arrays)
        file["model/loop"] = file["model"]
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    assert set(list_matrices(path)) == {"full", "wave", "hollow", "model.K", "model.Z"}
    for name, expected in (("full", WIDE), ("model.K", WIDE), ("model.Z", 0 * WIDE)):
        assert_array_equal(dense(read_matrix(f"{path}:{name}")), expected)
    for name, message in (("wave", "complex"), ("hollow", "does not hold")):
        with pytest.raises(InputError, match=message):
            read_matrix(f"{path}:{name}")


def test_what_petsc_itself_writes(tmp_path):
    path, csr = str(tmp_path / "data"), sp.csr_matrix(WIDE)
    viewer = PETSc.Viewer().createBinary(path, "w", PETSc.COMM_SELF)
    indices = csr.indptr.astype(PETSc.IntType), csr.indices.astype(PETSc.IntType)
    matrix = PETSc.Mat().createAIJ(WIDE.shape, csr=(*indices, csr.data), comm=PETSc.COMM_SELF)
    matrix.view(viewer)
    PETSc.Vec().createWithArray(WIDE[1].astype(PETSc.ScalarType), comm=PETSc.COMM_SELF).view(viewer)
    viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
    matrix.convert("dense").view(viewer)
    viewer.destroy()
    for position, expected in enumerate((WIDE, WIDE[1:].T, WIDE), 1):
        assert_array_equal(dense(read_matrix(f"{path}:{position}")), expected)


def test_petsc_vectors_form_columns(write):
    path = write(b"".join(struct.pack(">2i3d", 1211214, 3, *row) for row in WIDE))
    assert_array_equal(dense(read_matrix(path)), WIDE.T)


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(write, tmp_path):
    objects = np.array([Marker(tmp_path / "unpickled")])
    for content in (saved(np.save, objects), saved(np.savez, K=objects), pickle.dumps(objects)):
        with pytest.raises(InputError):
            read_matrix(write(content))
    assert not (tmp_path / "unpickled").exists()


def csr_archive(**changes):
    arrays = {"format": "csr", "shape": (2, 3), "data": [1.0], "indices": [0], "indptr": [0, 1, 1]}
    return saved(np.savez, **arrays | changes)


def edited_mat(offset, byte):
    content = bytearray(saved(scipy.io.savemat, {"W": WIDE, "V": WIDE}))
    content[offset] = byte
    return bytes(content)


def npy_header(shape):
    return saved(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(scipy.io.savemat, {"W": np.where(WIDE == 4, np.nan, WIDE)}), "W: the entry in row 2, column 3 .* nan"),
        (saved(scipy.io.savemat, {"W": sp.csc_matrix(1j * WIDE)}), "W has complex entries"),
        (saved(scipy.io.savemat, {"title": "text"}), "holds no matrices"),
        (struct.pack("<5i2s", 0, 10**6, 10**6, 0, 2, b"W"), "over the limit"),
        # Each of these crashes SciPy's reader: an unknown type of number, and a complex flag without its part.
        (edited_mat(176, 200), "parts that its class does not allow"),
        (edited_mat(145, 8), "parts that its class does not allow"),
        (saved(np.save, np.ones((2, 2, 2))), "not a matrix"),
        (npy_header((10**12,)), "over the limit"),
        (npy_header((10**5, 10**5)), "cut off"),
        (csr_archive(indices=[3]), "damaged"),
        (csr_archive(indptr=[0, 10**6, 0]), "damaged"),
        (csr_archive(shape=(10**12, 3)), "over the limit"),
        (petsc_bytes("q", rows=10**12), "over the limit"),
        (petsc_bytes(entries=2**31 - 1), "cut off"),
        (petsc_bytes(columns=(0, 3, 1, 2)), "column index 3 is not from 0 to 2"),
        (petsc_bytes(values=(1, 2) * 4), "complex"),
        (petsc_bytes(values=(1, 2, np.inf, 4)), "row 2, column 2"),
        (b"# Created by Octave 8\n", "save it with -v7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(write(content))


def test_missing_file_and_folder(tmp_path):
    for path, message in ((tmp_path / "none.mat:K", "cannot read .*none.mat: No such file"), (tmp_path, "directory")):
        with pytest.raises(InputError, match=message):
            read_matrix(path)


def quadruple(value):
    """The big-endian IEEE 754 number of 128 bits, as two doubles."""
    fraction, exponent = np.frexp(abs(value))
    bits = (value < 0) << 127 | (int(exponent) + 16382) << 112 | int((2 * fraction - 1) * 2**52) << 60
    return struct.unpack(">2d", bits.to_bytes(16, "big"))


@pytest.mark.parametrize("values", [(4, -1, -1, 4), (1, 1, 1, 1), (3600, -900, 2.1e11, 0.5), (0.1, 0.7, 1 / 3, 2)])
def test_petsc_in_quadruple_precision_is_refused(write, values):
    assert quadruple(4) == (2.125, 0)
    with pytest.raises(InputError, match=r"quadruple precision.*-binary_write_double"):
        read_matrix(write(petsc_bytes(values=[half for value in values for half in quadruple(value)])))


@pytest.mark.parametrize("values", [(4, -1, -1, 4), (3600, -900, 2.125, 0.5), (0.1, 0.7, 1 / 3, 2)])
def test_petsc_from_a_complex_build_is_not(write, values):
    matrix = read_matrix(write(petsc_bytes(values=[part for value in values for part in (value, 0)])))
    assert_array_equal(matrix.data, values)


def test_an_ansys_full_file_is_told_how_to_export(write):
    with pytest.raises(InputError, match=r"ANSYS.*\.full.*HBMAT"):
        read_matrix(write(struct.pack("<4i", 100, -(2**31), 4, -1) + bytes(400)))

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from petsc4py import PETSc

from pmsrom import InputError, ReducedModel
from pmsrom.io import export, market, read_matrix
from tests.io.samples import dense

pytestmark = pytest.mark.serial

RANDOM = np.random.default_rng(0)
SHAPES = {"A": (3, 3), "B": (3, 2), "C": (1, 3), "D": (1, 2), "x0": (3, 1)}
MATRICES = {name: RANDOM.standard_normal(shape) for name, shape in SHAPES.items()}
ROM = ReducedModel(**MATRICES)


def test_mat_opens_in_scipy(tmp_path):
    found = scipy.io.loadmat(*export(ROM, tmp_path / "rom.MAT"))
    for name, matrix in MATRICES.items():
        assert_array_equal(found[name], matrix)


def test_matrix_market_opens_in_scipy(tmp_path):
    assert len(export(ROM, tmp_path / "rom.mtx")) == 5
    for name, matrix in MATRICES.items():
        assert_array_equal(scipy.io.mmread(str(tmp_path / f"rom_{name}.mtx")), matrix)


@pytest.mark.parametrize("kind", ["aij", "dense"])
@pytest.mark.parametrize("feedthrough", [0, 1])
def test_petsc_opens_in_petsc(tmp_path, kind, feedthrough):
    matrices = MATRICES | {"D": feedthrough * MATRICES["D"]}
    width = "64" if np.dtype(PETSc.IntType).itemsize == 8 else ""
    scalars = "-complex" if np.dtype(PETSc.ScalarType).kind == "c" else ""
    export(ReducedModel(**matrices), tmp_path / "rom", f"petsc{width}{scalars}")
    viewer = PETSc.Viewer().createBinary(str(tmp_path / "rom"), "r", PETSc.COMM_SELF)
    for name in "ABCD":
        matrix = PETSc.Mat().create(PETSc.COMM_SELF)
        matrix.setType(kind)
        assert_array_equal(matrix.load(viewer)[:, :], matrices[name])
    assert_array_equal(PETSc.Vec().create(PETSc.COMM_SELF).load(viewer).array, ROM.x0)
    viewer.destroy()


def test_wide_indices(tmp_path):
    (path,) = export(ROM, tmp_path / "rom", "petsc64")
    assert np.fromfile(path, ">i8", 4).tolist() == [1211216, 3, 3, 9]
    assert_array_equal(dense(read_matrix(f"{path}:2")), ROM.B)


def test_a_failure_leaves_the_earlier_files(tmp_path, monkeypatch):
    export(ROM, tmp_path / "rom.mtx")
    before, write = {path: path.read_bytes() for path in tmp_path.iterdir()}, market.write

    def interrupted(path, matrix, comment):
        write(path, 2 * matrix, comment)
        if comment.startswith("C"):
            raise KeyboardInterrupt

    monkeypatch.setattr(market, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        export(ROM, tmp_path / "rom.mtx")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.mat, \.mtx, \.petsc or \.fmu"):
        export(ROM, tmp_path / "rom.xls")

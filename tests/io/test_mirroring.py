"""Triangles that stand for symmetric matrices are mirrored, and matrices that are triangular are not."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from pmsrom import InputError
from pmsrom.cli.parser import build_parser
from pmsrom.cli.sources import request
from pmsrom.io import petsc, read_matrix, read_system
from pmsrom.io.model_files import read_model
from pmsrom.io.roles import Request
from pmsrom.parallel.collective import on_root
from tests.io.samples import dense


def lines(form, matrix):
    """A line for each nonzero, and for each place on the diagonal."""
    places = zip(*((matrix != 0) | np.eye(len(matrix), dtype=bool)).nonzero())
    return "".join(form.format(i=i + 1, j=j + 1, value=matrix[i, j]) + "\n" for i, j in places)


WRITERS = {
    "mat": lambda path, X: scipy.io.savemat(path, {"X": sp.csc_matrix(X)}),
    "mtx": lambda path, X: scipy.io.mmwrite(path, sp.coo_matrix(X), symmetry="general"),
    "rua": lambda path, X: scipy.io.hb_write(str(path), sp.csc_matrix(X)),
    "csv": lambda path, X: np.savetxt(path, X, delimiter=","),
    "dmig": lambda path, X: path.write_text("DMIG,X,0,1,2\n" + lines("DMIG,X,{j},1,,{i},1,{value}", X)),
    "list": lambda path, X: path.write_text(lines("{i} {j} {value}", X)),
    "nodes": lambda path, X: path.write_text(lines("{i},1, {j},1, {value}", X)),
    "petsc": lambda path, X: petsc.write(path, [X]),
}
FULL, OPEN = ["mat", "mtx", "rua", "csv"], ["list", "nodes", "petsc"]

SPRINGS = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)
LUMPED = np.diag([1.0, 2, 3, 4])
CONSISTENT = 6 * np.eye(4) - SPRINGS
FACE = np.outer(np.eye(4)[-1], np.eye(4)[0])
WETTED = {
    "M": np.block([[LUMPED, 0 * FACE], [0.5 * FACE.T, LUMPED]]),
    "K": np.block([[SPRINGS, -0.25 * FACE], [0 * FACE, SPRINGS]]),
}
BEARING, PLAIN = np.array([[8.0, 3], [0, 6]]), np.diag([2.0, 3])
DASHPOT = np.outer([0, 1.0, -1, 0], [0, 1, -1, 0])


@pytest.fixture
def read(tmp_path):
    def read(kind, mirror=False, damping_as=None, **matrices):
        sources = {}
        for role, matrix in matrices.items():
            extension = damping_as if role == "damping" and damping_as else kind
            WRITERS[extension](path := tmp_path / f"{role}.{extension}", matrix)
            sources[role] = [str(path)]
        model = read_model(Request(None, sources, mirror=mirror))
        return {role: dense(matrix) for role, matrix in model.operators.items()}, " ".join(model.notes)

    return read


def same(found, expected):
    assert found.keys() == expected.keys()
    for role, matrix in expected.items():
        assert_allclose(found[role], matrix, rtol=1e-14, err_msg=role)


@pytest.mark.serial
@pytest.mark.parametrize("kind", WRITERS)
def test_a_triangular_matrix_beside_a_whole_one_is_taken_as_it_is(read, kind):
    found, notes = read(kind, **WETTED)
    same(found, WETTED)
    assert kind == "dmig" or ("taken as it is" in notes and "--mirror" in notes)
    rotor = {"M": LUMPED, "K": SPRINGS, "damping": np.kron(np.diag([1, 0]), BEARING)}
    same(read(kind, **rotor)[0], rotor)


@pytest.mark.serial
@pytest.mark.parametrize("kind", [*FULL, "dmig"])
@pytest.mark.parametrize(
    "model",
    [
        {"M": PLAIN, "K": BEARING},
        {"M": PLAIN, "K": PLAIN, "damping": BEARING.T},
        {"M": PLAIN, "K": BEARING, "damping": BEARING},
        {"M": PLAIN, "K": PLAIN, "damping": np.triu(BEARING, 1)},
        {"M": LUMPED, "K": np.eye(4) - np.eye(4, k=-1)},
    ],
    ids=["stiffness", "damping", "both", "cross term alone", "each follows the one ahead"],
)
def test_one_way_couplings_in_a_format_that_holds_every_entry(read, kind, model):
    same(read(kind, **model)[0], model)


@pytest.mark.serial
@pytest.mark.parametrize("kind", [*FULL, *OPEN])
@pytest.mark.parametrize("side", [np.triu, np.tril])
def test_stored_triangles_are_mirrored(read, kind, side):
    tie = np.array([[3.0, 0, 0, -3]])
    tied = {"M": np.pad(LUMPED, (0, 1)), "K": np.block([[SPRINGS, tie.T], [tie, np.zeros((1, 1))]])}
    cross = np.kron(np.diag([1, 0]), BEARING + BEARING.T)
    drilling = {"M": np.eye(6), "K": block_diag(SPRINGS, [[1e-17, 3e-17], [3e-17, 2e-17]])}
    for model in {"M": LUMPED, "K": SPRINGS}, {"M": CONSISTENT, "K": SPRINGS, "damping": cross}, tied, drilling:
        found, notes = read(kind, **{role: side(matrix) for role, matrix in model.items()})
        same(found, model)
        assert ("--no-mirror" in notes) == (kind in FULL or "damping" in model)


@pytest.mark.serial
@pytest.mark.parametrize("kind", OPEN)
def test_a_symmetric_matrix_may_be_stored_as_a_triangle_beside_a_whole_one(read, kind):
    found, notes = read(kind, M=np.tril(CONSISTENT), K=SPRINGS + 0.1 * FACE, damping=np.triu(DASHPOT))
    same(found, {"M": CONSISTENT, "K": SPRINGS + 0.1 * FACE, "damping": DASHPOT})
    assert "--no-mirror" in notes


@pytest.mark.serial
def test_triangles_from_one_program_say_nothing_of_a_file_from_another(read):
    bearing = np.kron(np.diag([1, 0]), BEARING)
    found, _ = read("list", damping_as="mtx", M=np.triu(CONSISTENT), K=np.triu(SPRINGS), damping=bearing)
    same(found, {"M": CONSISTENT, "K": SPRINGS, "damping": bearing})


@pytest.mark.serial
@pytest.mark.parametrize("kind", OPEN)
def test_a_doubt_is_stated_and_either_flag_settles_it(read, kind):
    symmetric = BEARING + np.triu(BEARING, 1).T
    found, notes = read(kind, M=PLAIN, K=BEARING)
    assert_array_equal(found["K"], symmetric)
    assert all(words in notes for words in ("do not settle", "WRONG", "--no-mirror", "--mirror"))
    for mirror, expected in (True, symmetric), ("never", BEARING):
        found, notes = read(kind, mirror, M=PLAIN, K=BEARING)
        assert_array_equal(found["K"], expected)
        assert "WRONG" not in notes
    too_strong = np.array([[8.0, 9], [0, 6]])
    assert_array_equal(read(kind, M=PLAIN, K=too_strong)[0]["K"], too_strong)


@pytest.mark.serial
def test_a_list_with_a_zero_across_the_diagonal_is_whole(write):
    model = read_model(Request(None, {"M": ["identity"], "K": [write("1 1 8.\n1 2 3.\n2 1 0.\n2 2 6.\n")]}))
    assert_array_equal(dense(model.operators["K"]), BEARING)


@pytest.mark.serial
def test_signs_that_disagree_on_the_damping_are_refused(read):
    with pytest.raises(InputError, match=r"looks like one triangle.*holds both triangles.*--mirror.*--no-mirror"):
        read("mat", M=LUMPED, K=SPRINGS, damping=np.triu(SPRINGS))


@pytest.mark.serial
def test_nastran_is_taken_at_its_word(read):
    assert_array_equal(read("dmig", M=LUMPED, K=np.triu(SPRINGS))[0]["K"], np.triu(SPRINGS))
    assert_array_equal(read("dmig", True, M=LUMPED, K=np.triu(SPRINGS))[0]["K"], SPRINGS)


@pytest.mark.serial
def test_one_matrix_in_abaqus_node_format(write):
    path = write(lines("{i},1, {j},1, {value}", np.tril(SPRINGS)))
    assert_array_equal(dense(read_matrix(path)), SPRINGS)
    assert_array_equal(dense(read_matrix(path, mirror="never")), np.tril(SPRINGS))
    with pytest.raises(InputError, match="True, False or 'never'"):
        read_matrix(path, mirror="no")


@pytest.mark.serial
def test_the_flags():
    parse = build_parser().parse_args
    found = [request(parse(["inspect", "m.mat", *flags])).mirror for flags in ([], ["--mirror"], ["--no-mirror"])]
    assert found == [False, True, "never"]


def test_petsc_files_are_judged_alike_on_any_number_of_ranks(comm, shared_path):
    path = shared_path / "model"
    on_root(comm, lambda: petsc.write(path, [WETTED["M"], WETTED["K"], np.triu(np.kron(PLAIN, SPRINGS))]))
    system = read_system(M=f"{path}:1", K=f"{path}:2", input_rows=[2])
    assert_allclose(system.frequency_response([0.3]).ravel(), np.linalg.inv(WETTED["K"] - 0.09 * WETTED["M"])[:, 1])
    system = read_system(M="identity", K=f"{path}:3", input_rows=[2], mirror="never")
    assert_allclose(system.frequency_response([0.0]).ravel(), np.linalg.inv(np.triu(np.kron(PLAIN, SPRINGS)))[:, 1])

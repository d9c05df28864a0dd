import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from petsc4py import PETSc

from pmsrom import InputError
from pmsrom.io import petsc, read_system
from pmsrom.parallel.collective import on_root
from tests.io.meshes import bricks

SIZE = 7
RANDOM = np.random.default_rng(0)
A = RANDOM.standard_normal((SIZE, SIZE)) * (RANDOM.random((SIZE, SIZE)) < 0.6)
B, C = RANDOM.standard_normal((SIZE, 2)), RANDOM.standard_normal((3, SIZE))


def whole(operator, comm):
    pointers, columns, values = operator.mat.getValuesCSR()
    local = sp.csr_matrix((values, columns, pointers), shape=(len(pointers) - 1, operator.shape[1]))
    return np.vstack(comm.allgather(local.toarray()))


def view(path, comm, *matrices):
    """Write as a C code would, with MatView."""

    def write():
        viewer = PETSc.Viewer().createBinary(str(path), "w", PETSc.COMM_SELF)
        for matrix in map(sp.csr_matrix, matrices):
            csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
            PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=PETSc.COMM_SELF).view(viewer)
        viewer.destroy()

    on_root(comm, write)
    return path


@pytest.mark.parametrize("size", [SIZE, 2])
def test_a_model_file_is_dealt_by_rows(comm, shared_path, size):
    variables = {"A": A[:size, :size], "B": B[:size], "C": C[:, :size], "D": np.ones((3, 2)), "x0": B[:size, 0]}
    on_root(comm, lambda: scipy.io.savemat(shared_path / "model.mat", variables))
    system = read_system(shared_path / "model.mat")
    assert len(system.B.local) <= -(-size // comm.size)
    assert_array_equal(whole(system.A, comm), variables["A"])
    assert_array_equal(system.B.gather(), variables["B"])
    assert_array_equal(system.Ct.gather().T, variables["C"])
    assert_array_equal(system.x0.gather()[:, 0], variables["x0"])
    assert_array_equal(system.D, variables["D"])


def test_each_rank_reads_only_its_rows_of_a_petsc_file(comm, shared_path, monkeypatch):
    path, asked, rows = view(shared_path / "model", comm, A, B, C), [], petsc.Record.rows

    def spy(record, file, start, stop):
        asked.append((record.shape, start, stop))
        return rows(record, file, start, stop)

    monkeypatch.setattr(petsc.Record, "rows", spy)
    system = read_system(A=f"{path}:1", B=f"{path}:2", C=f"{path}:3")
    assert_array_equal(whole(system.A, comm), A)
    assert_array_equal(system.Ct.gather().T, C)
    assert [one[1:] for one in asked if one[0] == A.shape] == [(system.layout.start, system.layout.stop)]


def test_a_triangle_in_a_petsc_file_is_mirrored(comm, shared_path):
    path = view(shared_path / "model", comm, np.triu(A + A.T))
    system = read_system(K=path, M="identity", input_rows=[SIZE])
    assert_array_equal(whole(system.K, comm), A + A.T)
    assert_array_equal(system.B.gather(), np.eye(SIZE)[:, -1:])
    assert any("mirrored" in note for note in system.notes)


def test_a_base_motion_is_found_from_petsc_files(comm, shared_path):
    body = bricks((2, 1, 1), internal=lambda number: 12 + number).sprung(range(1, 5), 1.0)
    path, lines = view(shared_path / "model", comm, body.K, body.M), map("{} {}\n".format, body.node, body.freedom)
    on_root(comm, lambda: (shared_path / "map").write_text("".join(lines)))
    system = read_system(K=f"{path}:1", M=f"{path}:2", dof_map=shared_path / "map", base_motion=["X", "Y", "Z"])
    assert_array_equal(system.base_motion.gather(), body.motion)
    assert any("nodes 13 to 18" in note for note in system.notes)


def test_a_fault_in_one_ranks_rows_is_raised_on_all(comm, shared_path):
    path = view(shared_path / "model", comm, A + np.diag([0] * (SIZE - 1) + [np.nan]))
    with pytest.raises(InputError, match=f"row {SIZE}, column {SIZE}"):
        read_system(A=path, input_rows=[1])
    with pytest.raises(InputError, match="No such file"):
        read_system(shared_path / "missing")


def test_a_communicator_of_its_own(comm, shared_path):
    path = view(shared_path / "model", comm, A)
    system = read_system(A=path, input_rows=[comm.rank + 1], comm=PETSc.COMM_SELF)
    assert_array_equal(system.B.local[:, 0], np.eye(SIZE)[comm.rank])

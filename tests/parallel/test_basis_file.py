import errno
import sys

import numpy as np
import pytest

import pmsrom
from pmsrom.parallel import Basis, basis_file
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.runtime import PETSc

WHOLE = np.random.default_rng(0).standard_normal((23, 4))


def share(layout, whole=WHOLE):
    return Basis(layout, whole[layout.start : layout.stop].copy())


def all_on_last_rank(comm, size=23):
    return Layout(comm, 0, size if comm.rank == comm.size - 1 else 0, size)


@pytest.mark.parametrize("slab", [1, 20, basis_file.SLAB_ENTRIES])
@pytest.mark.parametrize("columns", [0, 4])
def test_numpy_reads_the_file(comm, shared_path, monkeypatch, slab, columns):
    monkeypatch.setattr(basis_file, "SLAB_ENTRIES", slab)
    Basis.save(share(Layout.even(comm, 23), WHOLE[:, :columns]), shared_path / "basis.npy")
    assert np.array_equal(np.load(shared_path / "basis.npy"), WHOLE[:, :columns])
    assert Basis.load(shared_path / "basis.npy", comm).shape == (23, columns)


def test_loads_in_another_layout_and_on_fewer_ranks(comm, shared_path):
    path = shared_path / "basis.npy"
    Basis.save(share(all_on_last_rank(comm)), path)
    group = comm.Split(comm.rank % 2)
    mat = PETSc.Mat().createAIJ([(23 if comm.rank == 0 else 0, 23)] * 2, nnz=1, comm=comm)
    for like in (None, comm, group, PETSc.COMM_SELF, all_on_last_rank(comm), mat):
        loaded = Basis.load(path, like)
        assert np.array_equal(loaded.local, WHOLE[loaded.layout.start : loaded.layout.stop])
        assert loaded.layout.comm.allreduce(len(loaded.local)) == 23
    assert len(loaded.local) == mat.getLocalSize()[0]
    group.Free()


@pytest.mark.serial
def test_a_job_of_three_ranks_loads_what_one_saved(comm, shared_path, run):
    Basis.save(share(Layout.even(comm, 23)), shared_path / "one.npy")
    program = "from pmsrom.parallel import Basis; Basis.save(Basis.load('one.npy') * 2.0, 'three.npy')"
    done = run([sys.executable, "-c", program], ranks=3, cwd=shared_path)
    assert done.returncode == 0, done.stderr
    assert np.array_equal(Basis.load(shared_path / "three.npy").local, 2 * WHOLE)


def test_numbering_places_the_rows(comm, shared_path, monkeypatch):
    monkeypatch.setattr(basis_file, "SLAB_ENTRIES", 20)
    path, layout = shared_path / "basis.npy", Layout.even(comm, 23)
    order = np.random.default_rng(1).permutation(23)
    mine = order[layout.start : layout.stop]
    Basis.save(share(layout), path, mine)
    assert np.array_equal(np.load(path)[order], WHOLE)
    assert np.array_equal(Basis.load(path, layout, mine).gather(), WHOLE)


@pytest.mark.parametrize(
    "spoil", [lambda rows: rows[1:], lambda rows: rows * 1.0, np.zeros_like, lambda rows: rows + 1]
)
def test_wrong_numbering_on_one_rank_is_refused_on_all(comm, shared_path, spoil):
    layout = Layout.even(comm, 23)
    rows = np.arange(layout.start, layout.stop)
    with pytest.raises(pmsrom.InputError, match="numbering"):
        Basis.save(share(layout), shared_path / "basis.npy", spoil(rows) if comm.rank == comm.size - 1 else rows)


def test_a_full_disk_keeps_the_old_file(comm, shared_path, monkeypatch):
    path, basis = shared_path / "basis.npy", share(Layout.even(comm, 23))
    Basis.save(basis, path)

    def fail(file, header):
        file.write(b"half a header")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(basis_file, "SLAB_ENTRIES", 20)
    monkeypatch.setattr(np.lib.format, "write_array_header_1_0", fail)
    with pytest.raises(pmsrom.Error, match="No space left"):
        Basis.save(basis * 2.0, path)
    assert np.array_equal(Basis.load(path, comm).gather(), WHOLE)
    assert list(shared_path.iterdir()) == [path]


def cut_short(path):
    np.save(path, WHOLE)
    path.write_bytes(path.read_bytes()[:-8])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "cannot read"),
        (lambda path: path.write_bytes(b""), "not a saved basis"),
        (lambda path: path.write_text("1 2 3\n4 5 6\n"), "not a saved basis"),
        (cut_short, "cut short"),
        (lambda path: np.save(path, WHOLE.astype(object)), "not a saved basis"),
        (lambda path: np.save(path, WHOLE * 1j), "complex"),
        (lambda path: np.save(path, WHOLE[:, 0]), "real matrix"),
        (lambda path: np.save(path, WHOLE[1:]), "22 rows, but 23"),
        (lambda path: np.save(path, np.vstack([WHOLE[1:], np.full(4, np.nan)])), "NaN"),
    ],
)
def test_a_bad_file_is_refused_on_all_ranks(comm, shared_path, make, message):
    if comm.rank == 0:
        make(shared_path / "basis.npy")
    comm.barrier()
    with pytest.raises(pmsrom.InputError, match=message):
        Basis.load(shared_path / "basis.npy", Layout.even(comm, 23))

"""Whatever stops one rank stops all of them, or ends the job."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose
from petsc4py import PETSc

import pmsrom
from pmsrom import examples, projection
from pmsrom.parallel import Basis, solver
from pmsrom.parallel.collective import on_root, total
from pmsrom.parallel.stopping import collective_call


@pytest.fixture(autouse=True)
def ordinary_sigint():
    """A job in the background starts with SIGINT ignored, and passes that on."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("kind", [KeyboardInterrupt, SystemExit, MemoryError])
def test_what_a_callback_raises_on_rank_0_is_raised_on_all_and_they_can_go_on(kind):
    system, lines = examples.driven_heat(40, 2), []

    def progress(line):
        lines.append(line)
        if len(lines) == 2:
            raise kind

    with pytest.raises(kind):
        pmsrom.reduce(system, 20, progress=progress)
    assert_allclose(pmsrom.reduce(examples.driven_heat(6, 2), 15).frequencies, [5, 40])


@pytest.mark.parametrize("operation", [MPI.SUM, MPI.MIN, MPI.MAX], ids=["sum", "min", "max"])
def test_sigint_to_one_rank_is_raised_on_all_at_the_next_exchange(comm, operation):
    passed = []
    with pytest.raises(KeyboardInterrupt), collective_call(comm):
        if comm.rank == comm.size - 1:
            signal.raise_signal(signal.SIGINT)
        passed.append(total(comm, 1.0, operation))
    assert not passed


def test_sigint_after_the_last_exchange_is_not_lost(comm):
    with pytest.raises(KeyboardInterrupt), collective_call(comm):
        if comm.rank == 0:
            signal.raise_signal(signal.SIGINT)


def test_sigint_stops_the_work_of_rank_0_at_once(comm):
    passed = []
    with pytest.raises(KeyboardInterrupt):
        on_root(comm, lambda: passed.append(signal.raise_signal(signal.SIGINT)))
    assert not passed


def test_a_handler_of_the_program_stays(comm):
    seen = []
    signal.signal(signal.SIGINT, lambda *details: seen.append(True))
    with collective_call(comm):
        signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert seen


def interrupt_last_rank_in(monkeypatch, owner, name, comm):
    original = getattr(owner, name)

    def interrupted(*arguments, **keywords):
        monkeypatch.undo()
        if comm.rank == comm.size - 1:
            signal.raise_signal(signal.SIGINT)
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, interrupted)


@pytest.mark.parametrize(
    "call",
    [
        lambda system: pmsrom.reduce(system, 20),
        pmsrom.inspect,
        lambda system: pmsrom.verify(system, pmsrom.ReducedModel([[-1]], *small_ports(system))),
        lambda system: projection.snapshots(system, np.linspace(0, 1, 3)),
    ],
    ids=["reduce", "inspect", "verify", "catalogue"],
)
def test_sigint_to_one_rank_during_a_solve(comm, monkeypatch, call):
    system = examples.driven_heat(40, 2)
    interrupt_last_rank_in(monkeypatch, solver.Solver, "solve", comm)
    with pytest.raises(KeyboardInterrupt):
        call(system)


def small_ports(system):
    return np.ones((1, system.B.shape[1])), np.ones((system.Ct.shape[1], 1)), None, [1.0]


def test_sigint_while_a_basis_is_saved_leaves_no_file(comm, monkeypatch, shared_path):
    basis = Basis.join([examples.driven_heat(6, 2).Ct] * 2)
    monkeypatch.setattr("pmsrom.parallel.basis_file.SLAB_ENTRIES", 8)
    monkeypatch.setattr(np, "argsort", lambda rows: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        basis.save(shared_path / "basis.npy")
    assert not list(shared_path.iterdir())


@pytest.mark.serial
def test_an_interrupt_inside_a_call_from_petsc_stays_an_interrupt():
    class Shell:
        def mult(self, mat, source, target):
            raise KeyboardInterrupt

    mat = PETSc.Mat().createPython((3, 3), Shell())
    mat.setUp()
    with pytest.raises(KeyboardInterrupt), collective_call():
        try:
            mat.mult(*mat.createVecs())
        except (PETSc.Error, SystemError) as cause:
            raise pmsrom.ComputationError("PETSc failed") from cause


JOB = """
import os, signal, sys, time
from pathlib import Path
from mpi4py import MPI
import pmsrom
from pmsrom.parallel import deadline

deadline.PATIENCE = 4
world, system = MPI.COMM_WORLD, pmsrom.examples.driven_heat(40, 2)
ranks = world.allgather(os.getpid())

def interrupt_and_stay(process):
    os.kill(process, signal.SIGINT)
    time.sleep(1000)

def fail(*arguments):
    raise MemoryError
"""
STOPS = {
    "ctrl-c": """
launcher = int(Path("launcher").read_text())
pmsrom.reduce(system, 20, progress=lambda line: interrupt_and_stay(launcher))
""",
    "a waiting rank": "pmsrom.reduce(system, 20, progress=lambda line: interrupt_and_stay(ranks[1]))",
    "between two calls": """
if world.rank == 0:
    interrupt_and_stay(ranks[0])
pmsrom.reduce(system, 20)
""",
    "out of memory beside a factorisation": """
if world.rank == 1:
    pmsrom.parallel.solver.Solver.solve = fail
pmsrom.reduce(system, 20)
""",
    "out of memory inside SLEPc": """
if world.rank == 1:
    pmsrom.parallel.eigensolver._Callbacks._problem = property(fail, lambda *arguments: None)
pmsrom.inspect(system)
""",
    "out of memory in the catalogue": """
if world.rank == 1:
    pmsrom.parallel.Basis.__matmul__ = fail
pmsrom.projection.bases.pod(system.Ct, 1)
""",
}


@pytest.mark.serial
@pytest.mark.parametrize("stop", STOPS)
def test_a_job_of_two_ranks_ends(run, tmp_path, stop):
    Path(tmp_path, "job.py").write_text(f"{JOB}\n{STOPS[stop]}\nPath('went on').touch()\n")
    launch = f'echo $$ > launcher; exec {os.environ.get("MPIEXEC", "mpiexec")} -n 2 "$0" job.py'
    result = run(["sh", "-c", launch, sys.executable], cwd=tmp_path, timeout=60)
    assert not Path(tmp_path, "went on").exists()
    # A launcher that is interrupted itself may end the ranks before they can speak.
    if stop != "ctrl-c":
        assert result.returncode
        assert ("MemoryError" if "memory" in stop else "KeyboardInterrupt") in result.stderr

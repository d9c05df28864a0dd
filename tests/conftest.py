"""Fixtures and hooks that let one suite run on any number of ranks.

The ranks meet after every phase of every test and share its outcome, so rank 0 reports a failure
from any rank. A rank that fails while the others wait inside a collective call aborts the run.
"""

import gc
import os
import re
import shlex
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

# MPI reads its settings once, on import.
MPI_ENV = Path(__file__).parents[1] / "scripts" / "mpi.env"
MPI_SETTINGS = dict(re.findall(r"^(\w+)=(.*)$", MPI_ENV.read_text(), re.MULTILINE))
os.environ.update(MPI_SETTINGS | os.environ)

# A wheel of h5py binds to the wrong HDF5 if Debian's DOLFINx has loaded its own first.
import h5py  # noqa: E402, F401
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

# The suite's own messages must never match a collective call that a failed test left open.
MEETING = MPI.COMM_WORLD.Dup()

# Seconds that a failed rank waits for the others to finish the same test.
PATIENCE = 20
POLL_INTERVAL = 1e-3

# What a launcher tells its ranks. A child that inherits these tries to join its parent's job.
JOB_VARIABLES = ("PMI_", "PMIX_", "HYDRA_", "MPI_LOCAL", "OMPI_", "OPAL_", "ORTE_", "PRTE_")


@pytest.fixture(scope="session")
def comm():
    return MPI.COMM_WORLD


@pytest.fixture
def shared_path(comm, tmp_path_factory):
    """A new temporary folder, the same on every rank."""
    return comm.bcast(tmp_path_factory.mktemp("shared") if comm.rank == 0 else None)


@pytest.fixture(scope="session")
def run():
    """Run a command as a job of its own: under mpiexec on several ranks, directly on one."""

    def run(argv, ranks=1, timeout=120, cwd=None):
        environment = {name: value for name, value in os.environ.items() if not name.startswith(JOB_VARIABLES)}
        environment = MPI_SETTINGS | environment
        environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, *map(str, argv)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, cwd=cwd, env=environment, text=True, **pipes) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                # A terminated mpiexec ends its ranks; a killed one leaves them spinning.
                process.terminate()
                raise
        return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)

    return run


@pytest.fixture(autouse=True)
def _collect_garbage():
    yield
    gc.collect()
    PETSc.garbage_cleanup(PETSc.COMM_WORLD)


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if MEETING.rank > 0:
        reporter = config.pluginmanager.unregister(name="terminalreporter")
        silent = type(reporter)(config, open(os.devnull, "w"))  # noqa: SIM115 (open for the whole run)
        config.pluginmanager.register(silent, "terminalreporter")


def pytest_collection_modifyitems(items):
    for item in items:
        if MEETING.size > 1 and item.get_closest_marker("serial"):
            item.add_marker(pytest.mark.skip(reason="runs on one rank only"))


def pytest_terminal_summary(terminalreporter):
    """Say why tests were skipped, in one line for each reason. `-rs` would list every `serial` test."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in sorted(reasons.items()):
        terminalreporter.line(f"{count} skipped: {reason.removeprefix('Skipped: ')}", yellow=True)


def pytest_collection_finish():
    # Otherwise every collection between tests walks all the imported modules.
    gc.freeze()


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if MEETING.size == 1:
        return
    _wait_for_other_ranks(item, report)
    failures = MEETING.allgather(f"On rank {MEETING.rank}:\n{report.longreprtext}" if report.failed else None)
    if any(failures) and not report.failed:
        report.outcome = "failed"
        report.longrepr = next(filter(None, failures))


def _wait_for_other_ranks(item, report):
    arrived = MEETING.Ibarrier()
    deadline = time.monotonic() + PATIENCE
    while not arrived.Test():
        if not report.passed and time.monotonic() > deadline:
            message = f"\n{report.nodeid} {report.outcome} on rank {MEETING.rank} and left other ranks waiting:\n"
            with item.config.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
                print(message + report.longreprtext, file=sys.stderr, flush=True)
            # Time for the launcher to pass the message on.
            time.sleep(1)
            MPI.COMM_WORLD.Abort(1)
        time.sleep(POLL_INTERVAL)

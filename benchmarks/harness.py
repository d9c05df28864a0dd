"""Run each measurement in a process of its own, on one thread a rank, and print rows as they finish.

The calling script never starts MPI itself, so it can launch jobs of any size.
"""

from __future__ import annotations

import argparse
import importlib
import os
import pickle
import platform
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
MPI_ENV = Path(__file__).parents[1] / "scripts" / "mpi.env"


class JobError(Exception):
    """A job failed or ran out of time. The message fits in a table cell."""


def isolated(job: str, *arguments: Any, ranks: int = 1, timeout: float = 900, **variables: str) -> Any:
    """The result on rank 0 of the function `job`, given as "module.function". `variables` join its environment."""
    settings = dict(re.findall(r"^(\w+)=(.*)$", MPI_ENV.read_text(), re.MULTILINE))
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        request, answer, log = (Path(folder, name) for name in ("request", "answer", "log"))
        request.write_bytes(pickle.dumps(arguments))
        exports = [f"{name}={value}" for name, value in variables.items()]
        command = [*launcher, "env", *exports, sys.executable, __file__, job, request, answer]
        environment = settings | os.environ | ONE_THREAD
        if ranks <= len(os.sched_getaffinity(0)):
            # The sleeps that help oversubscribed ranks slow down those that have a core each.
            environment["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "0"
        with log.open("w") as output:
            process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            process.wait(timeout)
        except subprocess.TimeoutExpired:
            # A terminated mpiexec ends its ranks; a killed one leaves them spinning.
            process.send_signal(signal.SIGTERM if launcher else signal.SIGKILL)
            process.wait()
            raise JobError(f"stopped after {timeout:.0f} s") from None
        if process.returncode:
            errors = re.findall(r"^(?:\w+\.)*(\w*(?:Error|Exception)\b.*)$", log.read_text(), re.MULTILINE)
            raise JobError(f"failed: {errors[-1] if errors else f'exit status {process.returncode}'}")
        return pickle.loads(answer.read_bytes())


def print_row(*cells: object) -> None:
    print("|", " | ".join(str(cell).replace("|", "/") for cell in cells), "|", flush=True)


def print_header(*titles: str) -> None:
    """Start a Markdown table, under a line that names the machine."""
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    machine = f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB"
    print(f"{machine}, load {os.getloadavg()[0]:.1f}; {isolated('jobs.versions')}\n")
    print_row(*titles)
    print_row(*["---"] * len(titles))


def run_rows(description: str | None, rows: dict[str, Callable[[bool], None]], *titles: str) -> int:
    """The command line of a script whose rows can be chosen. Returns the exit status."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(rows)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="toy sizes, only to see that the script works")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(rows):
        parser.error(f"no row named {', '.join(unknown)}; the rows are {', '.join(rows)}")
    print_header(*titles)
    status = 0
    for name in options.rows or rows:
        try:
            rows[name](options.quick)
        except JobError as error:
            print_row(name, error, *[""] * (len(titles) - 2))
            status = 1
    return status


def _serve(job: str, request: str, answer: str) -> None:
    module, function = job.split(".")
    result = getattr(importlib.import_module(module), function)(*pickle.loads(Path(request).read_bytes()))
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.rank == 0:
        Path(answer).write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    _serve(*sys.argv[1:])

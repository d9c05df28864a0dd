"""The process: its rank, its signals, and the start of PETSc, which only the command may give options to."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from typing import Any

from pmsrom.errors import InputError
from pmsrom.parallel.runtime import MPI, PETSc

RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
# PETSc reads these as it ends, which is after the check for unused options.
READ_AT_EXIT = ("-log_", "-options_", "-malloc_", "-memory_", "-objects_", "-citations", "-mpidump")


def launcher_rank() -> int:
    """This process's rank as mpiexec states it, so that the commands that need no MPI do not start it."""
    return next((int(os.environ[name]) for name in RANK_VARIABLES if os.environ.get(name, "").isdigit()), 0)


def restore_signals() -> None:
    """End quietly on a closed pipe and at once on SIGTERM. PETSc would report both as a crash."""
    if threading.current_thread() is threading.main_thread():
        # Windows has no SIGPIPE.
        if hasattr(signal, "SIGPIPE"):
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def start_petsc(options: list[str]) -> Any:
    """Start PETSc with these options, and return the world's communicator."""
    # If one is missing, the import below says how to get it.
    with contextlib.suppress(ImportError):
        import mpi4py.MPI  # noqa: F401
        import petsc4py

        try:
            petsc4py.init(["pmsrom", *options])
        except RuntimeError as error:
            raise InputError(f"PETSc could not start with the options '{' '.join(options)}'") from error
    restore_signals()
    return MPI.COMM_WORLD


def unused(options: list[str]) -> list[str]:
    """The options that nothing asked for, where this petsc4py can tell."""
    database = PETSc.Options()
    if not hasattr(database, "used"):
        return []
    # Some builds would say the same again, on standard output and after any JSON.
    if "options_left" not in database:
        database["options_left"] = False
    names = [word for word in options if word[:1] == "-" and word[1:2].isalpha() and not word.startswith(READ_AT_EXIT)]
    return [name for name in names if not database.used(name[1:])]

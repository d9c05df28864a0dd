"""Import MPI, PETSc and SLEPc on first use, and keep pmsrom's use of the process tidy."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from pmsrom.errors import DependencyError


@cache
def _modules() -> dict[str, Any]:
    try:
        # mpi4py comes first: the binary stack finds its MPI library through it.
        import mpi4py.MPI
        import petsc4py.PETSc
        import slepc4py.SLEPc
    except ImportError as cause:
        raise DependencyError(
            f"this needs mpi4py, petsc4py and slepc4py ({cause}). Take them from your cluster, conda-forge or your "
            "distribution, or install pmsrom with the extra [binary] (Linux x86-64, Python 3.12 or later) or [petsc]"
        ) from None
    return {"MPI": mpi4py.MPI, "PETSc": petsc4py.PETSc, "SLEPc": slepc4py.SLEPc}


class _OnFirstUse:
    """A module that is imported when it is first used, so that importing pmsrom neither needs nor starts PETSc."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        # Tools that walk a module ask its members for special names, which must not start anything.
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return getattr(_modules()[self._name], attribute)


MPI, PETSc, SLEPc = (_OnFirstUse(name) for name in ("MPI", "PETSc", "SLEPc"))

Comm = Any
Mat = Any
Vec = Any


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def ranks_on_node(comm: Comm) -> int:
    """How many ranks of `comm` share this rank's machine."""
    name = MPI.Get_processor_name()
    return comm.allgather(name).count(name)


@contextmanager
def resource_limits(comm: Comm) -> Iterator[None]:
    """Run with no more BLAS threads than this rank has cores, and free the PETSc objects that Python let go of."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # Other communicators may be at work on the same machine, and cannot be asked.
    share = 1 if comm.size < MPI.COMM_WORLD.size else max(1, cores // ranks_on_node(comm))
    # What a library tells of itself differs. FlexiBLAS names no threading layer, and some builds no count.
    threaded = [pool for pool in _thread_pools().info() if pool.get("threading_layer") != "disabled"]
    allowed = min([share, *(pool["num_threads"] or share for pool in threaded)])
    try:
        with _thread_pools().limit(limits=allowed):
            yield
    finally:
        PETSc.garbage_cleanup(comm)


class Clock:
    """Seconds spent on each kind of work, which `-log_view` shows as stages too. "slepc" includes its solves."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._seconds = dict.fromkeys(("factorisations", "solves", "dense", "slepc"), 0.0)

    @contextmanager
    def __call__(self, kind: str) -> Iterator[None]:
        stage, start = PETSc.Log.Stage(f"pmsrom {kind}"), time.perf_counter()
        stage.push()
        try:
            yield
        finally:
            stage.pop()
            self._seconds[kind] += time.perf_counter() - start

    def read(self) -> dict[str, float]:
        return {"total": time.perf_counter() - self._start, **self._seconds}

"""Import MPI, PETSc and SLEPc on first use, and keep pmsrom's use of the process tidy."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pmsrom.errors import DependencyError
from pmsrom.parallel.deadline import guard_exit
from pmsrom.parallel.stopping import collective_call, release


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
    finally:
        guard_exit()
    _require_double(petsc4py.PETSc.RealType)
    return {"MPI": mpi4py.MPI, "PETSc": petsc4py.PETSc, "SLEPc": slepc4py.SLEPc}


def _require_double(real_type: Any) -> None:
    """Tolerances assume double precision, and arrays of doubles are shared with PETSc, LAPACK and MPI."""
    if (size := np.dtype(real_type).itemsize) != 8:
        precision = {2: "half", 4: "single"}.get(size, "quadruple (__float128)")
        raise DependencyError(
            f"this PETSc is built in {precision} precision, and pmsrom needs double precision. Use a build that is "
            "configured with --with-precision=double, which is PETSc's default; check PETSC_DIR and PETSC_ARCH"
        )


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
    with collective_call(comm):
        try:
            with _thread_pools().limit(limits=_allowed_threads(comm)):
                yield
        finally:
            release(lambda: PETSc.garbage_cleanup(comm))


def _allowed_threads(comm: Comm) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # Other communicators may be at work on the same machine, and cannot be asked.
    share = 1 if comm.size < MPI.COMM_WORLD.size else max(1, cores // ranks_on_node(comm))
    # What a library tells of itself differs. FlexiBLAS names no threading layer, and some builds no count.
    threaded = [pool for pool in _thread_pools().info() if pool.get("threading_layer") != "disabled"]
    return min([share, *(pool["num_threads"] or share for pool in threaded)])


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

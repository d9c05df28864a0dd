"""Make what happens on one rank happen on all."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from pmsrom.arrays import Array
from pmsrom.errors import ComputationError, InputError
from pmsrom.parallel.runtime import MPI, Comm

Result = TypeVar("Result")


def _portable(fault: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(fault))
    except Exception:
        return ComputationError(f"{type(fault).__name__}: {fault}")


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what the body raises on any. The body must make no collective call."""
    fault = None
    try:
        yield
    except Exception as caught:
        fault = caught
    first = int(total(comm, comm.size if fault is None else comm.rank, MPI.MIN))
    if first < comm.size:
        shared = comm.bcast(_portable(fault) if fault is not None and comm.rank == first else None, root=first)
        raise fault if fault is not None and comm.rank == first else shared


def on_root(comm: Comm, work: Callable[[], Result]) -> Result:
    """Run `work` on rank 0 alone, and give every rank its result or its exception."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result)


def total(comm: Comm, local: Array | float, operation: object = MPI.SUM) -> Array:
    """Reduce an array over the ranks."""
    values = np.array(local, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, values, op=operation)
    return values


def largest(comm: Comm, local: Array) -> float:
    """The largest entry on any rank, or minus infinity if there is none. A NaN counts as infinity."""
    # MPI's maximum of a NaN differs from rank to rank.
    top = np.asarray(local, float).max(initial=-np.inf)
    return float(total(comm, np.inf if np.isnan(top) else top, MPI.MAX))


def agreed(comm: Comm, check: Callable[[], Result]) -> Result:
    """The result of `check`, which must succeed and be equal on every rank."""
    with together(comm):
        result = check()
    if any(other != result for other in comm.allgather(result)):
        raise InputError("the options differ between ranks; every rank must make the same call")
    return result


def require_finite(reduced: Array) -> None:
    """Check the result of a reduction over the ranks, which shows a NaN on any of them to all."""
    if not np.isfinite(reduced).all():
        raise ComputationError("an operator or a solve gave values that are not finite (NaN or infinity)")

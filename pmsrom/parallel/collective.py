"""Make what happens on one rank happen on all."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from pmsrom.errors import ComputationError, InputError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.runtime import MPI, Comm

Result = TypeVar("Result")
Other = TypeVar("Other")
# Ranks that assemble one matrix with threads, or on different processors, agree to this share of each row.
SAME_DATA = 1e-12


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


class OnRoot(Generic[Result]):
    """The result of `work`, which is too large to be worth sending and stays on rank 0. Its methods are collective."""

    def __init__(self, comm: Comm, work: Callable[[], Result]) -> None:
        self._comm = comm
        with together(comm):
            if comm.rank == 0:
                self._value = work()

    def then(self, work: Callable[[Result], Other]) -> OnRoot[Other]:
        """What `work` makes of it, on rank 0 too."""
        return OnRoot(self._comm, lambda: work(self._value))

    def share(self, work: Callable[[Result], Other]) -> Other:
        """What `work` makes of it, on every rank."""
        return on_root(self._comm, lambda: work(self._value))


def total(comm: Comm, local: Array | float, operation: object = None) -> Array:
    """Reduce an array over the ranks, by default to its sum."""
    values = np.array(local, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, values, op=operation or MPI.SUM)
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


def require_same(comm: Comm, matrix: Any, name: str) -> None:
    """Refuse a SciPy or NumPy `matrix`, meant to be whole on every rank, whose rows differ by more than rounding."""
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    sums, sizes = (matrix @ probe).real, abs(matrix) @ probe
    first = comm.bcast(sums)
    if total(comm, first.shape != sums.shape or (abs(sums - first) > SAME_DATA * sizes).any()):
        raise InputError(
            f"{name} differs between ranks, but a SciPy or NumPy matrix must be the same on all of them. To give each "
            "rank a model of its own, pass comm=MPI.COMM_SELF. To give each its own rows, pass a PETSc Mat or Vec"
        )


def require_finite(reduced: Array) -> None:
    """Check the result of a reduction over the ranks, which shows a NaN on any of them to all."""
    if not np.isfinite(reduced).all():
        raise ComputationError("an operator or a solve gave values that are not finite (NaN or infinity)")


def private_copy(comm: Comm) -> Comm:
    """A communicator that cannot match a message of the caller's, and carries objects above 2 GB. Free it after use."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm.Dup())

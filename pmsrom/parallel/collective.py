"""Make what happens on one rank happen on all."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from pmsrom.errors import ComputationError, InputError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.deadline import mark_shared
from pmsrom.parallel.runtime import MPI, Comm
from pmsrom.parallel.stopping import collective, interrupted
from pmsrom.parallel.stopping import together as together

Result = TypeVar("Result")
Other = TypeVar("Other")
# Ranks that assemble one matrix with threads, or on different processors, agree to this share of each row.
SAME_DATA = 1e-12


@collective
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
    """Reduce an array over the ranks, by default to its sum. Every solve comes here, so Ctrl-C is passed on with it."""
    values = np.empty(np.size(local) + 1)
    values[:-1] = np.ravel(local)
    values[-1] = interrupted(comm) * (-1 if operation is MPI.MIN else 1)
    comm.Allreduce(MPI.IN_PLACE, values, op=operation or MPI.SUM)
    if values[-1]:
        raise mark_shared(KeyboardInterrupt())
    return values[:-1].reshape(np.shape(local))


def largest(comm: Comm, local: Array) -> float:
    """The largest entry on any rank, or minus infinity if there is none. A NaN counts as infinity."""
    # MPI's maximum of a NaN differs from rank to rank.
    top = np.asarray(local, float).max(initial=-np.inf)
    return float(total(comm, np.inf if np.isnan(top) else top, MPI.MAX))


@collective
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

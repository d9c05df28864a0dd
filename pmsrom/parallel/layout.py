"""How rows are shared among the ranks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pmsrom.parallel.runtime import MPI, Comm, Mat, PETSc


@dataclass(frozen=True)
class Layout:
    """This rank owns the rows from `start` up to `stop`, of `size` in all."""

    comm: Comm
    start: int
    stop: int
    size: int
    # PETSc frees its inner communicator with the last object on it, so a layout taken from a matrix holds one.
    anchor: Any = field(default=None, compare=False, repr=False)

    @classmethod
    def even(cls, comm: Comm | None, size: int) -> Layout:
        """Nearly equal shares, as PETSc decides them. The default communicator is PETSc's world."""
        comm = PETSc.COMM_WORLD if comm is None else comm
        comm = comm if isinstance(comm, MPI.Comm) else comm.tompi4py()
        share, extra = divmod(size, comm.size)
        start = comm.rank * share + min(comm.rank, extra)
        return cls(comm, start, start + share + (comm.rank < extra), size)

    @classmethod
    def of(cls, mat: Mat) -> Layout:
        """The rows of a PETSc matrix."""
        anchor = PETSc.IS().createStride(0, comm=mat.getComm())
        start, stop = mat.getOwnershipRange()
        return cls(anchor.getComm().tompi4py(), start, stop, mat.getSize()[0], anchor)

    @property
    def count(self) -> int:
        return self.stop - self.start

    @property
    def sizes(self) -> tuple[int, int]:
        return self.count, self.size

    def widened(self, factor: int) -> Layout:
        """The layout with so many entries in place of each row."""
        return Layout(self.comm, factor * self.start, factor * self.stop, factor * self.size, self.anchor)

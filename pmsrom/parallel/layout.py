"""How rows are shared among the ranks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmsrom.parallel.runtime import MPI, Comm, Mat, PETSc, Vec


@dataclass(frozen=True)
class Layout:
    """This rank owns the rows from `start` up to `stop`, of `size` in all."""

    comm: Comm
    start: int
    stop: int
    size: int
    # PETSc frees its inner communicator with the last object on it, so a layout taken from a matrix holds one.
    anchor: Any = field(default=None, compare=False, repr=False)
    # A vector of the matrix's DM. Its duplicates know the grid, so `VecView` writes them in the natural order.
    template: Vec = field(default=None, compare=False, repr=False)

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
        """The rows of a PETSc matrix. Collective."""
        anchor = PETSc.IS().createStride(0, comm=mat.getComm())
        start, stop = mat.getOwnershipRange()
        return cls(anchor.getComm().tompi4py(), start, stop, mat.getSize()[0], anchor, _vector_of_dm(mat))

    @property
    def count(self) -> int:
        return self.stop - self.start

    @property
    def sizes(self) -> tuple[int, int]:
        return self.count, self.size

    def new_vec(self) -> Vec:
        """A vector with these rows. Collective."""
        if self.template:
            return self.template.duplicate()
        vec = PETSc.Vec().create(self.comm)
        vec.setSizes(self.sizes)
        vec.setType(PETSc.Vec.Type.STANDARD)
        return vec

    def widened(self, factor: int) -> Layout:
        """The layout with so many entries in place of each row."""
        return Layout(self.comm, factor * self.start, factor * self.stop, factor * self.size, self.anchor)


def _vector_of_dm(mat: Mat) -> Vec:
    """None unless the matrix has a DM that describes its rows."""
    if not (dm := mat.getDM()):
        return None
    try:
        vec = dm.createGlobalVec()
    except PETSc.Error:
        # A DMSHELL need not be able to.
        return None
    return vec if np.array_equal(vec.getOwnershipRanges(), mat.getOwnershipRanges()) else None

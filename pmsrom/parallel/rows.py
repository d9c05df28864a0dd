"""Operations on a distributed basis that look across its rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.runtime import PETSc


def layout_of(thing: Any) -> Layout | None:
    """How the rows of a PETSc Vec or Mat are shared out. None for anything else."""
    if isinstance(thing, PETSc.Mat):
        return Layout.of(thing)
    if not isinstance(thing, PETSc.Vec):
        return None
    anchor = PETSc.IS().createStride(0, comm=thing.getComm())
    start, stop = thing.getOwnershipRange()
    return Layout(anchor.getComm().tompi4py(), start, stop, thing.getSize(), anchor)


def move_rows(X: Basis, layout: Layout, offset: int = 0) -> Basis:
    """The basis in `layout` whose row i is row i + offset of X, or zero where X has none. Collective."""
    first = X.layout.start - offset
    parcels = []
    for start, stop in layout.comm.allgather((layout.start, layout.stop)):
        low, high = max(start, first), min(stop, first + len(X.local))
        parcels.append((low - start, X.local[low - first : high - first]) if low < high else None)
    local = np.zeros((layout.stop - layout.start, X.shape[1]))
    for row, rows in filter(None, layout.comm.alltoall(parcels)):
        local[row : row + len(rows)] = rows
    return Basis(layout, local)


def qr(X: Basis) -> tuple[Basis, np.ndarray]:
    """X = Q R with orthonormal Q, whatever the rank of X. Collective.

    Householder steps on each rank and then on the stacked triangles keep small singular values,
    which a Gram matrix would lose.
    """
    comm = X.layout.comm
    local, triangle = np.linalg.qr(X.local)
    triangles = comm.allgather(triangle)
    mixing, R = on_root(comm, lambda: tuple(np.linalg.qr(np.vstack(triangles))))
    first = sum(len(other) for other in triangles[: comm.rank])
    return Basis(X.layout, local @ mixing[first : first + len(triangle)]), R

"""Rank-revealing orthonormalisation of a block of distributed vectors."""

from __future__ import annotations

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root, require_finite
from pmsrom.parallel.rows import qr
from pmsrom.parallel.runtime import SLEPc
from pmsrom.parallel.stopping import release

# A direction that is this small a part of its vector is rounding noise.
DEPENDENT = 1e-13
# One pass of Gram-Schmidt loses orthogonality in proportion to the cancellation; Daniel, Gragg, Kaufman and Stewart
# repeat it below this ratio.
MILD_CANCELLATION = 0.7


def orthonormalise(block: Basis, against: Basis | None = None, tolerance: float = DEPENDENT) -> Basis:
    """Orthonormal columns that, with the orthonormal columns of `against`, span those of `block`.

    Columns whose new part is below `tolerance` times their length are left out.
    """
    return decompose(block, block[:, :0] if against is None else against, tolerance)[0]


def significant(block: Basis, against: Basis, size: float) -> Basis:
    """Orthonormal columns for the directions outside the orthonormal `against` in which `block` exceeds `size`.

    Unlike `orthonormalise`, this takes the columns at their own lengths, so a short one that is all noise adds nothing.
    """
    for _ in range(2):
        block = block - against @ (against.T @ block)
    if not block.shape[1]:
        return block
    Q, R = qr(block)
    turn, values, _ = on_root(block.layout.comm, lambda: tuple(np.linalg.svd(R, full_matrices=False)))
    return orthonormalise(Q @ turn[:, values > size], against)


def decompose(block: Basis, against: Basis, tolerance: float = DEPENDENT) -> tuple[Basis, Array]:
    """`orthonormalise`, and the coordinates in [against, new columns] of the columns of `block` at unit length."""
    lengths = block.norms()
    require_finite(lengths)
    block = block / np.where(lengths > 0, lengths, 1)
    if not against.shape[1]:
        new = _within(block, tolerance)[0]
        return new, new.T @ block
    old = against.T @ block
    remainder = block - against @ old
    new, smallest = _within(remainder, tolerance)
    for _ in range(2):
        if smallest > MILD_CANCELLATION:
            break
        # What cancels again was noise inside the span of `against`.
        new, smallest = _within(new - against @ (against.T @ new), 1e-3)
    return new, np.vstack([old, new.T @ remainder])


def _within(block: Basis, tolerance: float) -> tuple[Basis, float]:
    """Orthonormalise with SLEPc's BV. Also return the shortest remainder that was kept."""
    layout, width = block.layout, block.shape[1]
    result, kept, smallest = np.empty((layout.count, width), order="F"), 0, 1.0
    if not width:
        return block, smallest
    bv = SLEPc.BV().create(layout.comm)
    try:
        bv.setSizes(layout.sizes, width)
        bv.setType(SLEPc.BV.Type.MAT)
        for source in block.local.T:
            column = bv.getColumn(kept)
            column.array[:] = source
            bv.restoreColumn(kept, column)
            remainder, dependent = bv.orthogonalizeColumn(kept)
            if remainder > tolerance and not dependent:
                bv.scaleColumn(kept, 1 / remainder)
                column = bv.getColumn(kept)
                result[:, kept] = column.getArray(readonly=True).real
                bv.restoreColumn(kept, column)
                kept, smallest = kept + 1, min(smallest, remainder)
    finally:
        release(bv.destroy)
    return Basis(layout, result[:, :kept]), smallest

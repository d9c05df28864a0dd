"""Rank-revealing orthonormalisation of a block of distributed vectors."""

from __future__ import annotations

import numpy as np

from pmsrom.parallel.basis import Basis
from pmsrom.parallel.runtime import SLEPc

# A direction that is this small a part of its vector is rounding noise.
DEPENDENT = 1e-13
# One pass of Gram-Schmidt loses orthogonality in proportion to the cancellation; this much is harmless.
MILD_CANCELLATION = 0.1


def orthonormalise(block: Basis, against: Basis | None = None, tolerance: float = DEPENDENT) -> Basis:
    """Orthonormal columns that, with the orthonormal columns of `against`, span those of `block`.

    Columns whose new part is below `tolerance` times their length are left out.
    """
    lengths = block.norms()
    block = block[:, lengths > 0] / lengths[lengths > 0]
    for _ in range(3):
        if against is not None and against.shape[1] and block.shape[1]:
            block = block - against @ (against.T @ block)
        block, smallest = _within(block, tolerance)
        if against is None or smallest > MILD_CANCELLATION:
            break
        # What cancels again was noise inside the span of `against`.
        tolerance = max(tolerance, 1e-3)
    return block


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
        bv.destroy()
    return Basis(layout, result[:, :kept]), smallest

"""Take away the springs to ground that rounding adds to an exported stiffness.

No element resists a translation, so away from the supports the entries of a row add up to zero in each direction.
Rounded, they do not, and every node is on a weak spring. That is the largest effect of rounding on a slender structure:
its low modes are soft beside its elements, and they move all nodes together.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pmsrom.io.nodes import Nodes
from pmsrom.io.stored import Matrix


def without_grounding(K: sp.csr_matrix, nodes: Nodes, rounding: float) -> Matrix | None:
    """`K`, with each node's own entries changed so that the sums which are within their `rounding` of zero are zero.

    Returns:
        The matrix, or None if nothing had to change.
    """
    # Where a label repeats, the rows of one point cannot be told.
    rows = np.flatnonzero(np.isin(nodes.freedoms, (1, 2, 3)) & (nodes.copies == 1))
    point, direction = np.unique(nodes.numbers[rows], return_inverse=True)[1], nodes.freedoms[rows] - 1
    translations = np.zeros((K.shape[0], 3))
    translations[rows, direction] = 1
    forces, sizes = (matrix[rows] @ translations for matrix in (K, abs(K)))

    # A 3 x 3 block for each node. NaN marks a direction that it lacks, and a force that is more than rounding.
    springs = np.full((point.max(initial=-1) + 1, 3, 3), np.nan)
    springs[point, direction] = np.where(abs(forces) <= rounding * sizes, forces, np.nan)
    springs = np.nan_to_num((springs + springs.transpose(0, 2, 1)) / 2)
    if not springs.any():
        return None
    row_of = np.zeros((len(springs), 3), int)
    row_of[point, direction] = rows
    at, first, second = springs.nonzero()
    grounding = sp.csr_matrix((springs[at, first, second], (row_of[at, first], row_of[at, second])), shape=K.shape)
    return sp.coo_matrix(K - grounding)

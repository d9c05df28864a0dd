"""Abaqus's MATRIX INPUT format: lines of `node, degree of freedom, node, degree of freedom, value`."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pmsrom.io.entries import first_repeat
from pmsrom.io.nodes import MAX_FREEDOM, MAX_NODE, label
from pmsrom.io.rows import Rows
from pmsrom.io.stored import Stored, in_memory


def read(rows: Rows) -> Stored:
    """The unknowns are the pairs that occur, in rising order. Abaqus gives its internal nodes negative numbers."""
    path = rows.text.path
    row_keys, column_keys = (
        label(
            rows.integers(at, "node", -MAX_NODE, MAX_NODE), rows.integers(at + 1, "degree of freedom", 1, MAX_FREEDOM)
        )
        for at in (0, 2)
    )
    labels = np.union1d(row_keys, column_keys)
    i, j = np.searchsorted(labels, row_keys), np.searchsorted(labels, column_keys)
    if (repeat := first_repeat(i, j)) is not None:
        raise rows.error(repeat, "this entry is listed twice")
    matrix = sp.coo_matrix((rows.values[:, 4].copy(), (i, j)), shape=(len(labels), len(labels)))
    return in_memory(path, matrix, sized=False, labels=labels)

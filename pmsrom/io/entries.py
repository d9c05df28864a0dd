"""Lists of (row, column, value), and the triangles that stand for symmetric matrices."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pmsrom.io.stored import Matrix


def first_repeat(rows: np.ndarray, columns: np.ndarray) -> int | None:
    """The index of the first entry whose place an earlier one has."""
    keys = rows.astype(np.int64) << 32 | columns
    ordered = np.sort(keys)
    if (ordered[1:] != ordered[:-1]).all():
        return None
    order = np.argsort(keys, kind="stable")
    return int(order[1:][ordered[1:] == ordered[:-1]].min())


def first_mirror_image(rows: np.ndarray, columns: np.ndarray) -> int | None:
    """The index of an entry off the diagonal whose mirror image is listed too."""
    above, below = rows < columns, rows > columns
    if not (above.any() and below.any()):
        return None
    keys = np.minimum(rows, columns).astype(np.int64) << 32 | np.maximum(rows, columns)
    twins = np.isin(keys[above], keys[below])
    return int(np.flatnonzero(above)[twins.argmax()]) if twins.any() else None


def sides(matrix: Matrix, first_row: int = 0) -> tuple[bool, bool]:
    """Whether there are nonzeros below, and above, the diagonal."""
    rows, columns = matrix.nonzero()
    return bool((rows + first_row > columns).any()), bool((rows + first_row < columns).any())


def mirrored(triangle: Matrix, sign: float = 1.0) -> sp.coo_matrix:
    """The symmetric (or, with `sign` -1, skew) matrix of which each pair of entries is given once."""
    half = sp.coo_matrix(triangle)
    off = half.row != half.col
    places = np.concatenate([half.row, half.col[off]]), np.concatenate([half.col, half.row[off]])
    return sp.coo_matrix((np.concatenate([half.data, sign * half.data[off]]), places), shape=half.shape)

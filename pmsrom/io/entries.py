"""Lists of (row, column, value), and the triangles that stand for symmetric matrices."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pmsrom.io.stored import Matrix

# Mirrored entries that were summed in different orders agree to this share of the largest.
ASSEMBLY_ROUNDING = 1e-13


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


def upper_blocks(matrix: sp.spmatrix, size: int, first_row: int = 0) -> bool:
    """Whether these rows store nothing left of the diagonal blocks of this `size`."""
    entries = sp.coo_matrix(matrix)
    return bool(((entries.row + first_row) // size <= entries.col // size).all())


def block_size(matrix: sp.spmatrix, first_row: int = 0) -> int:
    """That of the smallest diagonal blocks that can hold all that these rows store below the diagonal."""
    entries = sp.coo_matrix(matrix)
    return int((entries.row + first_row - entries.col).max(initial=0)) + 1


def triangle(matrix: Matrix, blocked: bool) -> Matrix | None:
    """The triangle that may stand for a symmetric matrix, if there is no more than that.

    A `blocked` one may also be a triangle of full blocks, of which those on the diagonal are symmetric.
    """
    if sum(sides(matrix)) == 1:
        return matrix
    if not (blocked and sp.issparse(matrix)):
        return None
    size = block_size(matrix)
    if size == 1 or matrix.shape[0] % size or not upper_blocks(matrix, size):
        return None
    blocks = matrix.row.astype(np.int64) // size << 32 | matrix.col // size
    inside = matrix.row // size == matrix.col // size
    diagonal = sp.csr_matrix((matrix.data[inside], (matrix.row[inside], matrix.col[inside])), shape=matrix.shape)
    full = len(np.unique(blocks)) * size**2 == matrix.nnz
    symmetric = abs(diagonal - diagonal.T).max() <= ASSEMBLY_ROUNDING * abs(diagonal).max()
    return sp.triu(matrix) if full and symmetric and matrix.data[~inside].any() else None


def mirrored(one_side: Matrix, sign: float = 1.0) -> sp.coo_matrix:
    """The symmetric (or, with `sign` -1, skew) matrix of which each pair of entries is given once."""
    half = sp.coo_matrix(one_side)
    off = half.row != half.col
    places = np.concatenate([half.row, half.col[off]]), np.concatenate([half.col, half.row[off]])
    return sp.coo_matrix((np.concatenate([half.data, sign * half.data[off]]), places), shape=half.shape)

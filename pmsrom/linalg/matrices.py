"""Matrices with a structure: blocks, rotations, factors and definiteness."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import EPS, Array


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """Square blocks along the diagonal; unlike SciPy 1.10's, empty ones are welcome."""
    ends = np.cumsum([0, *map(len, blocks)])
    result = np.zeros((ends[-1], ends[-1]))
    for block, start, stop in zip(blocks, ends, ends[1:]):
        result[start:stop, start:stop] = block
    return result


def rotations(frequencies: Array) -> Array:
    """The exactly skew matrix with a block [[0, w], [-w, 0]] for each frequency."""
    return np.kron(np.diag(frequencies), [[0.0, 1.0], [-1.0, 0.0]]) + 0.0


def nilpotent_series(A: Array, block: Array) -> Iterator[Array]:
    """`block`, A `block`, A² `block` and so on, while they are not zero. It ends even where entries are not finite."""
    for _ in range(len(A)):
        if not block.any():
            return
        yield block
        block = A @ block


def scales(first: Array, second: Array, floor: float = 0.0) -> tuple[Array, Array]:
    """Positive square roots of two matrices' row magnitudes.

    Where one has an empty row, or one below `floor` times what is typical, it borrows the other's.
    """
    both = (first > 0) & (second > 0)
    ratio = float(np.median(first[both] / second[both])) if both.any() else 1.0
    filled = [
        np.where(own > 0, own + floor * other, np.where(other > 0, other, 1.0))
        for own, other in ((first, ratio * second), (second, first / ratio))
    ]
    return np.sqrt(filled[0]), np.sqrt(filled[1])


def real_factor(columns: Array) -> Array:
    """A real L with at most as many columns as rows, and L L' = Re(columns columns^H)."""
    stacked = np.hstack([columns.real, columns.imag]) if np.iscomplexobj(columns) else columns
    return la.qr(stacked.T, mode="r", check_finite=False)[0][: len(columns)].T if stacked.size else stacked


def truncation_error(left: Array, right: Array, rank: int) -> float:
    """The Frobenius norm of left @ right beyond `rank`, from below: within a random range of twice as many columns."""
    if rank >= min(*left.shape, right.shape[1]):
        return 0.0
    if len(left) > (width := 2 * rank + 10):
        mixed = left @ (right @ np.random.default_rng(0).standard_normal((right.shape[1], width)))
        left = la.qr(mixed, mode="economic", check_finite=False)[0].T @ left
    return float(la.norm(la.svdvals(left @ right)[rank:]))


def symmetric_part(small: np.ndarray) -> np.ndarray:
    return (small + small.T) / 2


def numerical_rank(values: np.ndarray) -> int:
    """How many singular values stand above the rounding error of the largest."""
    return int(np.count_nonzero(values > max(len(values), 10) * EPS * values.max(initial=0.0)))


def is_definite(matrix: Array, margin: float = 0.0) -> bool:
    """Whether a symmetric matrix, less `margin` times its diagonal, has a Cholesky factor. Units do not matter."""
    return not matrix.size or la.lapack.dpotrf(matrix - margin * np.diag(np.diag(matrix)))[1] == 0

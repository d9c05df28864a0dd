"""Poles at zero and at infinity, found by rank decisions.

Eigenvalues cannot show them: rounding scatters those of a Jordan block by a root of its size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError, InputError
from pmsrom.linalg.arrays import EPS, Array
from pmsrom.linalg.resolvent import factorise, solve

# Singular values within this factor of the tolerance are reported as close calls.
CLOSE = 1e3
SINGULAR_PENCIL = (
    "the pencil is singular: the equations do not determine the state at any frequency. "
    "Look for unknowns that appear in no equation, and for equations that repeat others"
)


@dataclass(frozen=True)
class Chain:
    """The Jordan chains of A - s E at s = 0: A trial = E trial N and test' E trial = I, with N exactly nilpotent.

    `close` holds the scaled singular values that were near the tolerance, and `zeroed` the largest one below it.
    """

    N: Array
    trial: Array
    test: Array
    close: Array
    zeroed: float = 0.0

    @classmethod
    def none(cls, size: int) -> Chain:
        return cls(np.zeros((0, 0)), np.zeros((size, 0)), np.zeros((size, 0)), np.zeros(0))


def clearly_regular(A: Array, tolerance: float) -> bool:
    """A condition estimate, which spares most pencils the SVD."""
    if not len(A):
        return True
    reciprocal, _ = la.lapack.dgecon(factorise(A)[0], 1.0)
    return bool(reciprocal > 10 * CLOSE * tolerance)


def zero_chain(A: Array, E: Array, scale: Array, tolerance: float) -> Chain:
    """Deflate null spaces of A, level by level, after dividing its rows and columns by `scale`."""
    A, E = A / np.outer(scale, scale), E / np.outer(scale, scale)
    size, done, limit = len(A), 0, tolerance
    Q, Z, close = np.eye(size), np.eye(size), []
    levels: list[int] = []
    zeroed = 0.0
    while not clearly_regular(A[done:, done:], limit):
        values, right = _right_singular(A[done:, done:])
        close += [value for value in values if limit / CLOSE * 100 < value < limit * CLOSE]
        count = int((values <= limit).sum())
        if not count:
            break
        right, zeroed = right[::-1].T, max(zeroed, values[-count])
        image = E[done:, done:] @ right[:, :count]
        reach = la.norm(abs(E[done:, done:]) @ abs(right[:, :count]), axis=0)
        if not reach.all() or la.svdvals(image / reach)[-1] < 10 * EPS:
            raise InputError(SINGULAR_PENCIL)
        left = la.qr(image)[0]
        for matrix in (A, E, Z):
            matrix[:, done:] = matrix[:, done:] @ right
        for matrix in (A, E, Q.T):
            matrix[done:] = left.T @ matrix[done:]
        A[done:, done : done + count] = 0
        E[done + count :, done : done + count] = 0
        levels += [len(set(levels))] * count
        done += count
        if count < len(values):
            # The next level inherits this null space's error, which is rounding over the gap.
            gap = values[-count - 1]
            limit = max(limit, min(30 * EPS / gap, gap / CLOSE, CLOSE * tolerance))
    head, tail = slice(done), slice(done, None)
    step = solve(E[head, head].T, A[head, head].T).T
    coupling = np.zeros((done, size - done))
    for _ in set(levels):
        coupling = solve(A[tail, tail].T, (step @ (E[head, tail] + coupling @ E[tail, tail]) - A[head, tail]).T).T
    test = solve(E[head, head], Q[:, head].T + coupling @ Q[:, tail].T).T
    N = solve(E[head, head], A[head, head]) * np.less.outer(levels, levels)
    require_separated(N, test)
    return Chain(N + 0.0, Z[:, head] / scale[:, None], test / scale[:, None], np.array(close), zeroed)


def _right_singular(matrix: Array) -> tuple[Array, Array]:
    """The singular values, falling, and the right singular vectors as rows.

    A column of zeros gets a singular value of exactly zero. LAPACK's would be rounding times the largest one, which
    under heavy damping is above any tolerance for zero.
    """
    size, used = len(matrix), matrix.any(0)
    values, right, count = np.zeros(size), np.zeros((size, size)), int(used.sum())
    if count:
        driver = "gesvd" if size < 50 else "gesdd"
        _, values[:count], right[:count, used] = la.svd(matrix[:, used], full_matrices=False, lapack_driver=driver)
    right[count:, ~used] = np.eye(size - count)
    return values, right


def require_separated(*results: Array) -> None:
    """Refuse the `results` of solving with what is left of a pencil without its poles at zero, if that is singular."""
    if not all(np.isfinite(result).all() for result in results):
        raise ComputationError(
            "the poles at zero cannot be told from the others. Look for a motion that has neither mass nor stiffness, "
            "and hold it; or change zero_tol"
        )


def complement(constraints: Array) -> Array:
    """A basis of the x with constraints' x = 0 that differs from columns of the identity in few rows.

    An orthogonal one would mix fast states into slow ones.
    """
    size, count = constraints.shape
    if not count:
        return np.eye(size)
    R, order = la.qr(la.qr(constraints, mode="economic")[0].T, mode="r", pivoting=True)
    basis = np.eye(size)[:, order[count:]]
    basis[order[:count]] = -solve(R[:, :count], R[:, count:])
    return basis

"""The shift-inverted Schur form of a small pencil: its poles, invariant parts and response."""

from __future__ import annotations

import warnings
from functools import cached_property

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError
from pmsrom.linalg.arrays import Array

# Keeps a shift off the round numbers where test and textbook poles lie.
_ODD = 1.0 + np.sqrt(2) / 19
_BLOCK = 32


def factorise(matrix: Array) -> tuple[Array, Array]:
    """LU factors, without the warning for a singular matrix: callers check what they get."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", la.LinAlgWarning)
        return la.lu_factor(matrix, check_finite=False)


def solve(matrix: Array, right: Array) -> Array:
    """Solve with a matrix that is graded rather than ill-conditioned, which SciPy would warn about."""
    if not matrix.size or not right.size:
        return np.zeros(right.shape, np.result_type(matrix, right))
    return la.lu_solve(factorise(matrix), right, check_finite=False)


def middle_rate(A: Array, E: Array) -> float:
    """About the geometric mean of the slowest and fastest poles of a pencil with regular A and E."""
    fastest, slowest_inverse = la.norm(solve(E, A), 1, check_finite=False), la.norm(solve(A, E), 1, check_finite=False)
    if not np.isfinite(slowest_inverse):
        return float(fastest) or 1.0
    return float(np.sqrt(fastest / slowest_inverse))


class Resolvent:
    """The real Schur form Q S Q' of T = (shift E - A)^-1 E, whose eigenvalues are 1 / (shift - pole).

    With the shift in the middle of the spectrum, rounding costs both of its ends only the square root of their
    ratio. The Schur form of A itself would lose the slow poles of a stiff system.
    """

    def __init__(self, A: Array, E: Array | None = None, shift: float | None = None) -> None:
        E = np.eye(len(A)) if E is None else E
        self.shift = _ODD * (shift or middle_rate(A, E))
        self._factors = factorise(self.shift * E - A)
        T = self.invert(E)
        if not np.isfinite(T).all():
            raise ComputationError("the projected pencil is singular")
        self.S, self.Q = la.schur(T)

    def invert(self, right: Array, transpose: bool = False) -> Array:
        """(shift E - A)^-1, or its transpose, times `right`."""
        if np.iscomplexobj(right):
            return self.invert(right.real, transpose) + 1j * self.invert(right.imag, transpose)
        return la.lu_solve(self._factors, right, trans=int(transpose), check_finite=False)

    @cached_property
    def values(self) -> Array:
        """The eigenvalues of T in the order of S, whose 2 x 2 blocks LAPACK leaves with equal diagonals."""
        imaginary = np.sqrt(abs(np.diag(self.S, 1))) * np.sqrt(abs(np.diag(self.S, -1)))
        return np.diag(self.S) + 1j * (np.r_[imaginary, 0] - np.r_[0, imaginary])

    @property
    def poles(self) -> Array:
        return self.shift - 1 / np.where(abs(self.values) * self.shift < 1e-100, 1e-100 / self.shift, self.values)

    def subspace(self, chosen: Array) -> tuple[Array, Array, Array]:
        """The block of T for the `chosen` poles, and its right and left bases: T X = X block, Y' X = I."""
        S, Q, _, _, count, _, _, failed = la.lapack.dtrsen(chosen.astype(np.int32), self.S, self.Q, job="N")
        if failed:
            raise ComputationError("poles on both sides of a threshold are too close to separate; change axis_tol")
        left = Q[:, :count]
        if 0 < count < len(S):
            coupling, scale, _ = la.lapack.dtrsyl(S[:count, :count], S[count:, count:], S[:count, count:], isgn=-1)
            left = left + Q[:, count:] @ (coupling / scale).T
        return S[:count, :count], Q[:, :count], left

    def invariant(self, chosen: Array) -> tuple[Array, Array, Array]:
        """The trial and test bases of the `chosen` poles, and test' A trial, with test' E trial = I."""
        if not chosen.any():
            return self.Q[:, :0], self.Q[:, :0], np.zeros((0, 0))
        block, right, left = self.subspace(chosen)
        inverse = solve(block, np.eye(len(block)))
        return right, self.invert(left, transpose=True) @ inverse.T, self.shift * np.eye(len(block)) - inverse

    @cached_property
    def _complex(self) -> tuple[Array, Array]:
        return la.rsf2csf(self.S, self.Q)

    def states(self, points: Array, B: Array, columns: Array, C: Array | None = None) -> Array:
        """C (s E - A)^-1 B columns[j] at each s = points[j], stacked along the first axis."""
        S, Q = self._complex
        solution = _substitute(S, points - self.shift, Q.conj().T @ self.invert(B), columns)
        return _stacked(Q if C is None else C @ Q, solution)

    def duals(self, points: Array, C: Array, rows: Array) -> Array:
        """(s E - A)^-T C' rows[j] at each s = points[j]."""
        S, Q = self._complex
        solution = _substitute(np.ascontiguousarray(S.T[::-1, ::-1]), points - self.shift, (C @ Q).T[::-1], rows)
        return _stacked(self.invert(Q.conj()[:, ::-1], transpose=True), solution)


def eigenvalues(A: Array) -> Array:
    """The eigenvalues of A, by way of its shifted inverse if the slow ones would lose half of their digits."""
    values = np.linalg.eigvals(A).astype(complex)
    if not len(A) or abs(values).min() > 1e-8 * abs(values).max() or not A.any():
        return values
    return Resolvent(A).poles


def _substitute(S: Array, offsets: Array, loads: Array, columns: Array) -> Array:
    """Solve (I + offset S) x = loads columns for all offsets at once. The result is states x points x columns."""
    size, (count, _, width) = len(S), columns.shape
    x = np.tensordot(loads, columns, (1, 1)).reshape(size, count * width).astype(complex)
    offsets = np.repeat(offsets, width)
    for stop in range(size, 0, -_BLOCK):
        start = max(0, stop - _BLOCK)
        x[start:stop] -= offsets * (S[start:stop, stop:] @ x[stop:])
        for row in range(stop - 1, start - 1, -1):
            x[row] = (x[row] - offsets * (S[row, row + 1 : stop] @ x[row + 1 : stop])) / (1 + offsets * S[row, row])
    return x.reshape(size, count, width)


def _stacked(matrix: Array, solution: Array) -> Array:
    return np.tensordot(matrix, solution, 1).transpose(1, 0, 2)


def response(A: Array, B: Array, C: Array, points: Array, columns: Array) -> Array:
    """C (s I - A)^-1 B columns[j] at each s = points[j], using the structure that A has."""
    loads = B @ columns
    if not np.tril(A).any():
        # Nilpotent, so the series in 1 / s ends, and is exact however small s is.
        result = np.zeros((len(points), len(C), columns.shape[2]), complex)
        with np.errstate(over="ignore", invalid="ignore"):
            while loads.any() and np.isfinite(loads).all():
                loads = loads / points[:, None, None]
                result, loads = result + C @ loads, A @ loads
        return result
    frequencies = np.diag(A, 1)[::2]
    if len(A) % 2 == 0 and np.count_nonzero(A) == len(A) and frequencies.all() and (A == -A.T).all():
        s, w = points[:, None, None], np.repeat(frequencies, 2)[:, None]
        return C @ ((s * loads + (A @ B) @ columns) / ((s - 1j * w) * (s + 1j * w)))
    return Resolvent(A).states(points, B, columns, C)

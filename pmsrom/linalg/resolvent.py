"""The shift-inverted Schur form of a small pencil: its poles, invariant parts and response."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError
from pmsrom.linalg.arrays import Array, product, times_each

# Keeps a shift off the round numbers where test and textbook poles lie.
_ODD = 1.0 + np.sqrt(2) / 19
_BLOCK = 32


def factorise(matrix: Array) -> tuple[Array, Array]:
    """LU factors, without SciPy's warning for a singular matrix: callers check what they get."""
    return la.get_lapack_funcs("getrf", (matrix,))(matrix)[:2] if matrix.size else (matrix, np.zeros(0, np.int32))


def solve(matrix: Array, right: Array) -> Array:
    """Solve with a matrix that is graded rather than ill-conditioned, which SciPy would warn about."""
    if not matrix.size or not right.size:
        return np.zeros(right.shape, np.result_type(matrix, right))
    return la.lu_solve(factorise(matrix), right, check_finite=False)


def middle_rate(A: Array, E: Array | None = None) -> float:
    """About the geometric mean of the slowest and fastest poles of a pencil with regular A and E."""
    if E is None:
        fastest, slowest = abs(A).sum(0).max(), la.lapack.dgecon(factorise(A)[0], 1.0)[0]
    else:
        fastest, slowest = abs(solve(E, A)).sum(0).max(), 1 / abs(solve(A, E)).sum(0).max()
    return float(np.sqrt(fastest * slowest)) if slowest > 0 else float(fastest) or 1.0


class Resolvent:
    """The real Schur form Q S Q' of T = (shift E - A)^-1 E, whose eigenvalues are 1 / (shift - pole).

    With the shift in the middle of the spectrum, rounding costs both of its ends only the square root of their
    ratio. The Schur form of A itself would lose the slow poles of a stiff system.
    """

    def __init__(self, A: Array, E: Array | None = None, shift: float | None = None) -> None:
        self.shift = _ODD * (shift or middle_rate(A, E))
        E = np.eye(len(A)) if E is None else E
        self._factors = factorise(self.shift * E - A)
        T = self.invert(E)
        if not np.isfinite(T).all():
            raise ComputationError("the projected pencil is singular")
        self.S, self.Q = la.schur(T, overwrite_a=True, check_finite=False)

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

    def triangular(self) -> tuple[Array, Array]:
        """The complex Schur form of T. Each 2 x 2 block has a rotation of its own, and all are applied at once."""
        first = np.flatnonzero(np.diag(self.S, -1))
        second, S, Q = first + 1, self.S.astype(complex), self.Q.astype(complex)
        above, below = 1j * self.values[first].imag, self.S[second, first]
        length = np.hypot(abs(above), below)
        for matrix, cosine in ((S, above / length), (Q, above / length), (S.T, -above / length)):
            one, other, sine = matrix[:, first], matrix[:, second], below / length
            matrix[:, first], matrix[:, second] = cosine * one + sine * other, -sine * one - cosine * other
        return np.triu(S), Q

    def states(self, points: Array, B: Array, columns: Array, C: Array | None = None) -> Array:
        """C (s E - A)^-1 B columns[j] at each s = points[j], stacked along the first axis."""
        solution = _substitute(self.S, points - self.shift, self.Q.T @ self.invert(B), columns)
        return product(self.Q if C is None else C @ self.Q, solution).transpose(1, 0, 2)

    def duals(self, points: Array, C: Array, rows: Array) -> Array:
        """(s E - A)^-T C' rows[j] at each s = points[j]."""
        solution = _substitute(self.S.T[::-1, ::-1], points - self.shift, (C @ self.Q).T[::-1], rows)
        if 2 * solution[0].size < len(solution):
            flat = self.invert(product(self.Q, solution[::-1]).reshape(len(solution), -1), transpose=True)
            return flat.reshape(solution.shape).transpose(1, 0, 2)
        return product(self.invert(self.Q[:, ::-1], transpose=True), solution).transpose(1, 0, 2)


def eigenvalues(A: Array) -> Array:
    """The eigenvalues of A, by way of its shifted inverse if the slow ones would lose half of their digits."""
    values = np.linalg.eigvals(A).astype(complex)
    if not len(A) or abs(values).min() > 1e-8 * abs(values).max() or not A.any():
        return values
    return Resolvent(A).poles


def _substitute(S: Array, offsets: Array, loads: Array, columns: Array) -> Array:
    """Solve (I + offset S) x = loads columns for a real Schur form S, and all offsets at once.

    The result is states x points x columns.
    """
    size, (count, ports, width) = len(S), columns.shape
    x = np.array(loads @ columns.transpose(1, 0, 2).reshape(ports, count * width), complex, order="C")
    S, offsets, parts = np.ascontiguousarray(S), np.repeat(offsets + 0j, width), x.view(float)
    paired = np.r_[False, np.diag(S, -1) != 0]
    stop = size
    while stop:
        start = max(0, stop - _BLOCK)
        start -= paired[start]
        x[start:stop] -= offsets * (S[start:stop, stop:] @ parts[stop:]).view(complex)
        diagonal, end = 1 + np.diag(S)[start:stop, None] * offsets, stop
        while end > start:
            row = end - 1 - paired[end - 1]
            rest, pivot = (
                x[row:end] - offsets * (S[row:end, end:stop] @ parts[end:stop]).view(complex),
                diagonal[row - start],
            )
            if paired[end - 1]:
                # Cramer's rule, with the determinant as the product over the two eigenvalues, which does not cancel.
                above, below = S[row, row + 1], S[row + 1, row]
                imaginary = 1j * abs(above) ** 0.5 * abs(below) ** 0.5 * offsets
                rest = (pivot * rest - np.array([[above], [below]]) * offsets * rest[::-1]) / (pivot + imaginary)
                pivot = pivot - imaginary
            x[row:end], end = rest / pivot, row
        stop = start
    return x.reshape(size, count, width)


def response(A: Array, B: Array, C: Array, points: Array, columns: Array) -> Array:
    """C (s I - A)^-1 B columns[j] at each s = points[j], using the structure that A has."""
    found = closed_form(A, B, C, points, columns)
    return Resolvent(A).states(points, B, columns, C) if found is None else found


def closed_form(A: Array, B: Array, C: Array, points: Array, columns: Array) -> Array | None:
    """The same if A is nilpotent or made of rotations, and otherwise None."""
    if not A.diagonal().any() and not np.tril(A).any():
        # The series in 1 / s ends, and is exact however small s is.
        result, loads = np.zeros((len(points), len(C), columns.shape[2]), complex), B @ columns
        with np.errstate(over="ignore", invalid="ignore"):
            while loads.any() and np.isfinite(loads).all():
                loads = loads / points[:, None, None]
                result, loads = result + C @ loads, A @ loads
        return result
    frequencies = np.diag(A, 1)[::2]
    if len(A) % 2 == 0 and np.count_nonzero(A) == len(A) and frequencies.all() and (A == -A.T).all():
        s, w = points[:, None, None], np.repeat(frequencies, 2)[:, None]
        return times_each(C, (s * (B @ columns) + (A @ B) @ columns) / ((s - 1j * w) * (s + 1j * w)))
    return None

"""Gramians and Lyapunov matrices of small stable systems."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import is_definite, real_factor
from pmsrom.linalg.resolvent import Resolvent
from pmsrom.methods.parts import Part

_BLOCK = 32


def gramian_factor(A: Array, B: Array) -> Array:
    """L with A L L' + L L' A' + B B' = 0, for a stable A, by Hammarling's method.

    It never forms the Gramian, whose rounding would hide Hankel singular values below 1e-8 of the largest.
    """
    return _hammarling(*_triangular(Resolvent(A)), B) if len(A) else np.zeros((0, 0))


def gramian_factors(part: Part) -> tuple[Array, Array]:
    """The factors of both Gramians of a stable part, from its one Schur form."""
    if not part.order:
        return np.zeros((0, 0)), np.zeros((0, 0))
    S, Q = _triangular(part.form)
    return _hammarling(S, Q, part.B), _hammarling(S.T[::-1, ::-1], Q.conj()[:, ::-1], part.Ct)


def _hammarling(S: Array, Q: Array, B: Array) -> Array:
    poles = S.diagonal()
    if (poles.real >= 0).any():
        raise ComputationError("a Gramian needs a stable system, but a pole is not in the left half plane")
    loads, U = Q.conj().T @ real_factor(B), np.zeros(S.shape, complex, order="F")
    for stop in range(len(S), 0, -_BLOCK):
        # BLAS needs a contiguous triangle. One copy serves a block of steps, whose loads end in zeros.
        shifted, right = np.array(S[:stop, :stop], order="F"), np.zeros(stop, complex)
        for k in range(stop - 1, max(stop - _BLOCK, 0) - 1, -1):
            length = np.linalg.norm(loads[k])
            if length < 1e-150:
                continue
            U[k, k] = length / np.sqrt(-2 * poles[k].real)
            direction = loads[k] / U[k, k]
            np.fill_diagonal(shifted, poles[:stop] + poles[k].conjugate())
            right[:k], right[k:] = loads[:k] @ direction.conj() + shifted[:k, k] * U[k, k], 0
            U[:k, k] = -la.blas.ztrsv(shifted, right)[:k]
            loads[:k] -= U[:k, k, None] * direction
    return real_factor(la.blas.ztrmm(1.0, U, Q, side=1))


def _triangular(form: Resolvent) -> tuple[Array, Array]:
    """The complex Schur form of A, through the shifted inverse so that slow poles keep their digits."""
    S, Q = form.triangular()
    return form.shift * np.eye(len(S)) - la.lapack.ztrtri(S)[0], Q


def proves_decay(A: Array, lyapunov: Array) -> bool:
    """Whether `lyapunov` is positive definite and A' lyapunov + lyapunov A is negative definite."""
    product = lyapunov @ A
    return is_definite(lyapunov) and is_definite(-product - product.T)


def lyapunov_matrix(A: Array, dissipation: Array) -> Array:
    """The Θ that solves A' Θ + Θ A = -diag(`dissipation`), for a stable A."""
    factor = gramian_factor(A.T, np.diag(np.sqrt(dissipation)))
    return factor @ factor.T


def proof_of_decay(A: Array) -> Array | None:
    """A Lyapunov matrix that `proves_decay` of A in floating point, or None if none was found."""
    if not len(A):
        return np.zeros((0, 0))
    if (Resolvent(A).poles.real >= 0).any():
        return None
    # The first dissipation follows the grading of a stiff matrix.
    choices = np.sqrt(la.norm(A, axis=0) * la.norm(A, axis=1)), abs(np.diag(A)), np.ones(len(A))
    return next((Theta for choice in choices if proves_decay(A, Theta := lyapunov_matrix(A, choice))), None)

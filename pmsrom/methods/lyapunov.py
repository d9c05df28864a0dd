"""Gramians and Lyapunov matrices of small stable systems."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import is_definite, real_factor
from pmsrom.linalg.resolvent import Resolvent


def gramian_factor(A: Array, B: Array) -> Array:
    """L with A L L' + L L' A' + B B' = 0, for a stable A, by Hammarling's method.

    It never forms the Gramian, whose rounding would hide Hankel singular values below 1e-8 of the largest.
    """
    size = len(A)
    if not size:
        return np.zeros((0, 0))
    S, Q = _triangular(A)
    if (np.diag(S).real >= 0).any():
        raise ComputationError("a Gramian needs a stable system, but a pole is not in the left half plane")
    loads, U = Q.conj().T @ real_factor(B), np.zeros((size, size), complex)
    for k in range(size - 1, -1, -1):
        length, pole = la.norm(loads[k]), S[k, k]
        if length < 1e-150:
            continue
        U[k, k] = length / np.sqrt(-2 * pole.real)
        if k:
            direction, shifted = loads[k] / U[k, k], np.array(S[:k, :k], order="F")
            shifted[np.diag_indices(k)] += pole.conjugate()
            right = loads[:k] @ direction.conj() + S[:k, k] * U[k, k]
            U[:k, k] = -la.solve_triangular(shifted, right, check_finite=False)
            loads[:k] -= np.outer(U[:k, k], direction)
    return real_factor(Q @ U)


def _triangular(A: Array) -> tuple[Array, Array]:
    """The complex Schur form of A, through the shifted inverse so that slow poles keep their digits."""
    form = Resolvent(A)
    S, Q = la.rsf2csf(form.S, form.Q)
    identity = np.eye(len(A))
    return form.shift * identity - la.solve_triangular(S, identity), Q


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

"""The canonical form (Algorithm 2), by a real Schur form in place of the paper's determinant loop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL
from pmsrom.linalg.matrices import numerical_rank, rotations, symmetric_part


@dataclass(frozen=True)
class NormalModes:
    """G^-1 A G = J diag(β, β) and G' L G = diag(β, β), with the `frequencies` β falling."""

    G: np.ndarray
    G_inverse: np.ndarray
    frequencies: np.ndarray

    @classmethod
    def of(cls, R: np.ndarray, skew: np.ndarray) -> NormalModes:
        """From a triangular R with R' R = L, and `skew` = R A R^-1."""
        U, V, frequencies = skew_pairs(skew)
        Z, scale = np.hstack([U, V]), np.tile(np.sqrt(frequencies), 2)
        return cls(la.solve_triangular(R, Z * scale), (Z / scale).T @ R, frequencies)

    def oscillators(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The trial basis, test basis and A of a model: rising frequencies, each position beside its momentum."""
        states = np.arange(len(self.G)).reshape(2, -1).T[::-1].ravel()
        return self.G[:, states], self.G_inverse[states].T, rotations(self.frequencies[::-1])


def half_size(size: int) -> int:
    if size % 2:
        raise InputError(f"a symplectic space has an even dimension, but this one has {size} unknowns")
    return size // 2


def poisson_matrix(size: int) -> np.ndarray:
    return np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(half_size(size)))


def skew_pairs(S: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthonormal [U V] and falling β > 0 with [U V]' S [U V] = J diag(β, β), for a skew S."""
    T, Z = la.schur((S - S.T) / 2)
    first = np.flatnonzero(np.diag(T, -1))
    t = (T[first, first + 1] - T[first + 1, first]) / 2
    ranking = np.argsort(-abs(t), kind="stable")
    first, t = first[ranking], t[ranking]
    return Z[:, first], Z[:, first + 1] * np.sign(t), abs(t)


def darboux(J: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """G with G' J G canonical, and its inverse."""
    U, V, values = skew_pairs(J)
    if 2 * numerical_rank(values) < len(J):
        raise InputError(f"{name} is singular, so it is not a symplectic form")
    Z, scale = np.hstack([U, V]), np.tile(np.sqrt(values), 2)
    return Z / scale, (Z * scale).T


def normal_modes(A: np.ndarray, L: np.ndarray) -> NormalModes:
    """The canonical form of an A that conserves the definite energy L."""
    R = la.cholesky(symmetric_part(L))
    modes = NormalModes.of(R, R @ la.solve_triangular(R, A.T, trans="T").T)
    if 2 * numerical_rank(modes.frequencies) < len(A):
        raise InputError("A is singular, so it is not pure marginally stable; split off its zero part first")
    return modes


def conserved_energy(A: np.ndarray) -> np.ndarray:
    """L = (Re W W^H)^-1 from the eigenvectors W, which is definite and satisfies A' L + L A = 0."""
    balanced, (scale, _) = la.matrix_balance(A, permute=False, separate=True)
    poles, W = la.eig(balanced)
    worst = poles[abs(poles.real).argmax()]
    if abs(worst.real) > IDENTITY_TOL * abs(poles).max():
        raise InputError(f"A is not pure marginally stable: it has the pole {worst:.4g}; split it first")
    U, values, _ = la.svd(np.hstack([W.real, W.imag]), full_matrices=False)
    # A Jordan block of size two leaves its eigenvectors about sqrt(eps) apart.
    if values[-1] < 100 * IDENTITY_TOL * values[0]:
        raise InputError("A is not pure marginally stable: it has no full set of eigenvectors, so some motion grows")
    root = U / values / scale[:, None]
    return root @ root.T

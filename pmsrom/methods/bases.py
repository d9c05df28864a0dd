"""Symplectic bases from snapshots X = [Q; P] in canonical coordinates. Each Φ has Φ' J Φ = J."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import numerical_rank
from pmsrom.methods.canonical import poisson_matrix, skew_pairs
from pmsrom.methods.tall import without

# A remainder, or a symplectic product, this small against the snapshots' own is rounding noise.
NOISE = 1e-12


@dataclass(frozen=True)
class Pairs:
    """Nested bases [E F], by falling weight. The first `rank` pairs of columns stand above rounding."""

    E: Array
    F: Array
    rank: int

    def leading(self, count: int) -> Array:
        """The basis of the first `count` pairs."""
        return np.hstack([self.E[:, :count], self.F[:, :count]])


def cotangent_lift(X: Array) -> Pairs:
    """Algorithm 3: Φ = diag(U, U), with U the POD basis of displacements and momenta together."""
    U, rank = _left_singular(np.hstack(np.vsplit(X, 2)))
    return Pairs(np.vstack([U, 0 * U]), np.vstack([0 * U, U]), rank)


def complex_svd(X: Array) -> Pairs:
    """The best basis that is both orthonormal and symplectic, from the SVD of Q + iP."""
    Q, P = np.vsplit(X, 2)
    U, rank = _left_singular(Q + 1j * P)
    return Pairs(np.vstack([U.real, U.imag]), np.vstack([-U.imag, U.real]), rank)


def greedy(X: Array, count: int) -> Pairs:
    """Add the remainder e of the worst-represented snapshot and its partner J' e, up to `count` times."""
    J, E = poisson_matrix(len(X)), X[:, :0]
    for _ in range(count):
        remainder = without(np.hstack([E, J.T @ E]), X)
        lengths = la.norm(remainder, axis=0)
        if lengths.max() <= NOISE * la.norm(X):
            break
        E = np.column_stack([E, remainder[:, lengths.argmax()] / lengths.max()])
    return Pairs(E, J.T @ E, E.shape[1])


def svd_like(X: Array, count: int) -> Pairs:
    """The `count` pairs of greatest weight in the decomposition X = S D Q, with S symplectic and Q orthogonal."""
    J = poisson_matrix(len(X))
    U, V, products = skew_pairs(X.T @ J @ X)
    E, F = X @ U, X @ V
    weights = (E**2 + F**2).sum(axis=0)
    usable = np.flatnonzero(products > NOISE * la.norm(X, 2) ** 2)
    kept = usable[np.argsort(-weights[usable], kind="stable")[:count]]
    basis = np.hstack([E[:, kept], F[:, kept]]) / np.tile(np.sqrt(products[kept]), 2)
    # Dividing by a small product magnifies rounding. Two Newton steps restore Φ' J Φ = J.
    for _ in range(2):
        basis = 1.5 * basis - 0.5 * basis @ (poisson_matrix(2 * len(kept)).T @ basis.T @ J @ basis)
    return Pairs(basis[:, : len(kept)], basis[:, len(kept) :], len(kept))


def _left_singular(X: Array) -> tuple[Array, int]:
    """The left singular vectors of a matrix that may be very wide, and its rank."""
    U, values, _ = la.svd(la.qr(X.T, mode="r")[0][: len(X)].T, full_matrices=False)
    return U, numerical_rank(values)

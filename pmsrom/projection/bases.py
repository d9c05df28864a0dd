"""Trial bases from snapshots. All are collective.

Snapshots are the columns of an array, a Basis or a dense Mat, or a list of Vecs or of arrays.
The symplectic bases take them in canonical coordinates [q; p], and satisfy Φ' J Φ = J.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pmsrom.projection.canonical import poisson_matrix, skew_pairs
from pmsrom.projection.conditions import pairs, require_order, without
from pmsrom.projection.operators import halves, stack
from pmsrom.projection.space import Space, Tall, as_tall, join, numerical_rank, qr, svd

__all__ = ["complex_svd", "cotangent_lift", "greedy", "pod", "svd_like"]

# A remainder, or a symplectic product, this small against the snapshots' own is rounding noise.
NOISE = 1e-12


def pod(snapshots: Any, order: int) -> Tall:
    """The `order` leading left singular vectors: Φ' Φ = I, with the least projection error."""
    vectors, values = svd(as_tall(snapshots, "the snapshots"))
    require_order(order, len(values), "the snapshots hold")
    return vectors[:, :order]


def cotangent_lift(snapshots: Any, order: int) -> Tall:
    """Algorithm 3: Φ = diag(U, U), with U the POD basis of displacements and momenta together."""

    def choose(X: np.ndarray, count: int) -> np.ndarray:
        U = svd(np.hstack(np.vsplit(X, 2)))[0][:, :count]
        return np.kron(np.eye(2), U)

    return _symplectic_basis(choose, snapshots, order)


def complex_svd(snapshots: Any, order: int) -> Tall:
    """The best basis that is both orthonormal and symplectic, from the SVD of Q + iP."""

    def choose(X: np.ndarray, count: int) -> np.ndarray:
        Q, P = np.vsplit(X, 2)
        U, values, _ = np.linalg.svd(Q + 1j * P, full_matrices=False)
        U = U[:, : min(count, numerical_rank(values))]
        return np.block([[U.real, -U.imag], [U.imag, U.real]])

    return _symplectic_basis(choose, snapshots, order)


def greedy(snapshots: Any, order: int) -> Tall:
    """Add the remainder e of the worst-represented snapshot and its partner J' e, until there are `order`."""

    def choose(X: np.ndarray, count: int) -> np.ndarray:
        J = poisson_matrix(len(X))
        E = X[:, :0]
        for _ in range(count):
            remainder = without(np.hstack([E, J.T @ E]), X)
            lengths = np.linalg.norm(remainder, axis=0)
            if lengths.max() <= NOISE * np.linalg.norm(X):
                break
            E = np.column_stack([E, remainder[:, lengths.argmax()] / lengths.max()])
        return np.hstack([E, J.T @ E])

    return _symplectic_basis(choose, snapshots, order)


def svd_like(snapshots: Any, order: int) -> Tall:
    """The pairs of greatest weight in the decomposition X = S D Q, with S symplectic and Q orthogonal.

    The basis is not orthonormal, and so can represent the snapshots better than `complex_svd`.
    """

    def choose(X: np.ndarray, count: int) -> np.ndarray:
        J = poisson_matrix(len(X))
        U, V, products = skew_pairs(X.T @ J @ X)
        E, F = X @ U, X @ V
        weights = (E**2 + F**2).sum(axis=0)
        usable = np.flatnonzero(products > NOISE * np.linalg.norm(X, 2) ** 2)
        kept = usable[np.argsort(-weights[usable], kind="stable")[:count]]
        basis = np.hstack([E[:, kept], F[:, kept]]) / np.tile(np.sqrt(products[kept]), 2)
        # Dividing by a small product magnifies rounding. Two Newton steps restore Φ' J Φ = J.
        for _ in range(2):
            basis = 1.5 * basis - 0.5 * basis @ (poisson_matrix(2 * len(kept)).T @ basis.T @ J @ basis)
        return basis

    return _symplectic_basis(choose, snapshots, order)


def _symplectic_basis(choose: Callable[[np.ndarray, int], np.ndarray], snapshots: Any, order: int) -> Tall:
    """Run `choose` on small dense snapshots.

    With U an orthonormal basis of all displacements and momenta, diag(U, U) is orthonormal and
    symplectic and holds every snapshot, so choosing in its coordinates loses nothing.
    """
    count = pairs(order)
    X = as_tall(snapshots, "the snapshots")
    space = Space.of(X, "the snapshots")
    require_order(order, 2 * min(2 * X.shape[1], space.size // 2 + 1), "the snapshots can hold")
    U, R = qr(join(halves(X)))
    small = space.once(lambda: choose(np.vstack(np.hsplit(R, 2)), count))
    require_order(order, small.shape[1], "for this method the snapshots hold")
    return stack(U @ small[: len(R)], U @ small[len(R) :], space)

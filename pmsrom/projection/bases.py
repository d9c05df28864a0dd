"""Trial bases from snapshots. All are collective.

Snapshots are the columns of an array, a Basis or a dense Mat, or a list of Vecs or of arrays.
The symplectic bases take them in canonical coordinates [q; p], and satisfy Φ' J Φ = J.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pmsrom.methods import bases
from pmsrom.methods.tall import Tall, join, qr, svd
from pmsrom.parallel.stopping import collective
from pmsrom.projection.conditions import pairs, require_order
from pmsrom.projection.operators import halves, stack
from pmsrom.projection.space import Space, as_tall

__all__ = ["complex_svd", "cotangent_lift", "greedy", "pod", "svd_like"]


@collective
def pod(snapshots: Any, order: int) -> Tall:
    """The leading left singular vectors of the snapshots. Collective.

    Args:
        snapshots: The states, as columns.
        order: The number of vectors.

    Returns:
        The Φ with Φ' Φ = I that has the least projection error.

    Raises:
        InputError: `order` is not a positive integer, or is above the snapshots' rank.
    """
    vectors, values = svd(as_tall(snapshots, "the snapshots"))
    require_order(order, len(values), "the snapshots hold")
    return vectors[:, :order]


@collective
def cotangent_lift(snapshots: Any, order: int) -> Tall:
    """Algorithm 3: one POD basis U for the displacements and the momenta together. Collective.

    Args:
        snapshots: The states [q; p], as columns.
        order: The even number of vectors.

    Returns:
        Φ = diag(U, U), which is orthonormal and symplectic.

    Raises:
        InputError: `order` or the number of rows is odd, or the snapshots hold too few directions.
    """
    return _symplectic_basis(lambda X, count: bases.cotangent_lift(X), snapshots, order)


@collective
def complex_svd(snapshots: Any, order: int) -> Tall:
    """A basis from the SVD of Q + iP. Collective.

    Args:
        snapshots: The states [Q; P], as columns.
        order: The even number of vectors.

    Returns:
        The best Φ that is both orthonormal and symplectic.

    Raises:
        InputError: `order` or the number of rows is odd, or the snapshots hold too few directions.
    """
    return _symplectic_basis(lambda X, count: bases.complex_svd(X), snapshots, order)


@collective
def greedy(snapshots: Any, order: int) -> Tall:
    """Add the remainder e of the worst-represented snapshot and its partner J' e, in turn. Collective.

    Args:
        snapshots: The states [q; p], as columns.
        order: The even number of vectors.

    Returns:
        An orthonormal and symplectic Φ.

    Raises:
        InputError: `order` or the number of rows is odd, or the snapshots hold too few directions.
    """
    return _symplectic_basis(bases.greedy, snapshots, order)


@collective
def svd_like(snapshots: Any, order: int) -> Tall:
    """The pairs of greatest weight in the decomposition X = S D Q, with S symplectic and Q orthogonal. Collective.

    Args:
        snapshots: X, the states [q; p] as columns.
        order: The even number of vectors.

    Returns:
        A symplectic Φ. It is not orthonormal, and so can represent the snapshots better than `complex_svd`.

    Raises:
        InputError: `order` or the number of rows is odd, or the snapshots hold too few directions.
    """
    return _symplectic_basis(bases.svd_like, snapshots, order)


def _symplectic_basis(choose: Callable[[np.ndarray, int], bases.Pairs], snapshots: Any, order: int) -> Tall:
    """Run `choose` on small dense snapshots.

    With U an orthonormal basis of all displacements and momenta, diag(U, U) is orthonormal and
    symplectic and holds every snapshot, so choosing in its coordinates loses nothing.
    """
    count = pairs(order)
    X = as_tall(snapshots, "the snapshots")
    space = Space.of(X, "the snapshots")
    require_order(order, 2 * min(2 * X.shape[1], space.size // 2 + 1), "the snapshots can hold")
    U, R = qr(join(halves(X)))
    found = space.once(lambda: choose(np.vstack(np.hsplit(R, 2)), count))
    small = found.leading(min(count, found.rank))
    require_order(order, small.shape[1], "for this method the snapshots hold")
    return stack(U @ small[: len(R)], U @ small[len(R) :], space)

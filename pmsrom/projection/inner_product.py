"""Inner-product projection, which keeps an asymptotically stable system asymptotically stable.

`Theta` is a Lyapunov matrix: symmetric positive definite, with A' Θ + Θ A ⪯ 0. Every method returns
bases with Φ' Θ Φ = N and Ψ = Θ Φ N^-1, and has checked that Ψ' A Φ is Hurwitz. All are collective.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL
from pmsrom.linalg.matrices import symmetric_part
from pmsrom.methods import petrov_galerkin
from pmsrom.methods.petrov_galerkin import Projection
from pmsrom.methods.tall import Linear, Tall, norm, qr, svd
from pmsrom.parallel.stopping import collective
from pmsrom.projection.balancing import Factor, balanced_bases, gramian_operator, unwrapped
from pmsrom.projection.conditions import require_definite, require_independent, require_symmetric, search_space
from pmsrom.projection.lyapunov import lyapunov_matrix, require_hurwitz
from pmsrom.projection.operators import Action, product
from pmsrom.projection.roots import dense_power, inverse_root
from pmsrom.projection.space import Space
from pmsrom.projection.standard import dynamics

__all__ = ["CanonicalForm", "balance", "canonical_form", "from_basis", "transport"]


@dataclass(frozen=True)
class CanonicalForm:
    """Coordinates in which the Lyapunov matrix is the identity.

    Attributes:
        G: The change of coordinates, with G' Θ G = I.
        G_inverse: Its inverse.
        A: G^-1 A G, whose symmetric part is negative semidefinite.
    """

    G: np.ndarray
    G_inverse: np.ndarray
    A: np.ndarray


@collective
def balance(A: Any, primal: Any, dual: Any, order: int, *, tol: float = IDENTITY_TOL) -> Projection:
    """Method 1: balance two Gramians and keep the strongest states. Collective.

    Args:
        A: An asymptotically stable matrix, system or part.
        primal: The paper's Ξ, as a matrix or a `Factor`.
        dual: Its Ξ', likewise. Above 3,000 unknowns one of the two must be a `Factor`.
        order: The number of states to keep.
        tol: The relative accuracy to which A' Ξ + Ξ A ⪯ 0 or A Ξ' + Ξ' A' ⪯ 0 must hold. Raise it for factors from
            an iterative Lyapunov solver.

    Returns:
        Bases with Φ' Ξ Φ = Ψ' Ξ' Ψ = Σ, and all the singular values.

    Raises:
        InputError: A Gramian is not symmetric and semidefinite, neither meets its inequality, `order` is above the
            rank that they share, or Ψ' A Φ is not Hurwitz.
    """
    A, space = dynamics(A, unwrapped(primal), unwrapped(dual))
    trial, test, values = balanced_bases(primal, dual, order, space)
    excess = _lyapunov_excess(A, gramian_operator(primal, space, "primal"), space, trial)
    if not excess <= tol:
        excess = min(excess, _lyapunov_excess(A.T, gramian_operator(dual, space, "dual"), space, test))
    if not excess <= tol:
        raise InputError(
            f"neither Gramian satisfies its Lyapunov inequality (relative excess {excess:.1e}), "
            "so stability is not assured; baselines.balanced_pod balances without this condition"
        )
    return _checked(A, Projection(trial, test, np.diag(values[:order]), values), space)


@collective
def from_basis(A: Any, trial: Any, Theta: Any) -> Projection:
    """Method 2: find the test basis that makes any trial basis stable. Collective.

    Args:
        A: An asymptotically stable matrix, system or part.
        trial: Φ, with independent columns.
        Theta: A Lyapunov matrix Θ of A.

    Returns:
        Φ and Ψ = Θ Φ N^-1, with the form N = Φ' Θ Φ.

    Raises:
        InputError: The columns are dependent, `Theta` is no Lyapunov matrix of A, or Ψ' A Φ is not Hurwitz.
    """
    A, space = dynamics(A, trial, Theta)
    trial = space.tall(trial, "the trial basis")
    require_independent(trial, "the trial basis")
    image = checked_lyapunov(A, Theta, space, trial) @ trial
    N = symmetric_part(trial.T @ image)
    return _checked(A, petrov_galerkin.from_basis(trial, image, N), space)


@collective
def transport(A: Any, basis: Any, Theta: Any, *, M0: Any = None, N: Any = None) -> Projection:
    """Method 3: carry a basis from another inner product to that of Θ. Collective.

    Args:
        A: An asymptotically stable matrix, system or part.
        basis: Φ0.
        Theta: A Lyapunov matrix Θ of A.
        M0: The inner product that Φ0 was made for, as a matrix or a `Factor`. By default the identity.
        N: The reduced inner product, by default the identity.

    Returns:
        Φ = G Φ0 G̃^-1 and its test basis, where G = Θ^-1/2 M0^1/2, G̃ = N^-1/2 N0^1/2 and N0 = Φ0' M0 Φ0.

    Raises:
        InputError: `M0` or `N` is not symmetric positive definite, or as for `from_basis`.
    """
    A, space = dynamics(A, basis, Theta, unwrapped(M0))
    basis = space.tall(basis, "the basis")
    Theta = checked_lyapunov(A, Theta, space)
    if isinstance(M0, Factor):
        U, values = svd(space.tall(M0.columns, "the factor of M0"))
        basis = (U * values) @ (U.T @ basis)
    elif M0 is not None:
        M0 = _inner_product(M0, space, "M0")
        basis = M0 @ inverse_root(M0, basis, space, "M0")
    require_independent(basis, "the basis, measured by M0,")
    N0 = basis.T @ basis
    mixing = space.once(lambda: dense_power(N0, -0.5, "N0"))
    if N is not None:
        small = Space(len(N0))
        mixing = mixing @ dense_power(small.dense(_inner_product(N, small, "N"), "N", "lower the order"), 0.5, "N")
    trial = inverse_root(Theta, basis @ mixing, space, "Theta")
    return from_basis(A, trial, Theta)


@collective
def canonical_form(A: Any, Theta: Any = None) -> CanonicalForm:
    """Appendix B, for a dense problem. Collective.

    Args:
        A: An asymptotically stable matrix, system or part.
        Theta: A Lyapunov matrix Θ of A, by default the solution of A' Θ + Θ A = -I.

    Returns:
        G = Θ^-1/2, its inverse, and A in those coordinates.

    Raises:
        InputError: A has over 3,000 unknowns, `Theta` is no Lyapunov matrix of it, or without `Theta` it is not
            asymptotically stable.
    """
    A, space = dynamics(A, Theta)
    refusal = "the canonical form", "use from_basis, which needs none"
    dense = space.dense(A, *refusal)
    Theta = space.dense(checked_lyapunov(A, lyapunov_matrix(A) if Theta is None else Theta, space), *refusal)
    G, inverse = space.once(lambda: [dense_power(Theta, power, "Theta") for power in (-0.5, 0.5)])
    return CanonicalForm(G, inverse, inverse @ dense @ G)


def _inner_product(M: Any, space: Space, name: str, trial: Tall | None = None) -> Linear:
    M = space.operator(M, name)
    require_symmetric(M, space, f"{name} is not symmetric")
    require_definite(M, space, f"{name} is not positive definite", trial)
    return M


def checked_lyapunov(A: Linear, Theta: Any, space: Space, trial: Tall | None = None) -> Linear:
    """Theta as an operator, once it is seen to be a Lyapunov matrix of A."""
    Theta = _inner_product(Theta, space, "Theta", trial)
    if (excess := _lyapunov_excess(A, Theta, space, trial)) > IDENTITY_TOL:
        raise InputError(
            f"Theta fails the Lyapunov inequality: A' Θ + Θ A has a positive eigenvalue (relative size {excess:.1e}); "
            "lyapunov_matrix(A) gives a matrix that satisfies it"
        )
    return Theta


def _lyapunov_excess(A: Linear, Theta: Linear, space: Space, trial: Tall | None) -> float:
    """The largest eigenvalue found of A' Θ + Θ A, relative to Θ A."""
    half = product(space, Theta, A)

    def rate(X: Tall) -> Tall:
        return half @ X + half.T @ X

    def excess(basis: Tall) -> float:
        image = half @ basis
        small, size = basis.T @ image, norm(image)
        return space.once(lambda: np.linalg.eigvalsh(symmetric_part(small))[-1] / size if size else 0.0)

    found = excess(search_space(Action(space, rate, rate), space))
    return found if trial is None else max(found, excess(qr(trial)[0]))


def _checked(A: Linear, projection: Projection, space: Space) -> Projection:
    reduced = projection.test.T @ (A @ projection.trial)
    failure = "the Lyapunov inequality is not strict on this basis, and the reduced matrix"
    space.once(lambda: require_hurwitz(reduced, failure))
    return projection

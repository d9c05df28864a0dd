"""Symplectic projection, which keeps the poles of a pure marginally stable system on the axis.

`J` is the paper's J_Ω, and `J_reduced` its J_Π. Both default to [[0, I], [-I, 0]]. Every method
requires that L = -J A be symmetric positive definite, and returns bases with
Φ' J Φ = J_reduced and Ψ = J Φ J_reduced^-1. All are collective.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.methods import petrov_galerkin
from pmsrom.methods.canonical import conserved_energy, darboux, half_size, normal_modes, poisson_matrix
from pmsrom.methods.petrov_galerkin import Projection
from pmsrom.methods.tall import Linear, Tall, join
from pmsrom.projection.balancing import balanced_bases, unwrapped
from pmsrom.projection.conditions import pairs, require_definite, require_equal, require_symmetric
from pmsrom.projection.operators import halves, poisson, product, stack
from pmsrom.projection.space import Space
from pmsrom.projection.standard import dynamics

__all__ = ["CanonicalForm", "balance", "canonical_form", "from_basis", "halves", "transport"]


@dataclass(frozen=True)
class CanonicalForm:
    """G^-1 A G = J_2n diag(β, β) and G' J G = J_2n, with the `frequencies` β falling and L = -J A definite."""

    G: np.ndarray
    G_inverse: np.ndarray
    frequencies: np.ndarray
    J: np.ndarray
    L: np.ndarray

    def coordinates(self, states: Any) -> np.ndarray:
        """G^-1 x for each state, ready for the symplectic bases."""
        return self.G_inverse @ Space(len(self.G)).tall(states, "the states")


def balance(A: Any, primal: Any, dual: Any, order: int, *, J: Any = None, G: Any = None) -> Projection:
    """Method 1: Φ = G diag(Φ̄, Ψ̄), where Φ̄ and Ψ̄ balance the paper's Ξ (`primal`) and Ξ' (`dual`).

    The two are matrices or `Factor`s of half the size of A. G is as in `transport`.
    """
    count = pairs(order)
    A, space = dynamics(A, J, G)
    half = space.resized(half_size(space.size))
    gramians = half.following(unwrapped(primal), unwrapped(dual))
    *bases, values = balanced_bases(primal, dual, count, gramians)
    trial, test = (half.tall(basis, "the basis") for basis in bases)
    basis = stack(join([trial, trial * 0.0]), join([test * 0.0, test]), space)
    result = transport(A, basis, J=J, G=G)
    return Projection(result.trial, result.test, result.form, values)


def from_basis(A: Any, trial: Any, *, J: Any = None, J_reduced: Any = None) -> Projection:
    """Method 2: the test basis for a trial basis that is already symplectic."""
    A, space = dynamics(A, trial, J)
    trial = space.tall(trial, "the trial basis")
    J_reduced = _reduced_form(J_reduced, trial.shape[1])
    J = _form(J, space)
    image = J @ trial
    _require_symplectic(trial, image, J_reduced, "the trial basis is not symplectic: Φ' J Φ differs from J_reduced")
    _require_hamiltonian(A, J, space, trial)
    return petrov_galerkin.from_basis(trial, image, J_reduced)


def transport(A: Any, basis: Any, *, J: Any = None, J_reduced: Any = None, G: Any = None) -> Projection:
    """Method 3: Φ = G Φ0 G̃^-1, for a `basis` Φ0 that is symplectic in canonical coordinates y = G^-1 x.

    G is any matrix with G' J G canonical. It defaults to the identity without J, and to
    `canonical_form(A, J).G` with it.
    """
    A, space = dynamics(A, basis, J, G)
    basis = space.tall(basis, "the basis")
    J_reduced = _reduced_form(J_reduced, basis.shape[1])
    canonical = poisson_matrix(basis.shape[1])
    failure = "the basis is not symplectic in canonical coordinates: Φ0' J Φ0 differs from J"
    _require_symplectic(basis, poisson(space) @ basis, canonical, failure)
    if G is None and J is not None:
        G = canonical_form(A, J).G
    if G is not None:
        basis = space.operator(G, "G") @ basis
        _require_symplectic(basis, _form(J, space) @ basis, canonical, "G is not symplectic: G' J G is not canonical")
    if not np.array_equal(J_reduced, canonical):
        basis = basis @ space.once(lambda: darboux(J_reduced, "J_reduced")[1])
    return from_basis(A, basis, J=J, J_reduced=J_reduced)


def canonical_form(A: Any, J: Any = None) -> CanonicalForm:
    """Algorithm 2, for a dense problem. Without J it finds a form for which A is Hamiltonian."""
    A, space = dynamics(A, J)
    refusal = "the canonical form", "give G, or use from_basis, which needs none"
    dense = space.dense(A, *refusal)
    canonical = poisson_matrix(space.size)
    if J is None:
        L = space.once(lambda: conserved_energy(dense))
    else:
        J = space.dense(_form(J, space), *refusal)
        L = -J @ dense
        _require_hamiltonian(dense, J, Space(space.size))
    try:
        modes = space.once(lambda: normal_modes(dense, L))
    except np.linalg.LinAlgError as error:
        raise InputError("L = -J A is not positive definite: it has no Cholesky factor") from error
    inverse = modes.G_inverse
    return CanonicalForm(modes.G, inverse, modes.frequencies, inverse.T @ canonical @ inverse if J is None else J, L)


def _form(J: Any, space: Space) -> Linear:
    if J is None:
        return poisson(space)
    half_size(space.size)
    J = space.operator(J, "J")
    require_symmetric(J, space, "J is not skew-symmetric", sign=-1.0)
    return J


def _reduced_form(J_reduced: Any, order: int) -> np.ndarray:
    pairs(order)
    if J_reduced is None:
        return poisson_matrix(order)
    space = Space(order)
    J_reduced = space.dense(space.operator(J_reduced, "J_reduced"), "J_reduced", "choose a lower order")
    require_equal(J_reduced, -J_reduced.T, "J_reduced is not skew-symmetric")
    darboux(J_reduced, "J_reduced")
    return (J_reduced - J_reduced.T) / 2


def _require_symplectic(trial: Tall, image: Tall, J_reduced: np.ndarray, failure: str) -> None:
    require_equal(np.linalg.solve(J_reduced, trial.T @ image), np.eye(len(J_reduced)), failure)


def _require_hamiltonian(A: Linear, J: Linear, space: Space, trial: Tall | None = None) -> None:
    L = product(space, J.T, A)
    require_symmetric(L, space, "A is not Hamiltonian for this J: L = -J A is not symmetric")
    require_definite(L, space, "L = -J A is not positive definite, so the poles could leave the axis", trial)

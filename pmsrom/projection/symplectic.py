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
from pmsrom.parallel.stopping import collective
from pmsrom.projection.balancing import balanced_bases, unwrapped
from pmsrom.projection.conditions import pairs, require_definite, require_equal, require_symmetric
from pmsrom.projection.operators import halves, poisson, product, stack
from pmsrom.projection.space import Space
from pmsrom.projection.standard import dynamics

__all__ = ["CanonicalForm", "balance", "canonical_form", "from_basis", "halves", "transport"]


@dataclass(frozen=True)
class CanonicalForm:
    """Coordinates in which a marginally stable A is a set of oscillators.

    Attributes:
        G: The change of coordinates, with G^-1 A G = J_2n diag(β, β) and G' J G = J_2n.
        G_inverse: Its inverse.
        frequencies: β, falling.
        J: The symplectic form, as given or as found.
        L: -J A, which is positive definite.
    """

    G: np.ndarray
    G_inverse: np.ndarray
    frequencies: np.ndarray
    J: np.ndarray
    L: np.ndarray

    def coordinates(self, states: Any) -> np.ndarray:
        """Take states to the canonical coordinates. Collective if they are distributed.

        Args:
            states: States x, as columns.

        Returns:
            G^-1 x for each, on every rank, ready for the symplectic bases.

        Raises:
            InputError: The states are not of G's size.
        """
        return self.G_inverse @ Space(len(self.G)).tall(states, "the states")


@collective
def balance(A: Any, primal: Any, dual: Any, order: int, *, J: Any = None, G: Any = None) -> Projection:
    """Method 1: balance two Gramians of half the size of A. Collective.

    Args:
        A: A pure marginally stable matrix, system or part.
        primal: The paper's Ξ, as a matrix or a `Factor`.
        dual: Its Ξ', likewise. Above 3,000 rows one of the two must be a `Factor`.
        order: The even number of states to keep.
        J: The symplectic form, by default the canonical one.
        G: As for `transport`.

    Returns:
        Φ = G diag(Φ̄, Ψ̄), where Φ̄ and Ψ̄ balance Ξ and Ξ', its test basis, and all the singular values.

    Raises:
        InputError: `order` is odd or above twice the rank that the Gramians share, a Gramian is not symmetric and
            semidefinite, or as for `transport`.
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


@collective
def from_basis(A: Any, trial: Any, *, J: Any = None, J_reduced: Any = None) -> Projection:
    """Method 2: find the test basis for a trial basis that is already symplectic. Collective.

    Args:
        A: A pure marginally stable matrix, system or part.
        trial: Φ, with Φ' J Φ = J_reduced.
        J: The symplectic form, by default the canonical one.
        J_reduced: The reduced form, by default the canonical one.

    Returns:
        Φ and Ψ = J Φ J_reduced^-1, with the form J_reduced.

    Raises:
        InputError: A size is odd, a form is not skew, `J_reduced` is singular, Φ is not symplectic, or L = -J A is not
            symmetric positive definite.
    """
    A, space = dynamics(A, trial, J)
    trial = space.tall(trial, "the trial basis")
    J_reduced = _reduced_form(J_reduced, trial.shape[1])
    J = _form(J, space)
    image = J @ trial
    _require_symplectic(trial, image, J_reduced, "the trial basis is not symplectic: Φ' J Φ differs from J_reduced")
    _require_hamiltonian(A, J, space, trial)
    return petrov_galerkin.from_basis(trial, image, J_reduced)


@collective
def transport(A: Any, basis: Any, *, J: Any = None, J_reduced: Any = None, G: Any = None) -> Projection:
    """Method 3: carry a symplectic basis from the canonical coordinates y = G^-1 x. Collective.

    Args:
        A: A pure marginally stable matrix, system or part.
        basis: Φ0, which is symplectic in those coordinates.
        J: The symplectic form, by default the canonical one.
        J_reduced: The reduced form, by default the canonical one.
        G: Any matrix with G' J G canonical. By default the identity without J, and `canonical_form(A, J).G` with it.

    Returns:
        Φ = G Φ0 G̃^-1 and its test basis, where G̃' J_reduced G̃ is canonical.

    Raises:
        InputError: Φ0 or G is not symplectic, `J` comes without `G` above 3,000 unknowns, or as for `from_basis`.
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


@collective
def canonical_form(A: Any, J: Any = None) -> CanonicalForm:
    """Algorithm 2, for a dense problem. Collective.

    Args:
        A: A pure marginally stable matrix, system or part.
        J: The symplectic form. Without it, one is found for which A is Hamiltonian.

    Returns:
        The canonical coordinates and the frequencies.

    Raises:
        InputError: A has an odd size or over 3,000 unknowns or is not pure marginally stable, J is not skew, or
            L = -J A is not symmetric positive definite.
    """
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

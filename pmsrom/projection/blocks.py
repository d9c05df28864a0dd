"""Check a user's projections, and bring each into the form that its block of a model has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import EPS, IDENTITY_TOL
from pmsrom.linalg.matrices import is_definite, symmetric_part
from pmsrom.linalg.staircase import zero_chain
from pmsrom.methods.assembly import UNSPLIT, Block, assemble
from pmsrom.methods.canonical import conserved_energy, normal_modes
from pmsrom.methods.lyapunov import proof_of_decay
from pmsrom.methods.petrov_galerkin import Projection
from pmsrom.methods.split import ZERO_TOL
from pmsrom.methods.tall import norm
from pmsrom.model import ReducedModel
from pmsrom.model.reduced import Bases, from_assembly
from pmsrom.parallel.stopping import collective
from pmsrom.projection.conditions import DEFINITE_TOL, require_equal
from pmsrom.projection.lyapunov import is_hurwitz
from pmsrom.projection.operators import magnitude
from pmsrom.projection.space import Space
from pmsrom.projection.standard import Part, as_part, mass_inverse, space_of
from pmsrom.systems import FirstOrderSystem

Piece = tuple[str, Part, Projection | None]


@collective
def project(system: FirstOrderSystem, projection: Projection) -> ReducedModel:
    """Project a whole system that needs no split. Collective.

    Args:
        system: A first-order system.
        projection: Bases with Ψ' Φ = I.

    Returns:
        The model (Ψ' A Φ, Ψ' B, C Φ), with z(0) = Ψ' x0. States that have lost their structure are listed as unsplit.

    Raises:
        InputError: The bases do not fit the system or are not biorthogonal, or E is singular.
    """
    space_of(system)
    form = getattr(projection, "form", None)
    kind = UNSPLIT if form is None else "stable" if np.diag(form).all() else "oscillating"
    return model_of(system, [(kind, as_part(system), projection)])


def model_of(system: FirstOrderSystem, pieces: Sequence[Piece]) -> ReducedModel:
    """One model of the pieces. A projection that lost its part's structure gives unsplit states."""
    assembly = assemble([_block(*piece) for piece in pieces])
    trial, test = assembly.whole.trial, assembly.whole.test
    if system.energy is not None:
        assembly = replace(assembly, energy=symmetric_part(trial.T @ (system.energy @ trial)))
    bases = Bases(trial, mass_inverse(system).T @ test, embed=system.embed)
    return from_assembly(assembly, bases, system.D, None if system.x0 is None else test.T @ system.x0)


def _block(kind: str, part: Part, projection: Projection | None) -> Block:
    space, whole = Space.of(part.A, "A"), space_of(part.system)
    if projection is None:
        space.require_small(f"keeping the {kind} part whole", "give a projection for it")
        trial = test = space.share(np.eye(space.size))
    elif isinstance(projection, Projection):
        trial, test = space.tall(projection.trial, "the trial basis"), space.tall(projection.test, "the test basis")
    else:
        raise InputError(f"a Projection is needed here, not a {type(projection).__name__}")
    if trial.shape != test.shape or not trial.shape[1]:
        raise InputError(f"the trial and test bases have {trial.shape[1]} and {test.shape[1]} columns")
    if space.layout is None:
        # Each rank computed its own copy, and different hardware may choose different signs.
        trial, test = whole.once(lambda: (trial, test))
    identity = np.eye(trial.shape[1])
    require_equal(test.T @ trial, identity, "the bases are not biorthogonal: Ψ' Φ differs from I")
    reduced = part.project(trial, test)
    failure = f"the basis leaves the {kind} part, which is what the others left; build it from part.coordinates(...)"
    require_equal(reduced.test.T @ reduced.trial, identity, failure)

    rate = magnitude(part.system.A, whole) / (1.0 if part.system.E is None else magnitude(part.system.E, whole))
    noise = ZERO_TOL * rate * norm(reduced.trial) * norm(reduced.test) if kind == "zero" else 0.0
    form = None if projection is None else projection.form
    found = whole.once(partial(_normal_form, kind, reduced.A, form, noise))
    if found is not None:
        return Block(kind, reduced.project(found.trial, found.test, found.A), found.energy)
    if projection is None:
        raise InputError(f"the part given as {kind} is not: its poles include {np.linalg.eigvals(reduced.A)[:6]}")
    return Block(UNSPLIT, reduced, identity)


@dataclass(frozen=True)
class _NormalForm:
    """Coordinates in which a block has its kind's structure exactly, and the form that it conserves or dissipates."""

    trial: np.ndarray
    test: np.ndarray
    A: np.ndarray
    energy: np.ndarray


def _normal_form(kind: str, A: np.ndarray, form: np.ndarray | None, noise: float) -> _NormalForm | None:
    """None if A is not of this kind."""
    identity = np.eye(len(A))
    if kind == "zero":
        if not np.tril(A).any() and abs(A[A != 0]).min(initial=np.inf) > noise:
            return _NormalForm(identity, identity, A, 0 * identity)
        chain = zero_chain(A, identity, np.full(len(A), np.sqrt(max(noise, EPS**2) / ZERO_TOL)), ZERO_TOL)
        return _NormalForm(chain.trial, chain.test, chain.N, 0 * identity) if len(chain.N) == len(A) else None
    if kind == "oscillating":
        return _oscillators(A, form)
    poles = np.linalg.eigvals(A)
    if kind == "stable" and is_hurwitz(poles):
        energy = proof_of_decay(A) if form is None else form
        return _NormalForm(identity, identity, A, identity if energy is None else energy)
    # Rounding scatters a Jordan block on the axis to both sides.
    if kind == "unstable" and poles.real.min() >= -np.sqrt(IDENTITY_TOL) * abs(poles).max():
        return _NormalForm(identity, identity, A, 0 * identity)
    return None


def _oscillators(A: np.ndarray, J: np.ndarray | None) -> _NormalForm | None:
    try:
        L = conserved_energy(A) if J is None else -J @ A
        require_equal(L, L.T, "L is not symmetric")
        if not is_definite(L, DEFINITE_TOL):
            return None
        modes = normal_modes(A, L)
    except InputError:
        return None
    return _NormalForm(*modes.oscillators(), np.diag(np.repeat(modes.frequencies[::-1], 2)))

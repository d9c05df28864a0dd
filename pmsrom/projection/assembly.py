"""From trial and test bases to a `ReducedModel`, whose blocks have their structure exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pmsrom.arrays import EPS
from pmsrom.dense.gramians import lyapunov_matrix
from pmsrom.dense.split import ZERO_TOL
from pmsrom.dense.staircase import zero_chain
from pmsrom.dense.statespace import block_diagonal, rotations
from pmsrom.errors import InputError
from pmsrom.model import ReducedModel, Sizes
from pmsrom.model.reduced import Bases
from pmsrom.projection.canonical import conserved_energy, normal_modes
from pmsrom.projection.conditions import IDENTITY_TOL, is_definite, require_equal, symmetric_part
from pmsrom.projection.lyapunov import is_hurwitz
from pmsrom.projection.operators import magnitude
from pmsrom.projection.petrov_galerkin import Projection
from pmsrom.projection.space import Space, Tall, gather, join, norm
from pmsrom.projection.standard import Part, as_part, mass_inverse, space_of
from pmsrom.systems import FirstOrderSystem

KINDS = ("zero", "oscillating", "stable", "unstable")

Piece = tuple[str, Part, Projection | None]


@dataclass(frozen=True)
class _Block:
    """A diagonal block of the model, and the quadratic form that it conserves or dissipates."""

    kind: str
    A: np.ndarray
    trial: Tall
    test: Tall
    energy: np.ndarray


def project(system: FirstOrderSystem, projection: Projection) -> ReducedModel:
    """The model (Ψ' A Φ, Ψ' B, C Φ) of a whole system, with z(0) = Ψ' x0. Collective."""
    space_of(system)
    form = getattr(projection, "form", None)
    kind = "unsplit" if form is None else "stable" if np.diag(form).all() else "oscillating"
    return assemble(system, [(kind, as_part(system), projection)])


def assemble(system: FirstOrderSystem, pieces: Sequence[Piece]) -> ReducedModel:
    """One model of the pieces. A projection that lost its part's structure gives unsplit states."""
    blocks = sorted((_block(*piece) for piece in pieces), key=lambda block: block.kind == "unsplit")
    trial = join([block.trial for block in blocks])
    test = join([block.test for block in blocks])
    loads = mass_inverse(system).T @ test
    if system.energy is None:
        energy = block_diagonal([block.energy for block in blocks])
    else:
        energy = symmetric_part(trial.T @ (system.energy @ trial))
    return ReducedModel(
        block_diagonal([block.A for block in blocks]),
        loads.T @ system.B,
        _outputs(system, trial),
        system.D,
        None if system.x0 is None else test.T @ system.x0,
        sizes=Sizes(**{kind: sum(len(b.A) for b in blocks if b.kind == kind) for kind in (*KINDS, "unsplit")}),
        energy=energy,
        bases=Bases(trial, loads, embed=system.embed),
    )


def _outputs(system: FirstOrderSystem, trial: Tall) -> np.ndarray:
    """C Φ. As in `reduce`, a whole state that is too large for every rank to hold gives no rows."""
    from pmsrom.assembly import MOST_GATHERED

    if system.Ct is not None:
        return system.Ct.T @ trial
    return gather(trial) if system.size <= MOST_GATHERED else np.zeros((0, trial.shape[1]))


def _block(kind: str, part: Part, projection: Projection | None) -> _Block:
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
    identity = np.eye(trial.shape[1])
    require_equal(test.T @ trial, identity, "the bases are not biorthogonal: Ψ' Φ differs from I")
    block = _Block("unsplit", test.T @ (part.A @ trial), part.lift(trial), part.lift(test, dual=True), identity)
    failure = f"the basis leaves the {kind} part, which is what the others left; build it from part.coordinates(...)"
    require_equal(block.test.T @ block.trial, identity, failure)

    rate = magnitude(part.system.A, whole) / (1.0 if part.system.E is None else magnitude(part.system.E, whole))
    noise = ZERO_TOL * rate * norm(block.trial) * norm(block.test) if kind == "zero" else 0.0
    form = None if projection is None else projection.form
    found = whole.once(partial(_normal_form, kind, block.A, form, noise))
    if found is not None:
        return replace(found, trial=block.trial @ found.trial, test=block.test @ found.test)
    if projection is None:
        raise InputError(f"the part given as {kind} is not: its poles include {np.linalg.eigvals(block.A)[:6]}")
    return block


def _normal_form(kind: str, A: np.ndarray, form: np.ndarray | None, noise: float) -> _Block | None:
    """A in the coordinates that a block of this kind has, or None if it is not of this kind."""
    identity = np.eye(len(A))
    if kind == "zero":
        if not np.tril(A).any() and abs(A[A != 0]).min(initial=np.inf) > noise:
            return _Block(kind, A, identity, identity, 0 * identity)
        chain = zero_chain(A, identity, np.full(len(A), np.sqrt(max(noise, EPS**2) / ZERO_TOL)), ZERO_TOL)
        return _Block(kind, chain.N, chain.trial, chain.test, 0 * identity) if len(chain.N) == len(A) else None
    if kind == "oscillating":
        return _oscillators(A, form)
    poles = np.linalg.eigvals(A)
    if kind == "stable" and is_hurwitz(poles):
        energy = lyapunov_matrix(A) if form is None else form
        return _Block(kind, A, identity, identity, identity if energy is None else energy)
    # Rounding scatters a Jordan block on the axis to both sides.
    if kind == "unstable" and poles.real.min() >= -np.sqrt(IDENTITY_TOL) * abs(poles).max():
        return _Block(kind, A, identity, identity, 0 * identity)
    return None


def _oscillators(A: np.ndarray, J: np.ndarray | None) -> _Block | None:
    try:
        L = conserved_energy(A) if J is None else -J @ A
        require_equal(L, L.T, "L is not symmetric")
        if not is_definite(L):
            return None
        G, inverse, frequencies = normal_modes(A, L)
    except InputError:
        return None
    # Rising frequencies, each position beside its momentum.
    states = np.arange(len(A)).reshape(2, -1).T[::-1].ravel()
    energy = np.diag(np.repeat(frequencies[::-1], 2))
    return _Block("oscillating", rotations(frequencies[::-1]), G[:, states], inverse[states].T, energy)

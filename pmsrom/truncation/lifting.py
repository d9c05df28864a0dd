"""Between the core's coordinates and the user's unknowns: the energy goes down, and the bases come up."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.model.reduced import Bases, ReducedModel
from pmsrom.parallel.basis import Basis
from pmsrom.truncation.outcome import Outcome


def energy_metrics(space: Space) -> list[Array]:
    """The physical energy on the basis, as a Gram matrix for each derivative. Collective."""
    pencil = space.pencil
    system: Any = pencil.system
    stiffness, *_, mass = (term.operator for term in pencil.terms)
    if pencil.degree == 2:
        return [space.gram(operator, signed=True) for operator in (stiffness, mass)]
    if system.energy is not None:
        return [space.gram(system.energy)]
    return [space.gram(system.E and mass, signed=True) if pencil.given_parity[-1] == 1 else space.gram(None)]


def lift(space: Space, found: Outcome, smaller: Callable[[int], ReducedModel]) -> Bases:
    """A model's distributed bases, in the user's units. Collective."""
    pencil = space.pencil

    def spread(coefficients: Array, scale: Array) -> Basis:
        block = space.basis @ coefficients
        block.local *= scale[:, None]
        return block

    trial, *velocity = (spread(block, pencil.columns) for block in found.trial)
    test = None if found.test is None else spread(found.test, pencil.rows * pencil.boundary.load_factors)
    if test and pencil.premultiplier:
        test = pencil.premultiplier.T @ test
    static = found.static[:, : pencil.system.B.shape[1]]
    lifted_static = spread(static, pencil.columns) if static.any() else None
    return Bases(trial, test, velocity[0] if velocity else None, lifted_static, pencil.system.embed, smaller)

"""Between the core's coordinates and the user's unknowns: the energy goes down, and the bases come up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.model.reduced import Bases, ReducedModel
from pmsrom.model.second_order import SecondOrder
from pmsrom.parallel.basis import Basis
from pmsrom.truncation.modes import BaseMass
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


def base_mass(space: Space, mass: Array) -> BaseMass | None:
    """How the basis, whose Gram matrix is `mass`, shares in the mass that moves with the base. Collective."""
    system: Any = space.pencil.system
    if (motion := getattr(system, "base_motion", None)) is None:
        return None
    inertia = system.M @ motion
    return BaseMass(mass, space.basis.T @ (inertia * space.pencil.columns[:, None]), np.diag(motion.T @ inertia))


def second_order(space: Space, found: Outcome, rom: ReducedModel) -> SecondOrder | None:
    """The second-order form of `rom`, with the initial state in the user's units and the same outputs. Collective."""
    if found.second_order is None:
        return None
    (matrices, shapes), pencil = found.second_order, space.pencil
    weight = pencil.state_weight or 1
    matrices = replace(matrices, q0=matrices.q0 / weight, v0=matrices.v0 / weight)
    if not pencil.whole_state:
        return matrices
    C = _spread(space, shapes, pencil.columns).gather() if len(rom.C) else shapes[:0]
    return replace(matrices, C=C, C_velocity=0 * C, C_acceleration=0 * C, D=rom.D)


def lift(space: Space, found: Outcome, smaller: Callable[[int], ReducedModel]) -> Bases:
    """A model's distributed bases, in the user's units. Collective."""
    pencil, spread = space.pencil, partial(_spread, space)
    trial, *velocity = (spread(block, pencil.columns) for block in found.trial)
    test = None if found.test is None else spread(found.test, pencil.rows * pencil.boundary.load_factors)
    if test and pencil.premultiplier:
        test = pencil.premultiplier.T @ test
    static = found.static[:, : pencil.system.B.shape[1]]
    lifted_static = spread(static, pencil.columns) if static.any() else None
    return Bases(trial, test, velocity[0] if velocity else None, lifted_static, pencil.system.embed, smaller)


def _spread(space: Space, coefficients: Array, scale: Array) -> Basis:
    block = space.basis @ coefficients
    block.local *= scale[:, None]
    return block

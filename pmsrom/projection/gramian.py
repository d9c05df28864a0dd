"""Factors of the observability and controllability Gramians."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.errors import ComputationError, InputError
from pmsrom.krylov.loop import build_core
from pmsrom.krylov.options import checked_goal
from pmsrom.linalg.arrays import EPS, real_array
from pmsrom.methods.lyapunov import gramian_factor
from pmsrom.methods.split import AXIS_TOL, ZERO_TOL
from pmsrom.methods.tall import Tall, gather, norm
from pmsrom.parallel.runtime import Clock, resource_limits
from pmsrom.parallel.stopping import collective
from pmsrom.projection.balancing import Factor, semidefinite_factor
from pmsrom.projection.conditions import FULL_CHECK_LIMIT
from pmsrom.projection.lyapunov import require_hurwitz
from pmsrom.projection.operators import Transposed, magnitude, product
from pmsrom.projection.solves import OPTIONS_PREFIX, shifted
from pmsrom.projection.space import DENSE_LIMIT, Space
from pmsrom.projection.standard import Part, as_part, space_of
from pmsrom.spectrum.separation import split_core
from pmsrom.systems import FirstOrderSystem
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver

# The error of the state, relative to its peak, that the Krylov loop is asked for.
STATE_TOL = 1e-9
# The Lyapunov residual, relative to B B', comes out about as large. Beyond this, the loop has missed something.
RESIDUAL_TOL = 1e-7
# So many random vectors show the size of a residual within a factor of two.
PROBES = 8


@dataclass(frozen=True)
class Gramians:
    """The two Gramians, in the order in which `inner_product.balance` takes them.

    Attributes:
        observability: A factor of Wo, the paper's Ξ.
        controllability: A factor of Wc, the paper's Ξ'.
    """

    observability: Factor
    controllability: Factor


@collective
def gramians(source: Any, *, shift: float = 0.0, regularisation: float = 0.0) -> Gramians:
    """Solve Â' Wo + Wo Â = -(C' C + ε I) and Â Wc + Wc Â' = -(B B' + ε I), with Â = A - shift I. Collective.

    Beyond a few hundred states, with a C and ε = 0, the factors are of low rank and come from the Krylov loop of
    `pmsrom.reduce`. Their residuals are checked on the whole part.

    Args:
        source: A system or a part. Without inputs, x0 stands for B.
        shift: Moves the poles to the left.
        regularisation: ε.

    Returns:
        A factor of each Gramian, in the coordinates of `source`.

    Raises:
        InputError: ε is negative, E is singular, Â is not asymptotically stable, or the Gramians need a dense matrix
            of over 3,000 unknowns.
        ComputationError: No Gramian of low rank was found, and the part is too large for a dense one.
    """
    if real_array([shift, regularisation], "shift or regularisation")[1] < 0:
        raise InputError(f"regularisation must not be negative, but is {regularisation}")
    part = as_part(source)
    space = Space.of(part.A, "A")
    B = part.B if part.B.shape[1] else part.x0
    if space.size > FULL_CHECK_LIMIT and part.Ct is not None and not regularisation:
        try:
            return Gramians(_low_rank(part, part.Ct, shift, dual=True), _low_rank(part, B, shift, dual=False))
        except (ComputationError, InputError):
            if space.size > DENSE_LIMIT:
                raise

    purpose = "a Gramian with regularisation, or with the whole state as output,"
    identity = space.dense(product(space), purpose, "give a C and no regularisation, or use balanced_pod")
    A = space.dense(part.A, purpose, "") - shift * identity
    if part.Ct is None:
        Ct = semidefinite_factor(space.dense(product(space, Transposed(part.trial), part.trial), purpose, ""), "C' C")
    else:
        Ct = gather(part.Ct)
    extra = [np.sqrt(regularisation) * identity] if regularisation else []
    sides = [(A.T, np.hstack([Ct, *extra])), (A, np.hstack([gather(B), *extra]))]

    def solve() -> list[np.ndarray]:
        require_hurwitz(A, f"A - {shift:g} I" if shift else "A")
        return [gramian_factor(*side) for side in sides]

    return Gramians(*(Factor(space.share(columns)) for columns in space_of(part.system).once(solve)))


def _low_rank(part: Part, B: Tall, shift: float, dual: bool) -> Factor:
    """The controllability Gramian of `part`, or of its dual, for the loads B, with its residual checked."""
    if not norm(B):
        return Factor(B)
    system = part.system
    A, E = shifted(system.A, shift, system.E) if shift else system.A, system.E
    # The dual of E^-1 A has the state E' w, where w is that of the transposed pencil.
    loads = part.lift(B, dual) if dual or E is None else E @ part.lift(B)
    states = _state_gramian(FirstOrderSystem(A.T if dual else A, loads, E=E.T if dual and E is not None else E))
    factor = part.coordinates(E.T @ states if dual and E is not None else states, dual)

    own, space = part.A.T if dual else part.A, Space.of(part.A, "A")
    probes = space.probes(PROBES)
    image, load = factor @ (factor.T @ probes), B @ (B.T @ probes)
    residual = norm(own @ image + factor @ (factor.T @ (own.T @ probes)) - image * (2 * shift) + load)
    if not residual <= RESIDUAL_TOL * (size := norm(load)) + 10 * EPS * magnitude(own, space) * norm(image):
        raise ComputationError(
            f"no Gramian of low rank was found (rank {factor.shape[1]} leaves a residual of {residual / size:.0e}), so "
            "the system is lightly damped or not asymptotically stable; split it, give a shift, or use balanced_pod"
        )
    return Factor(factor)


def _state_gramian(system: FirstOrderSystem) -> Tall:
    """A factor of the controllability Gramian of the decaying part of a system whose output is its state."""
    goal = checked_goal(None, STATE_TOL, None, None, AXIS_TOL, ZERO_TOL, True)
    with resource_limits(system.comm):
        pencil = Pencil(system, "pmsrom_")
        with ShiftedSolver(pencil, "auto", OPTIONS_PREFIX, Clock()) as solver:
            sampled = build_core(solver, goal)

        def coefficients() -> np.ndarray:
            stable = split_core(sampled.core, goal, ZERO_TOL, None)[1].stable
            return stable.trial @ gramian_factor(stable.A, stable.B)

        return sampled.space.basis @ space_of(system).once(coefficients) * pencil.columns[:, None]

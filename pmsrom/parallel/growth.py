"""Grow the core until it is more accurate than the model asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from pmsrom.dense.core import Core
from pmsrom.dense.goal import Goal
from pmsrom.dense.steering import Pilot, Plan, Verdict, directions
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.eigenspaces import axis_vectors
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.pencil import Pencil
from pmsrom.parallel.shifted import ShiftedSolver
from pmsrom.parallel.space import Space

Result = TypeVar("Result")

# A system of at most this many first-order states is its own core.
OWN_CORE = 400
# Iterative solves act on residuals, so their error slows convergence but does not limit it.
LOOSEST_SOLVE, TIGHTEST_SOLVE = 1e-4, 1e-6


@dataclass(frozen=True)
class Grown:
    space: Space
    core: Core
    verdict: Verdict


def grow(solver: ShiftedSolver, goal: Goal, eps_prefix: str, report: Callable[[str], None]) -> Grown:
    pencil = solver.pencil
    if pencil.layout.size * pencil.degree <= OWN_CORE:
        space = Space(pencil)
        space.fill()
        return Grown(space, space.core(), Verdict(goal))

    def serial(work: Callable[[], Result]) -> Result:
        with solver.clock("dense"):
            return on_root(pencil.layout.comm, work)

    complex_shifts = solver.choice == "direct"
    pilot = Pilot(goal, _first_shift(pencil, goal, complex_shifts), complex_shifts)
    tolerance = min(max((goal.tol or 0) ** 0.5, TIGHTEST_SOLVE), LOOSEST_SOLVE)
    plan: Plan | Verdict = pilot.plan
    space, shift = _seeded(pencil), None
    while isinstance(plan, Plan):
        if plan.restart:
            space = _seeded(pencil)
        if plan.shift != shift:
            shift = plan.shift
            report(f"factorising at the shift {shift if shift.imag else shift.real:.3g}")
            solver.move(shift)
        if plan.survey:
            report("searching for poles on the axis")
            _survey(space, solver, eps_prefix)
        for _ in range(plan.steps):
            found = serial(partial(directions, space.core(outputs=False), plan.probes))
            sides = [(space.residual(one, dual), dual) for dual, one in zip((False, True), found) if one.loads[0].size]
            if sides and pencil.symmetric:
                # One Krylov space serves both sides, and where C = B' so does one solve.
                sides = [(orthonormalise(Basis.join([block for block, _ in sides]), tolerance=1e-3), False)]
            if not sides or not space.extend(Basis.join([solver.solve(*side, tolerance) for side in sides])):
                break
        report(f"core of {space.size} vectors")
        core = space.core()
        plan = serial(partial(pilot.advance, core))
    return Grown(space, core, plan)


def _seeded(pencil: Pencil) -> Space:
    """A basis that holds the initial state exactly."""
    space = Space(pencil)
    if pencil.initial:
        space.extend(Basis.join(pencil.initial))
    return space


def _survey(space: Space, solver: ShiftedSolver, prefix: str) -> None:
    right = axis_vectors(solver, prefix)
    space.extend(right)
    if right.shape[1] and not solver.pencil.symmetric:
        space.extend(axis_vectors(solver, prefix, transpose=True))


def _first_shift(pencil: Pencil, goal: Goal, complex_shifts: bool) -> complex:
    """Inside the band, or else a guess at the slow end of the spectrum, where too small does less harm than too large."""
    if goal.band:
        low, high = goal.band
        if low > 0.3 * high and complex_shifts:
            damped = any(term.power == 1 for term in pencil.terms)
            return complex(0.1 * (high - low) * damped, 0.49 * low + 0.51 * high)
        return complex(0.31 * high)
    guess = pencil.typical * max(1 / pencil.layout.size, 1e-8 ** (1 / pencil.degree))
    return complex(max(guess, 1 / goal.horizon) if goal.horizon else guess)

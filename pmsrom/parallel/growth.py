"""Grow the core until it is more accurate than the model asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from pmsrom.dense.convergence import Verdict
from pmsrom.dense.core import Core
from pmsrom.dense.directions import Direction, directions
from pmsrom.dense.goal import Goal
from pmsrom.dense.steering import Outline, Pilot, Plan
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.eigenspaces import axis_vectors
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.pencil import Pencil
from pmsrom.parallel.shifted import ShiftedSolver, factor_bytes
from pmsrom.parallel.space import Space

Result = TypeVar("Result")

# A system of at most this many first-order states is its own core.
OWN_CORE = 400
# Factors of up to so many bytes take less time than a review of a large core.
CHEAP_FACTORS = 1e8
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

    pilot = Pilot(goal, _outline(solver))
    tolerance = min(max((goal.tol or 0) ** 0.5, TIGHTEST_SOLVE), LOOSEST_SOLVE)
    plan: Plan | Verdict = pilot.plan
    space, shift = _seeded(pencil), None
    while isinstance(plan, Plan):
        space = _seeded(pencil) if plan.restart else space
        for index, step in enumerate(plan.steps):
            if step.shift != shift:
                shift = step.shift
                report(f"factorising at the shift {shift if shift.imag else shift.real:.3g}")
                solver.move(shift)
            if plan.survey and not index:
                report("searching for poles on the axis")
                _survey(space, solver, eps_prefix)
            _step(space, solver, serial(partial(directions, space.core(outputs=False), step.probes)), tolerance)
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


def _step(space: Space, solver: ShiftedSolver, found: tuple[Direction, Direction], tolerance: float) -> None:
    """Solve against the residuals of both sides."""
    right, left = space.residuals(found)
    if solver.pencil.symmetric:
        # One Krylov space serves both sides, and where C = B' so does one solve.
        right, left = orthonormalise(Basis.join([right, left]), tolerance=1e-3), left[:, :0]
    space.extend(solver.solve(right, False, tolerance), solver.solve(left, True, tolerance))


def _survey(space: Space, solver: ShiftedSolver, prefix: str) -> None:
    size = space.size
    space.include(axis_vectors(solver, prefix))
    # Poles that the core had already are settled on both sides by its own growth.
    if space.size > size and not solver.pencil.symmetric:
        space.include(axis_vectors(solver, prefix, transpose=True))


def _outline(solver: ShiftedSolver) -> Outline:
    pencil, direct = solver.pencil, solver.choice == "direct"
    return Outline(
        typical=pencil.typical,
        # Far below this, a shift would no longer keep a free body's matrix regular.
        slow=pencil.typical * max(1 / pencil.layout.size, 1e-8 ** (1 / pencil.degree)),
        first_order=pencil.degree == 1,
        damped=any(term.power == 1 for term in pencil.terms),
        cannot_ring=pencil.symmetric and pencil.degree == 1,
        direct=direct,
        cheap=direct and factor_bytes(pencil) < CHEAP_FACTORS,
    )

"""The loop that grows the core until it agrees with true responses of the system."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pmsrom.dense.core import Core
from pmsrom.dense.goal import Goal
from pmsrom.dense.samples import Sample
from pmsrom.krylov.directions import directions
from pmsrom.krylov.monitor import Monitor
from pmsrom.krylov.sampling import Solution
from pmsrom.krylov.shifts import Shifts
from pmsrom.krylov.space import Space
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.eigenspaces import axis_vectors
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.precision import precision_of
from pmsrom.parallel.shifted import ShiftedSolver
from pmsrom.parallel.solver import UnsolvedError

# A system of at most this many first-order states is its own core.
OWN_CORE = 400
# Iterative solves act on residuals, so their error slows convergence but does not limit it.
LOOSEST_SOLVE, TIGHTEST_SOLVE = 1e-4, 1e-6


@dataclass(frozen=True)
class Grown:
    """A core with its basis and `samples`, for a `goal` that may have gained a band.

    `error` estimates the core's error, and `residual` is the largest product of its two relative residuals.
    """

    space: Space
    core: Core
    goal: Goal
    samples: list[Sample]
    error: float = 0.0
    residual: float = 0.0
    converged: bool = True

    @property
    def notes(self) -> Iterator[str]:
        """What was made of rows and null spaces that are no part of the motion."""
        pencil = self.space.pencil
        held, penalised = pencil.boundary.counts
        if held:
            yield f"Boundary rows that nothing drives ({held:,} of them) were held at zero, without their poles."
        if penalised:
            yield (
                f"Rows with a penalty ({penalised:,} of them) were taken as constraints. Their own poles, "
                f"far above {pencil.fastest:.1e} rad/s, are left out."
            )
        if self.space.singular:
            yield (
                "The equations leave part of the state undetermined, as unused nodes, a pressure without a level or "
                "an ungauged potential do. No port touches that null space, so it was removed."
            )


def grow(solver: ShiftedSolver, goal: Goal, eps_prefix: str, report: Callable[[str], None]) -> Grown:
    """Build the core of the solver's pencil. Collective.

    Args:
        solver: Solves with the shifted pencil.
        goal: The order or tolerance, and the range.
        eps_prefix: The options prefix of SLEPc's search for poles on the axis.
        report: Is called with a line for each step.

    Returns:
        The core, and the evidence for it.

    Raises:
        InputError: A port touches a null space of the whole pencil.
        ComputationError: A solve failed.
    """
    pencil, goal = solver.pencil, replace(goal, precision=precision_of(solver.pencil.stiffness))
    if pencil.layout.size * pencil.degree <= OWN_CORE:
        space = Space(pencil, whole=True)
        return Grown(space, space.core(), goal, [], pencil.boundary.compliance)

    report("factorising at the bottom of the range")
    shifts = Shifts(solver)
    bottom = shifts.sample_bottom(goal)
    space = Space(pencil, singular=solver.singular)
    samples = [_join(space, bottom)]
    monitor = Monitor(space, goal, abs(bottom.sample.point), solver.clock)
    while not monitor.done:
        # Stay with the live factorisation until the last digit has cost as much as the next one would.
        while monitor.gains(shifts.price(monitor, space.size)) and _solve_residuals(space, solver, monitor):
            monitor.update()
        if len(samples) == 1:
            _survey(space, solver, eps_prefix)
        size = space.size
        samples.append(_join(space, shifts.sample(monitor)))
        if not monitor.test(samples[-1], size):
            shifts.missed()
        report(f"core of {space.size} vectors, with a sample at {samples[-1].point:.3g}")
    error, residual = monitor.estimate()
    error += pencil.boundary.compliance
    return Grown(space, space.core(), monitor.goal, samples, error, residual, monitor.converged)


def _join(space: Space, solution: Solution) -> Sample:
    """Add a true solution to the basis, and return its sample."""
    layout = space.pencil.layout
    right, left = (Basis(layout, np.hstack([block.real, block.imag])) for block in (solution.right, solution.left))
    space.extend(right, left)
    if not space.pencil.whole_state:
        return solution.sample
    real, imaginary = np.hsplit(space.basis.T @ right, 2)
    return replace(solution.sample, values=real + 1j * imaginary)


def _solve_residuals(space: Space, solver: ShiftedSolver, monitor: Monitor) -> bool:
    """Solve against the residuals of both sides where they are worst. Return whether that gave anything new."""
    size, tolerance = space.size, float(np.clip((monitor.goal.tol or 0) ** 0.5, TIGHTEST_SOLVE, LOOSEST_SOLVE))
    work = partial(directions, space.core(outputs=False), monitor.worst()[:1])
    with solver.clock("dense"):
        found = on_root(solver.pencil.layout.comm, work)
    right, left = space.residuals(found)
    if solver.pencil.symmetric:
        # One Krylov space serves both sides, and where C = B' so does one solve.
        right, left = orthonormalise(Basis.join([right, left]), tolerance=1e-3), left[:, :0]
    with suppress(UnsolvedError):
        space.extend(solver.solve(right, False, tolerance), solver.solve(left, True, tolerance))
    return space.size > size


def _survey(space: Space, solver: ShiftedSolver, prefix: str) -> None:
    """Add the slowest poles on and right of the axis, whether or not a port touches them."""
    if complex(solver.shift or 0).imag:
        return
    size = space.size
    with suppress(UnsolvedError):
        space.include(axis_vectors(solver, prefix))
        # Poles that the core had already are settled on both sides by its own growth.
        if space.size > size and not solver.pencil.symmetric:
            space.include(axis_vectors(solver, prefix, transpose=True))

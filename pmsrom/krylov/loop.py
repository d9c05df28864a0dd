"""The loop that grows the core until it agrees with true responses of the system."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.core import Core
from pmsrom.dense.goal import Goal
from pmsrom.dense.samples import Sample
from pmsrom.krylov.directions import directions
from pmsrom.krylov.monitor import Monitor
from pmsrom.krylov.sampling import Solution
from pmsrom.krylov.shifts import Shifts, price, sample_bottom
from pmsrom.krylov.space import Space
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.eigenspaces import axis_vectors
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.precision import precision_of
from pmsrom.parallel.shifted import ShiftedSolver

Result = TypeVar("Result")

# A system of at most this many first-order states is its own core.
OWN_CORE = 400
# So many new samples in a row must agree with a settled core. At the larger count, what is unsettled is rounding.
AGREEMENTS, PATIENCE = 2, 6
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
        if pencil.held:
            yield f"Boundary rows that nothing drives ({pencil.held:,} of them) were held at zero, without their poles."
        if pencil.penalised:
            yield (
                f"Rows with a penalty ({pencil.penalised:,} of them) were taken as constraints. Their own poles, "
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
    goal = replace(goal, precision=precision_of(solver.pencil.stiffness))
    if solver.pencil.layout.size * solver.pencil.degree <= OWN_CORE:
        space = Space(solver.pencil, whole=True)
        return Grown(space, space.core(), goal, [])

    report("factorising at the bottom of the range")
    bottom = sample_bottom(solver, goal)
    space = Space(solver.pencil, singular=solver.singular)
    samples = [_join(space, bottom)]
    _survey(space, solver, eps_prefix)
    monitor, shifts, agreed = Monitor(space, goal, abs(samples[0].point), partial(_serial, solver)), Shifts(solver), 0
    monitor.update()
    while agreed < (AGREEMENTS if monitor.settled else PATIENCE) and monitor.filled < 1:
        monitor.restart_count()
        while not monitor.settled and monitor.spent < price(solver, space.size) and monitor.filled < 1:
            if not _solve_residuals(space, solver, monitor.worst()[:1], goal):
                break
            monitor.update()
        size = space.size
        samples.append(_join(space, shifts.sample(monitor.doubted() if agreed else monitor.worst(), monitor.goal)))
        report(f"core of {space.size} vectors, with a sample at {samples[-1].point:.3g}")
        miss = monitor.miss(samples[-1], size)
        agreed = agreed + 1 if miss <= monitor.target else 0
        import os
        if os.environ.get("DBG"): print(f"   miss {miss:.1e} target {monitor.target:.1e} short {monitor.shortfall.max():.1e} at {monitor.found.grid.points[monitor.shortfall.argmax()]:.3g} err {monitor.found.error.max():.1e} res {monitor.found.residual.max():.1e} unc {samples[-1].uncertainty():.1e} price {price(solver,space.size):.1f} lo {abs(monitor.found.grid.points[0]):.1e}")
        if not agreed:
            shifts.missed()
        monitor.update(now=bool(agreed) and not monitor.settled)
    converged = agreed >= (AGREEMENTS if monitor.settled else PATIENCE)
    return Grown(space, space.core(), monitor.goal, samples, *monitor.estimate(converged), converged)


def _serial(solver: ShiftedSolver, work: Callable[[], Result]) -> Result:
    with solver.clock("dense"):
        return on_root(solver.pencil.layout.comm, work)


def _join(space: Space, solution: Solution) -> Sample:
    """Add a true solution to the basis, and return its sample."""
    layout = space.pencil.layout
    right, left = (Basis(layout, np.hstack([block.real, block.imag])) for block in (solution.right, solution.left))
    space.extend(right, left)
    if not space.pencil.whole_state:
        return solution.sample
    real, imaginary = np.hsplit(space.basis.T @ right, 2)
    return replace(solution.sample, values=real + 1j * imaginary)


def _solve_residuals(space: Space, solver: ShiftedSolver, points: Array, goal: Goal) -> bool:
    """Solve against the residuals of both sides at `points`. Return whether that gave anything new."""
    size, tolerance = space.size, float(np.clip((goal.tol or 0) ** 0.5, TIGHTEST_SOLVE, LOOSEST_SOLVE))
    right, left = space.residuals(_serial(solver, partial(directions, space.core(outputs=False), points)))
    if solver.pencil.symmetric:
        # One Krylov space serves both sides, and where C = B' so does one solve.
        right, left = orthonormalise(Basis.join([right, left]), tolerance=1e-3), left[:, :0]
    space.extend(solver.solve(right, False, tolerance), solver.solve(left, True, tolerance))
    return space.size > size


def _survey(space: Space, solver: ShiftedSolver, prefix: str) -> None:
    """Add the slowest poles on and right of the axis, whether or not a port touches them."""
    if complex(solver.shift or 0).imag:
        return
    size = space.size
    space.include(axis_vectors(solver, prefix))
    # Poles that the core had already are settled on both sides by its own growth.
    if space.size > size and not solver.pencil.symmetric:
        space.include(axis_vectors(solver, prefix, transpose=True))

"""The loop that grows the core until it agrees with true responses of the system."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import Goal
from pmsrom.krylov.growth import grow
from pmsrom.krylov.monitor import Monitor
from pmsrom.krylov.samples import Sample
from pmsrom.krylov.sampling import Solution
from pmsrom.krylov.shifts import Shifts
from pmsrom.krylov.space import Space
from pmsrom.parallel.basis import Basis
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver

# A system of at most this many first-order states is its own core.
OWN_CORE = 400


@dataclass(frozen=True)
class SampledCore:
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


def is_large(pencil: Pencil) -> bool:
    return pencil.layout.size * pencil.degree > OWN_CORE


def build_core(
    solver: ShiftedSolver,
    goal: Goal,
    report: Callable[[str], None] = lambda line: None,
    visit: Callable[[Space, Monitor], None] = lambda space, monitor: None,
) -> SampledCore:
    """Build the core of the solver's pencil. Collective.

    Args:
        solver: Solves with the shifted pencil.
        goal: The order or tolerance, and the range.
        report: Is called with a line for each step.
        visit: Is called before each factorisation is given up, and may solve with it.

    Returns:
        The core, and the evidence for it.

    Raises:
        InputError: A port touches a null space of the whole pencil.
        ComputationError: A solve failed.
    """
    pencil, goal = solver.pencil, replace(goal, precision=solver.pencil.precision)
    if not is_large(pencil):
        space = Space(pencil, whole=True, rounding=goal.rigid_ratio)
        return SampledCore(space, space.core(), goal, [], pencil.boundary.compliance)

    report("factorising at the bottom of the range")
    shifts = Shifts(solver)
    bottom = shifts.sample_bottom(goal)
    space = Space(pencil, singular=solver.singular, rounding=goal.rigid_ratio)
    samples = [join(space, bottom)]
    monitor = Monitor(space, goal, abs(bottom.sample.point), solver.clock)
    price = partial(shifts.price, monitor)
    while not monitor.done:
        # Stay with the live factorisation until the last digit has cost as much as the next one would.
        while monitor.gains(price(space.size)):
            if grow(space, solver, monitor.worst()[0], goal.tol):
                monitor.update()
            elif not monitor.update(price(space.size)):
                break
        visit(space, monitor)
        if monitor.converged:
            break
        size = space.size
        samples.append(join(space, shifts.sample(monitor, space)))
        if not monitor.test(samples[-1], size, price(space.size)):
            shifts.missed()
        report(f"core of {space.size} vectors, with a sample at {samples[-1].point:.3g}")
    error, residual = monitor.estimate()
    error += pencil.boundary.compliance
    return SampledCore(space, space.core(), monitor.goal, samples, error, residual, monitor.converged)


def join(space: Space, solution: Solution) -> Sample:
    """Add a true solution to the basis, and return its sample."""
    layout = space.pencil.layout
    right, left = (Basis(layout, np.hstack([block.real, block.imag])) for block in (solution.right, solution.left))
    space.extend(right, left)
    if not space.pencil.whole_state:
        return solution.sample
    real, imaginary = np.hsplit(space.basis.T @ right, 2)
    return replace(solution.sample, values=real + 1j * imaginary)

"""Where to factorise, and what a factorisation is worth in basis vectors."""

from __future__ import annotations

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.goal import Goal
from pmsrom.krylov.sampling import Solution, solve_loads
from pmsrom.parallel.shifted import ShiftedSolver
from pmsrom.parallel.solver import SingularError

# At the first shift the highest term weighs this much beside the lowest, so a free body keeps half of its digits.
LIGHTEST = 1e-8
# A first sample that is more uncertain than this is taken again, higher up.
NOISY = 1e-5
# The first shift lies at least this far below the top of a band.
BELOW_TOP = 30.0
# A real shift serves decaying motion within about this factor of itself.
REACH = 3.0
# Shifts within this share of each other give the same sample.
SAME = 1e-2
# Assembly, scaling and the dense work of a sample take about as long as so many solves.
OVERHEAD = 8.0
# A solve moves every entry of the factors through memory, in the time of so many dense operations.
FLOPS_PER_ENTRY = 32.0
# Operations of all reviews and of the final reduction, over the cube of the core's states; from profiles.
DENSE_FLOPS = 400.0


def sample_bottom(solver: ShiftedSolver, goal: Goal) -> Solution:
    """Factorise as low in the range as a solve keeps its digits, and solve the loads there. Collective."""
    pencil, (low, high) = solver.pencil, goal.band or (0.0, solver.pencil.fastest)
    if low:
        solver.move(_on_axis(solver, low) if solver.solves_complex else low)
        return solve_loads(solver)
    shift = goal.line or min(pencil.slowest * LIGHTEST ** (1 / pencil.degree), high / BELOW_TOP)
    while True:
        last = shift >= high / BELOW_TOP or bool(goal.line)
        try:
            (solver.move if last else solver.move_exactly)(shift)
            solution = solve_loads(solver)
            noise = solution.sample.uncertainty() - solution.sample.inexact
        except SingularError:
            solver.close()
            noise = 1.0
        if noise <= NOISY or last:
            return solution
        shift = min(shift * (min(noise, 1) / LIGHTEST) ** (1 / pencil.degree), high / BELOW_TOP)


def _on_axis(solver: ShiftedSolver, point: complex) -> complex:
    """Without damping, a shift right on the axis keeps the matrix real."""
    return 1j * abs(point) if solver.pencil.undamped or not point.imag else point


class Shifts:
    """Chooses each shift from the points where the core is worst, and from the shifts that went before."""

    def __init__(self, solver: ShiftedSolver) -> None:
        self._solver, self._tried = solver, [complex(solver.shift or 0)]
        self._failed: list[float] = []
        self._ringing = solver.pencil.undamped

    def missed(self) -> None:
        """Note that the last sample disagreed. After a miss on the axis, a pass at a real shift proves nothing."""
        self._ringing |= bool(self._tried[-1].imag) and not self._solver.pencil.cannot_ring

    def sample(self, worst: Array, goal: Goal) -> Solution:
        """Solve the loads at a real shift for the first of the `worst` points, or to one on the axis if that was tried."""
        tried = np.array(self._tried)
        options = [self._shift_for(complex(point), tried, goal) for point in worst]
        fresh = [shift for shift in options if (abs(shift - tried) > SAME * abs(shift)).all()]
        for shift in [*fresh, *(shift * (1 - SAME / len(tried)) for shift in options)]:
            if any(1 / REACH < abs(shift) / failed < REACH for failed in self._failed):
                continue
            try:
                self._solver.move_exactly(shift)
                solution = solve_loads(self._solver)
            except SingularError:
                # The pencil is regular, so a solve has no digit left here.
                self._solver.close()
                self._failed.append(abs(shift))
                continue
            self._tried.append(shift)
            return solution
        self._solver.move(self._tried[0])
        return solve_loads(self._solver)

    def _shift_for(self, point: complex, tried: Array, goal: Goal) -> complex:
        size, real = abs(point), tried.real[tried.imag == 0]
        if not self._solver.solves_complex or self._solver.pencil.cannot_ring and goal.holds_at(size):
            return complex(size)
        served = ((real > size / REACH) & (real < size * REACH)).any()
        if not (served or self._ringing) and goal.holds_at(size):
            return complex(size)
        return point if goal.horizon or not point.imag else _on_axis(self._solver, point)


def price(solver: ShiftedSolver, size: int) -> float:
    """How many vectors can be added to a basis of `size` for the work of one factorisation. From counts alone."""
    flops, entries = solver.work
    pencil = solver.pencil
    solve = FLOPS_PER_ENTRY * entries
    vector = solve + 12 * pencil.layout.size * size + 3 * DENSE_FLOPS * pencil.degree**3 * size**2
    return (OVERHEAD * solve + flops) / vector

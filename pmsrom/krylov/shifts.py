"""Where to factorise, and what a factorisation is worth in basis vectors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pmsrom.krylov.goal import OFFSET, WIDTH, Goal
from pmsrom.krylov.monitor import NOISY, Monitor
from pmsrom.krylov.sampling import Solution, iterate_loads, solve_loads
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import EPS
from pmsrom.parallel.solver import UnsolvedError
from pmsrom.systems.shifted import ShiftedSolver

# At the first shift the highest term weighs this much beside the lowest, so a free body keeps half of its digits.
LIGHTEST = 1e-8
# The first shift lies at least this far below the top of the range, unless the solver fails there.
BELOW_TOP = 30.0
# A real shift serves decaying motion within about this factor of itself.
REACH = 3.0
# A model of a band is accurate near the axis alone, so real samples stay below this share of the band's top.
NEAR_BAND = 0.15
# Shifts within this share of each other give the same sample.
SAME = 1e-2
# Assembly, scaling and the dense work of a sample take about as long as so many solves.
OVERHEAD = 8.0
# A solve moves every entry of the factors through memory, in the time of so many dense operations.
FLOPS_PER_ENTRY = 32.0
# A complex matrix is factorised in real form, with twice the unknowns: four times the entries, eight times the work.
COMPLEX_ENTRIES, COMPLEX_FLOPS = 4.0, 8.0
# Operations of all reviews and of the final reduction, over the cube of the core's states; from profiles.
DENSE_FLOPS = 400.0
# From a settled core, an iteration needs about so many steps to reach a tight solve.
FEWEST_STEPS = 8


def counting_shift(band: tuple[float, float]) -> complex:
    """The band's top, where one factorisation gives a sample and counts the modes. A mode may lie right on the edge."""
    return 1j * band[1] * (1 + OFFSET / 2)


class Shifts:
    """Moves a `solver` from shift to shift, and solves the loads at each. Its methods are collective."""

    def __init__(self, solver: ShiftedSolver) -> None:
        self._solver, self._pencil = solver, solver.pencil
        self._tried: list[complex] = []
        self._failed: list[float] = []
        self._ringing, self._iterating = solver.pencil.undamped, True

    def sample_bottom(self, goal: Goal) -> Solution:
        """Solve as low in the range as a solve keeps its digits."""
        pencil, (low, high) = self._pencil, goal.band or (0.0, self._pencil.fastest)
        if low:
            return self._sample_near(self._on_axis(1j * low) if self._solver.solves_complex else complex(high / 2))
        # An iteration slows down as the matrix nears a singular one, so it starts at about the slowest pole of a mesh.
        share = max(LIGHTEST ** (1 / pencil.degree), 0 if self._solver.solves_complex else 1 / pencil.layout.size)
        shift = goal.line or min(pencil.slowest * share, high / BELOW_TOP)
        while shift < high / REACH:
            solution = self._try(shift)
            noise = 1.0 if solution is None else min(EPS * solution.sample.condition, 1.0)
            if solution is not None and (noise <= NOISY or shift >= high / BELOW_TOP or goal.line):
                return solution
            limit = high / (BELOW_TOP if shift < high / BELOW_TOP else REACH)
            shift = min(shift * (noise / LIGHTEST) ** (1 / pencil.degree), limit)
        return self._sample_near(shift)

    def sample(self, monitor: Monitor, space: Space) -> Solution:
        """Solve at the first new shift that serves one of the worst points and leaves a solve its digits."""
        solutions = (self._try(shift) for shift in self._candidates(monitor))
        found = self._iterate(monitor, space) or next(filter(None, solutions), None)
        return found or self._sample_near(self._tried[-1])

    def _iterate(self, monitor: Monitor, space: Space) -> Solution | None:
        """A settled core needs a test and no new shift. Where factorisations are dear, the live one can give it."""
        live, following = abs(self._solver.shift or 0), next(self._candidates(monitor), 0j)
        if not (self._iterating and monitor.settled and self._solver.solves_complex) or self._counts(monitor):
            return None
        flops = self._solver.work[0] * COMPLEX_FLOPS ** self._doubling(following)
        width = sum(min(side[0].shape[1], WIDTH) for side in (self._pencil.loads, self._pencil.readers))
        steps = int(flops / self._vector(space.size) / width)
        point = next((one for one in monitor.worst() if self._is_new(one)), 0j)
        # Below its shift, a small residual can hide the error of a slow pole.
        if steps < FEWEST_STEPS or abs(point) < live:
            return None
        if solution := iterate_loads(self._solver, space, complex(point), steps, monitor.target):
            self._tried.append(complex(point))
        self._iterating = solution is not None
        return solution

    def missed(self) -> None:
        """Note that the last sample disagreed. After a miss on the axis, a pass at a real shift proves nothing."""
        self._ringing |= bool(self._tried[-1].imag) and not self._pencil.cannot_ring

    def price(self, monitor: Monitor, size: int) -> float:
        """How many vectors a basis of `size` can gain for the work of the next factorisation. From counts alone."""
        (flops, entries), following = self._solver.work, next(self._candidates(monitor), 0j)
        doubling = self._doubling(following)
        if not (self._solver.solves_complex or monitor.settled) and abs(following) < REACH * abs(self._tried[-1]):
            # Where the shift can neither go onto the axis nor much higher, a move gains little.
            doubling = int(not self._pencil.cannot_ring)
        overhead = OVERHEAD * FLOPS_PER_ENTRY * entries * COMPLEX_ENTRIES**doubling
        return (overhead + flops * COMPLEX_FLOPS**doubling) / self._vector(size)

    def _vector(self, size: int) -> float:
        """The operations that one more vector costs: its solve, its products with the basis, and the dense work."""
        pencil, solve = self._pencil, FLOPS_PER_ENTRY * self._solver.work[1]
        return solve + 12 * pencil.layout.size * size + 3 * DENSE_FLOPS * pencil.degree**3 * size**2

    def _doubling(self, shift: complex) -> int:
        """1 from a real matrix to the complex one of `shift`, and -1 for the reverse."""
        return self._is_complex(shift) - self._is_complex(complex(self._solver.shift or 0))

    def _is_new(self, shift: complex) -> bool:
        return bool((abs(shift - np.array(self._tried)) > SAME * abs(shift)).all())

    def _counts(self, monitor: Monitor) -> bool:
        """Whether the factorisation that counts the band's modes is due."""
        band, countable = monitor.goal.band, self._pencil.conservative and self._solver.negative is not None
        return bool(band and countable and monitor.settled and counting_shift(band) not in self._tried)

    def _is_complex(self, shift: complex) -> int:
        return int(bool(shift.imag) and not (self._pencil.undamped and not shift.real))

    def _candidates(self, monitor: Monitor) -> Iterator[complex]:
        """A real shift for each point, or one on the axis among resonances, or if a real one has not sufficed."""
        tried, goal, settled = np.array(self._tried), monitor.goal, monitor.settled
        real = tried.real[tried.imag == 0]
        highest = goal.band[1] * NEAR_BAND if goal.band and not goal.band[0] and not goal.horizon else np.inf
        if goal.band and self._counts(monitor):
            yield counting_shift(goal.band)
        for point in monitor.worst():
            size = abs(point)
            served = not settled and ((real > min(size, highest) / REACH) & (real < size * REACH)).any()
            ringing = served or self._ringing or monitor.rings_at(size, REACH)
            on_axis = not goal.holds_at(size) or (ringing and not self._pencil.cannot_ring)
            shift = complex(min(size, highest))
            if on_axis and self._solver.solves_complex:
                shift = complex(point) if goal.horizon else self._on_axis(complex(point))
            hopeless = any(failed / REACH < size < failed * REACH for failed in self._failed)
            if self._is_new(shift) and not hopeless:
                yield shift

    def _on_axis(self, point: complex) -> complex:
        """Without damping, a shift right on the axis keeps the matrix real."""
        return 1j * abs(point) if self._pencil.undamped else point

    def _try(self, shift: complex) -> Solution | None:
        """The solution at `shift`, unless the matrix is singular there to working precision or an iteration stalls."""
        try:
            self._solver.move_exactly(shift)
            solution = solve_loads(self._solver)
        except UnsolvedError:
            self._solver.close()
            self._failed.append(abs(shift))
            return None
        self._tried.append(complex(shift))
        return solution

    def _sample_near(self, shift: complex) -> Solution:
        self._solver.move(shift)
        self._tried.append(complex(self._solver.shift or shift))
        return solve_loads(self._solver)

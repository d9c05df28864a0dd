"""Follow the core as it grows: where it is worst, how fast it gains, and whether it meets a sample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.core import Core
from pmsrom.dense.goal import Goal
from pmsrom.dense.samples import Sample
from pmsrom.errors import ComputationError
from pmsrom.krylov.ranges import RESOLVED, narrowed, rings
from pmsrom.krylov.review import Review, SchurCore, between_peaks, review
from pmsrom.krylov.shifts import NOISY
from pmsrom.krylov.space import Space

Result = TypeVar("Result")

# The core aims this far below the error of the model that is made from it, within these limits.
MARGIN, TIGHTEST, LOOSEST = 0.1, 1e-11, 3e-3
# Unless a tolerance asks for more, digits beyond this are sought only while they come cheaply.
AMPLE = 1e-9
# A mode that the core lacks keeps the product of the residuals above the square of its share of the ports.
OVERLOOKED = 1e-8
# The core is reviewed whenever it has grown by this factor, so all reviews cost about twice the last one.
GROWTH = 1.2
# So many new samples in a row must agree with a settled core. At the larger count, what is unsettled is rounding.
AGREEMENTS, PATIENCE = 2, 6
# Below this stiffness ratio, poles at zero add more rounding to a solve than a well-scaled model has elsewhere.
SLOW = 1e-6
# At so many first-order states the dense work on a core takes minutes.
LARGEST = 1200


class Monitor:
    """The latest review of the core of `space`. Every rank holds one; `serial` runs dense work on rank 0.

    `goal` gains a band if the whole axis is out of reach. `spent` counts the vectors since the last digit was gained.
    """

    found: Review

    def __init__(self, space: Space, goal: Goal, bottom: float, serial: Callable[[Callable[[], Result]], Result]) -> None:
        self.goal, self._space, self._bottom, self._serial = goal, space, bottom, serial
        self._before: SchurCore | None = None
        self._reviewed, self._zeros, self._rings = 0, 0, False
        self._middle, self._best, self._gained_at = float(np.sqrt(bottom * space.pencil.typical)), np.inf, space.size
        self.update()

    def _target(self, tightest: float) -> float:
        wanted = max(self.found.attainable if self.goal.order else 0.0, self.goal.tol or 0.0)
        return float(np.clip(MARGIN * wanted, min(tightest, MARGIN * (self.goal.tol or 1)), LOOSEST))

    @property
    def target(self) -> float:
        """The error that the core must reach."""
        return self._target(AMPLE)

    @property
    def residual(self) -> Array:
        """The residual where it could hide a mode. Below the first shift, that sample would have shown the mode."""
        return self.found.residual * (abs(self.found.grid.points) >= self._bottom)

    @property
    def shortfall(self) -> Array:
        """At each point, the factor by which the error, or a residual that could hide a mode, is too large."""
        return self._shortfall(self.target)

    def _shortfall(self, target: float) -> Array:
        found, residual = self.found, self.residual
        allowed = np.maximum(target, MARGIN * found.rounding)
        if self.goal.horizon:
            # Only the mean square counts, in which a point that has not converged weighs as much as its response.
            error = np.maximum(found.error, np.minimum(residual, 1) * found.share) / allowed
            return error * found.grid.total(error) / max(error.max(), 1e-300)
        # Where no mode can ring, a residual matters only as much as the response there.
        weight = np.minimum(found.share, 1) if self._space.pencil.cannot_ring else 1
        hiding = between_peaks(residual) * weight / np.maximum(OVERLOOKED, allowed)
        return np.maximum.reduce([np.where(found.doubtful, residual / OVERLOOKED, found.error / allowed), hiding])

    @property
    def settled(self) -> bool:
        return bool(self.shortfall.max() <= 1)

    @property
    def short(self) -> bool:
        """Whether the core has digits to gain, and room to grow."""
        return bool(self._shortfall(self._target(TIGHTEST)).max() > 1) and self.filled < 1

    def done(self, agreed: int) -> bool:
        """The stopping rule, after so many samples in a row have `agreed` with the core."""
        return agreed >= (AGREEMENTS if self.settled else PATIENCE) or self.filled >= 1

    @property
    def spent(self) -> int:
        return self._space.size - self._gained_at

    @property
    def filled(self) -> float:
        """The share of the largest core that this one takes."""
        return self._space.size * self._space.pencil.degree / max(LARGEST, 4 * self.goal.limit)

    def worst(self) -> Array:
        """The points that fall short, from the largest residual down, and then the others."""
        shortfall, found = self.shortfall, self.found
        unresolved = (between_peaks(self.residual) > RESOLVED) & (shortfall > 1)
        if self.goal.unrestricted and self._rings and unresolved.any():
            # A range may have to be chosen, and that takes the lowest modes.
            return self._ranked(np.where(unresolved, 1 / abs(found.grid.points), 0))
        return self._ranked(np.where(shortfall > 1, 1 + np.log(np.maximum(self.residual, 1e-300)) + 700, np.minimum(shortfall, 1)))

    def doubted(self) -> Array:
        """The points from the largest shortfall down: where a sample is most likely to disagree."""
        return self._ranked(self.shortfall)

    def _ranked(self, badness: Array) -> Array:
        """A sample that is mostly rounding tests nothing, so those points come last."""
        return self.found.grid.points[np.lexsort([-badness, self.found.rounding > NOISY])]

    def update(self, now: bool = False) -> None:
        """Review the core if it has grown enough, or with `now` if it has grown at all. Collective."""
        size = self._space.size
        if not size:
            raise ComputationError("no solve gave a usable vector")
        if size < (self._reviewed + 1 if now else GROWTH * self._reviewed + 2) and self._reviewed:
            return
        self.goal, self.found, self._zeros, self._rings = self._serial(partial(self._review, self._space.core()))
        self._reviewed, points = size, self.found.grid.points
        self._middle = float(np.sqrt(abs(points[0] * points[-1])))
        digits = float(np.log10(np.maximum(self._shortfall(self._target(TIGHTEST)), 1)).max())
        if digits <= self._best - 1:
            self._gained_at = size
        if self._gained_at == size or digits > self._best:
            self._best = digits

    def _review(self, core: Core) -> tuple[Goal, Review, int, bool]:
        now, before = SchurCore.of(core, self.goal, self._middle), self._before
        found, self._before = review(now, before, self.goal), now
        goal = narrowed(self.goal, now, found, self.filled)
        found = found if goal is self.goal else review(now, before, goal)
        return replace(goal, floor=_floor(now, found, self._bottom)), found, now.zeros, rings(now, self.filled)

    def agrees(self, sample: Sample, size: int) -> bool:
        """Whether the core of the first `size` vectors meets a new `sample`, which starts a new count of `spent`."""
        self._gained_at = self._space.size
        return self._serial(partial(self._miss, sample, size, self._space.core())) <= self.target

    def _miss(self, sample: Sample, size: int, core: Core) -> float:
        """What the sample's own solutions cannot remove is rounding in the basis, and shows in the measured error."""
        responses = (core.response(sample.point, sample.columns, count) for count in (size, core.size))
        before, after = (sample.error(response, core, self.goal, self.found.grid) for response in responses)
        return before if before > 3 * after else 0.0

    def estimate(self, agreed: int) -> tuple[float, float, bool]:
        """The core's error, the largest product of its residuals, and whether it has converged."""
        converged = agreed >= (AGREEMENTS if self.settled else PATIENCE)
        found, pencil, unsettled = self.found, self._space.pencil, self.shortfall > 1
        size = abs(found.grid.points)
        # Far down, rounding is that of the poles that are set to zero on purpose, and so is any error within it.
        counted = size > min(SLOW ** (1 / pencil.degree) * pencil.fastest, size[-1] / 100) * bool(self._zeros)
        rounding = between_peaks(found.rounding) * counted
        # A core that has not converged may change little and still be wrong by as much as its residuals.
        cautious = np.minimum(self.residual, 1) * found.share * (unsettled & (not converged) | bool(self.goal.horizon))
        error = np.maximum.reduce([found.error * (found.error > MARGIN * found.rounding), cautious, 0.3 * rounding])
        residual = np.where(unsettled, self.residual, between_peaks(self.residual)).max()
        return found.grid.total(error if self.goal.horizon else error[~found.doubtful]), float(min(residual, 1)), converged


def _floor(now: SchurCore, found: Review, bottom: float) -> float:
    """The frequency below which poles at zero leave a solve no digit, from the rounding at the first shift."""
    if not now.zeros:
        return 0.0
    size = abs(found.grid.points)
    index = min(int(np.searchsorted(size, bottom)), len(size) - 1)
    return float(min(size[index] * between_peaks(found.rounding)[index] ** (1 / now.core.degree), bottom))

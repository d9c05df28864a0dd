"""Follow the core as it grows: where it is worst, how fast it gains, and whether it meets its samples."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pmsrom.errors import ComputationError
from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import RESONANT, WIDTH, Goal
from pmsrom.krylov.ranges import RESOLVED, narrowed, rings
from pmsrom.krylov.review import Review, SchurCore, between_peaks, review
from pmsrom.krylov.samples import TYPICAL, Sample, SampleErrors
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.runtime import Clock

# The core aims this far below the error of the model that is made from it, within these limits.
MARGIN, TIGHTEST, LOOSEST = 0.1, 1e-11, 3e-3
# Unless a tolerance asks for more, digits beyond this are sought only while they come cheaply.
AMPLE = 1e-9
# A mode that the core lacks keeps the product of the residuals above the square of its share of the ports.
OVERLOOKED = 1e-8
# The core is reviewed whenever it has grown by this factor, so all reviews cost about twice the last one.
GROWTH = 1.2
# After a sample that agrees, a review may end the loop. It costs about as much as growing by this factor.
EARLY_GROWTH = 1.1
# So many new samples in a row must agree with a settled core. At the larger count, what is unsettled is rounding.
AGREEMENTS, PATIENCE = 2, 6
# Over many decades no one scaling makes a residual a measure, so every point needs a sample within so many.
SAMPLE_REACH = 2.0
# A real sample says little of a resonance, so it counts only once the review is within this factor of its aim.
NEARLY = 1e3
# A sample that is more uncertain than this tests little.
NOISY = 1e-5
# Below this stiffness ratio, poles at zero add more rounding to a solve than a well-scaled model has elsewhere.
SLOW = 1e-6
# A vector from a new shift is worth so many from the live one, and settles the range out to so many poles.
FRESH, NEIGHBOURS = 2, 6
# So many pairs of poles say nothing yet about a range.
FEW_POLES = 3
# At so many first-order states the dense work on a core takes minutes.
LARGEST = 1200
# Up to this share of that it takes about a second, and a doubt is pursued even if sample after sample refutes it.
CHEAP = 1 / 3


class Monitor:
    """The latest review `found` of the core of `space`, whose first sample lay at the frequency `bottom`.

    Every rank holds one, and rank 0 does the dense work. `goal` gains a band if the whole axis is out of reach, and
    `agreed` counts the samples in a row that the core has met. `counted` says that an inertia count has shown every
    mode of the band, which is worth one of them. The core has `zeros` poles at zero, and then the `poles`, by size.
    """

    found: Review
    poles: Array
    _since: list[complex]

    def __init__(self, space: Space, goal: Goal, bottom: float, clock: Clock) -> None:
        self.goal, self.agreed, self._space, self._bottom, self._clock = goal, 0, space, bottom, clock
        self._before: SchurCore | None = None
        self._ports = max(space.pencil.system.B.shape[1], space.pencil.readers[0].shape[1])
        self._reviewed, self._idle, self.zeros, self._rings, self.counted = 0, 0, 0, False, False
        self._middle, self._digits = float(np.sqrt(bottom * space.pencil.typical)), np.inf
        self._gained_at = self._sampled_at = self._brought = space.size
        self._sampled, self._lacking, self._left, self._due = [bottom], np.inf, np.inf, 0.0
        self.update()

    @property
    def converged(self) -> bool:
        if self.settled and self._untested.max() <= 1:
            return self.agreed >= AGREEMENTS - self.counted
        return self.agreed >= PATIENCE and (self.settled or self._reviewed == self._space.size)

    @property
    def done(self) -> bool:
        """The stopping rule: the samples agree, or the core has no room, or nothing new comes."""
        return self.converged or self._filled >= 1 or self._idle >= PATIENCE

    @property
    def settled(self) -> bool:
        """Whether the review finds the core good enough everywhere."""
        return bool(self._shortfall.max() <= 1)

    @property
    def target(self) -> float:
        """The relative error that is asked of the core."""
        return self._target(AMPLE)

    def rings_at(self, frequency: float, reach: float) -> bool:
        """Whether most of the core's poles within the factor `reach` of `frequency` are resonances."""
        near = self.poles[(abs(self.poles) > frequency / reach) & (abs(self.poles) < frequency * reach)]
        return bool(2 * (abs(near.real) < RESONANT * abs(near)).sum() > len(near) > 2 * FEW_POLES)

    def gains(self, price: float) -> bool:
        """Whether the core has digits to gain, and the last one has cost less than a sample at `price` vectors.

        That would bring vectors of its own, which count against its price. Of many ports it takes only some
        combinations, and so cannot stand in for these steps.
        """
        spent = self._space.size - self._gained_at + FRESH * self._brought * (self._ports <= WIDTH)
        return self._short_of_best.max() > 1 and spent < price and self._filled < 1

    def worst(self) -> Array:
        """The points of the range, with those first where the next solve helps most."""
        shortfall, points = self._shortfall, self.found.grid.points
        unresolved = (between_peaks(self._residual) > RESOLVED) & (shortfall > 1)
        # A residual steers well, as far as the response there counts. Samples that agree take turns with what the
        # review still doubts, so that neither keeps them from the other.
        doubting = self.agreed % 2 or self._excess.max() <= 1
        badness = shortfall if doubting else self._residual * np.minimum(self.found.share, 1)
        if self.settled and self._untested.max() > 1:
            badness = self._untested
        elif self.goal.unrestricted and self._rings and unresolved.any():
            # A range may have to be chosen, and that takes the lowest modes.
            badness = unresolved / abs(points)
        for shift in self._since:
            # Samples since the review have mended their neighbourhoods, in both residuals.
            distances, reach = abs(points - shift), np.sort(abs(self.poles - shift))[:NEIGHBOURS].max(initial=1e-300)
            badness = badness * (distances / (distances + reach)) ** 4
        return points[np.lexsort([-badness, shortfall <= 1, self.found.rounding > NOISY])]

    def update(self, price: float = 0.0) -> bool:
        """Review the core if it has grown enough, or sooner if that may save `price` vectors. Collective.

        Returns:
            Whether it was reviewed.
        """
        size = self._space.size
        if not size:
            raise ComputationError("no solve gave a usable vector")
        if size < self._due and not (price and size > self._reviewed and size + price >= EARLY_GROWTH * self._reviewed):
            return False
        work = partial(self._review, self._space.core())
        with self._clock("dense"):
            self.goal, self.found, self.zeros, self.poles, self._rings = on_root(self._space.pencil.layout.comm, work)
        points = self.found.grid.points
        self._shortfall, self._short_of_best = self._shortfall_for(AMPLE), self._shortfall_for(TIGHTEST)
        self._middle = float(np.sqrt(abs(points[0] * points[-1])))
        digits = float(np.log10(max(self._short_of_best.max(), 1)))
        self._due = GROWTH * size + 2
        if 0 < digits < self._left < np.inf:
            # At the pace since the last review, the aim may be reached sooner.
            self._due = min(self._due, size + max(digits, 1) * (size - self._reviewed) / (self._left - digits))
        self._reviewed, self._left, self._since = size, digits, []
        if digits <= self._digits - 1:
            self._gained_at = size
        if not self._digits - 1 < digits <= self._digits:
            self._digits = digits
        return True

    def test(self, sample: Sample, size: int, price: float) -> bool:
        """Whether the core of the first `size` vectors, from before `sample` joined, meets it. Collective.

        The next sample would cost as much as `price` vectors.
        """
        pencil, work = self._space.pencil, partial(self._miss, sample, size, self._space.core())
        with self._clock("dense"):
            agrees = on_root(pencil.layout.comm, work) <= self.target
        self._sampled.append(abs(sample.point))
        self._since.append(sample.point)
        self._brought = self._space.size - size
        self.update(price if agrees and not self.settled else 0.0)
        telling = sample.point.imag or pencil.cannot_ring or self._shortfall.max() <= NEARLY
        self.agreed = self.agreed + 1 if agrees and telling else 0
        lacking = float(np.log10(np.maximum(self._shortfall, 1)).sum())
        if not self.agreed or (lacking < self._lacking - 1 and self._filled < CHEAP):
            # What still gains digits is not rounding, so patience starts anew.
            self.agreed, self._lacking = min(self.agreed, AGREEMENTS), lacking
        self._idle = self._idle + 1 if self._space.size == self._sampled_at else 0
        self._gained_at = self._sampled_at = self._space.size
        return agrees

    def estimate(self) -> tuple[float, float]:
        """The core's error, and the largest product of its residuals."""
        found, pencil, unsettled = self.found, self._space.pencil, self._shortfall > 1
        size = abs(found.grid.points)
        # Far down, rounding is that of the poles that are set to zero on purpose.
        counted = size > min(SLOW ** (1 / pencil.degree) * pencil.fastest, size[-1] / 100) * bool(self.zeros)
        # A core that has not converged may change little and still be wrong by as much as its residuals.
        doubted = unsettled & (not self.converged) | bool(self.goal.horizon)
        parts = (
            found.error * (found.error > MARGIN * found.rounding),
            np.minimum(self._residual, 1) * found.share * doubted,
            TYPICAL * between_peaks(found.rounding) * counted,
        )
        error, residual = np.max(parts, 0), np.where(unsettled, self._residual, between_peaks(self._residual))
        return found.grid.total(error if self.goal.horizon else error[~found.doubtful]), float(min(residual.max(), 1))

    @property
    def _filled(self) -> float:
        """The share of the largest core that this one takes."""
        return self._space.size * self._space.pencil.degree / max(LARGEST, 4 * self.goal.limit)

    @property
    def _residual(self) -> Array:
        """The residual where it could hide a mode. Below the first shift, that sample would have shown the mode."""
        return self.found.residual * (abs(self.found.grid.points) >= self._bottom)

    @property
    def _untested(self) -> Array:
        """How far each point that matters lies from every sample, in units of the decades that one speaks for."""
        found = self.found
        decades = abs(np.log10(abs(found.grid.points)[:, None] / self._sampled)).min(1)
        return decades / SAMPLE_REACH * (found.share > self.target) * (found.rounding <= NOISY)

    @property
    def _excess(self) -> Array:
        """At each point, the factor by which the estimated error alone is too large."""
        found = self.found
        return found.error / np.maximum(self.target, MARGIN * found.rounding) * ~found.doubtful

    def _target(self, tightest: float) -> float:
        wanted = max(self.found.attainable if self.goal.order else 0.0, self.goal.tol or 0.0)
        return float(np.clip(MARGIN * wanted, min(tightest, MARGIN * (self.goal.tol or 1)), LOOSEST))

    def _shortfall_for(self, tightest: float) -> Array:
        """At each point, the factor by which the error, or a residual that could hide a mode, is too large."""
        found, residual = self.found, self._residual
        allowed = np.maximum(self._target(tightest), MARGIN * found.rounding)
        # The square of one residual stands in for the product where the whole state is the output.
        one_sided = self._space.pencil.whole_state and not self._space.pencil.symmetric
        undecided = found.doubtful * residual / OVERLOOKED ** (1.5 if one_sided else 1)
        if self.goal.horizon:
            # Only the mean square counts, in which a point that has not converged weighs as much as its response.
            error = np.maximum(found.error, np.minimum(residual, 1) * found.share) / allowed
            mean = error * found.grid.total(error) / max(error.max(), 1e-300)
            return np.maximum(mean, undecided * (found.share > allowed / MARGIN))
        # Where no mode can ring, a residual matters only as much as the response there.
        weight = np.minimum(found.share, 1) if self._space.pencil.cannot_ring else 1
        hiding = between_peaks(residual) * weight / np.maximum(OVERLOOKED, allowed)
        return np.maximum(np.where(found.doubtful, undecided, found.error / allowed), hiding)

    def _review(self, core: Core) -> tuple[Goal, Review, int, Array, bool]:
        now, before = SchurCore.of(core, self.goal, self._middle), self._before
        found, self._before = review(now, before, self.goal), now
        goal = narrowed(self.goal, now, found, self._filled)
        found = found if goal is self.goal else review(now, before, goal)
        return (
            replace(goal, floor=_floor(now, found, self._bottom)),
            found,
            now.zeros,
            now.poles,
            rings(now, self._filled),
        )

    def _miss(self, sample: Sample, size: int, core: Core) -> float:
        """What the sample's own solutions cannot remove is rounding in the basis, and shows in the measured error."""
        responses = (core.response(sample.point, sample.columns, count) for count in (size, core.size))
        errors = SampleErrors([sample], core, self.goal, self.found.grid)
        before, after = (errors.worst(response[None]) for response in responses)
        return before if before > 3 * after else 0.0


def _floor(now: SchurCore, found: Review, bottom: float) -> float:
    """The frequency below which poles at zero leave a solve no digit, from the rounding at the first shift."""
    if not now.zeros:
        return 0.0
    size = abs(found.grid.points)
    index = min(int(np.searchsorted(size, bottom)), len(size) - 1)
    return float(min(size[index] * between_peaks(found.rounding)[index] ** (1 / now.core.degree), bottom))

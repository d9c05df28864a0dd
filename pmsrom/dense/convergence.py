"""Decide where the core still falls short, and when it is done."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.core import Core
from pmsrom.dense.goal import RESONANT, Goal
from pmsrom.dense.ladder import MANY_MODES, range_for
from pmsrom.dense.review import Review, Snapshot, between_peaks, review
from pmsrom.dense.split import AXIS_TOL
from pmsrom.errors import ComputationError

# The core aims this far below the error of the model that is made from it, within these limits.
MARGIN, TIGHTEST, LOOSEST = 0.1, 1e-12, 3e-3
# Unless a tolerance asks for more, a costly core may stop at this error.
AMPLE = 1e-9
# A mode that the core lacks keeps the product of the residuals above the square of its share of the ports.
OVERLOOKED = 1e-8
# Beside a pole near the axis both residuals are magnified a thousand times, so this settles its side.
SETTLED = 1e-8
# Within this factor of its goal, an error that has stopped falling is put down to rounding.
NEARLY = 1e3
# Beyond so many vectors a core is costly, and at so many states its dense work takes minutes.
COMFORTABLE, LARGEST = 300, 1200
# A range is chosen as if for this order where only a tolerance is given.
USUAL_ORDER = 60
# So many rounds without a new vector end the growth.
PATIENCE = 5


@dataclass(frozen=True)
class Verdict:
    """The goal, with any band that had to be chosen, the core's estimated error, and its largest residual."""

    goal: Goal
    error: float = 0.0
    residual: float = 0.0
    converged: bool = True


@dataclass(frozen=True)
class Shortfall:
    """The `pending` points of a review, of which `focus` is the lowest.

    The last round added `grown` vectors. It was `stuck` if the focus stayed and the residuals there hardly fell,
    and the focus is `falling` if it dropped by orders of magnitude. `cleared` says that some frequencies are done.
    """

    now: Snapshot
    found: Review
    pending: Array
    grown: int
    stuck: bool
    falling: bool
    cleared: bool

    @property
    def focus(self) -> complex:
        return complex(self.found.points[self.pending][0])


class Judge:
    """Reviews the core after each round of solves. It narrows `goal` to a band if the whole axis is out of reach."""

    def __init__(self, goal: Goal, rate: float) -> None:
        self.goal = goal
        self._before: Snapshot | None = None
        self._last: Review | None = None
        self._middle, self._focus, self._price, self._idle = rate, 0.0, 0.0, 0
        # What the residuals showed between these frequencies stays true, since the space only grows.
        self._cleared, self._evidence = (np.inf, 0.0), 0.0

    def assess(self, core: Core, served: tuple[float, float]) -> Shortfall | Verdict:
        """Judge `core`, whose last round of solves suited the frequencies in the range `served`."""
        if not core.size:
            raise ComputationError("no solve gave a usable vector")
        grown = core.size - (self._before.core.size if self._before else 0)
        # Digits and evidence that nobody asked for are sought only while they are cheap.
        self._price, self._idle = (2 * core.size / COMFORTABLE) ** 10, 0 if grown else self._idle + 1
        now = Snapshot.of(core, self.goal, self._middle)
        found = review(now, self._before, self.goal)
        pending = self._pending(now, found)
        rough = abs(found.points[pending & (found.plain_residual > NEARLY * OVERLOOKED)])
        far_off = bool(found.plain_residual.max() > 1)
        if self.goal.unrestricted and len(rough) and self._choose_range(now, rough[0], far_off):
            found, self._cleared = review(now, self._before, self.goal), (np.inf, 0.0)
            pending = self._pending(now, found)
        focus = float(abs(found.points[pending.argmax()]))
        stuck, falling = not grown or self._stuck(found, focus), focus < self._focus / 30
        if stuck and served[0] < focus < served[1]:
            nearly = (self._inaccuracy(found) < NEARLY) & (found.plain_residual < NEARLY * OVERLOOKED)
            pending &= ~(nearly & (abs(found.points) < 2 * focus))
        self._clear(found, pending)
        self._before, self._last, self._focus = now, found, focus
        self._middle = float(np.sqrt(abs(found.points[0] * found.points[-1])))
        if not pending.any() or self._idle >= PATIENCE or len(now.form.S) >= max(LARGEST, 4 * self.goal.limit):
            return self._verdict(now, found, pending)
        return Shortfall(now, found, pending, grown, stuck, falling, self._cleared[1] > 0)

    def _target(self, found: Review) -> float:
        wanted = max(found.attainable if self.goal.order else 0.0, self.goal.tol or 0.0)
        tightest = TIGHTEST if self.goal.tol else min(TIGHTEST * max(self._price, 1), AMPLE)
        return float(np.clip(MARGIN * wanted, tightest, LOOSEST))

    def _inaccuracy(self, found: Review) -> Array:
        return found.error / np.maximum(self._target(found), 0.1 * found.rounding)

    def _pending(self, now: Snapshot, found: Review) -> Array:
        """Which points are not yet accurate, may hide a mode, or lie beside a pole whose side is unsettled."""
        core, target = now.core, self._target(found)
        settled = SETTLED * (1e-4 if core.whole_state and not core.symmetric else 1)
        # The more damping a pole shows, the less it takes to be sure of its side.
        unsure = found.residual > settled * np.maximum(100 * found.damping / AXIS_TOL, 1)
        unsettled = found.doubtful & unsure & (not core.lossless)
        if self.goal.horizon:
            # Only the mean square counts, in which a point that has not converged weighs as much as its response.
            error, allowed = found.cautious_error, max(target, 0.1 * _mean(found.rounding))
            doubts = (error > allowed) & (_mean(error) > allowed) | unsettled & (found.share > 10 * allowed)
        else:
            allowed = max(OVERLOOKED, min(OVERLOOKED * self._price, 100 * target, 1e-2))
            # Where no mode can ring, a residual matters only as much as the response there.
            weight = np.minimum(found.share, 1) if core.cannot_ring else 1
            doubts = (self._inaccuracy(found) > 1) | (found.plain_residual * weight > allowed) | unsettled
        size = abs(found.points)
        cleared = (size >= self._cleared[0]) & (size < self._cleared[1])
        return doubts & (~cleared | (self._inaccuracy(found) > NEARLY) & ~found.doubtful)

    def _stuck(self, found: Review, focus: float) -> bool:
        def around(one: Review) -> float:
            close = abs(np.log(abs(one.points) / focus)) < 0.3
            return float(np.median(one.residual[close & (one.residual > 0)].tolist() or [0.0]))

        return self._last is not None and focus < 1.05 * self._focus and around(found) > 0.1 * around(self._last)

    def _clear(self, found: Review, pending: Array) -> None:
        size, (low, high) = abs(found.points), self._cleared
        top = size[pending].min(initial=np.inf)
        fresh = (size < top) & ((size < low) | (size >= high))
        if fresh.any():
            self._evidence = max(self._evidence, found.plain_residual[fresh].max())
            self._cleared = min(low, size[0] / 2), max(high, size[fresh].max() * (1 + 1e-6))

    def _choose_range(self, now: Snapshot, reached: float, far_off: bool) -> bool:
        """Settle for a band where the resonances are too many to follow along the whole axis."""
        poles = now.poles[(now.poles.imag > 0) & (abs(now.poles) < reached)]
        ratios = abs(poles.real) / abs(poles)
        undamped = np.sort(poles.imag[ratios < max(self.goal.axis_tol, 1e-7)])
        undamped = undamped[np.diff(undamped, prepend=0) > 1e-6 * undamped]
        room = self.goal.order or USUAL_ORDER
        # Where every pole is on the axis, those that have not converged count too.
        modes = len(now.poles) // 2 if now.core.lossless else len(undamped)
        if modes > max(room / 2, MANY_MODES - 1) and len(undamped) > max(room - now.zeros, 4) // 4:
            self.goal = self.goal.within(range_for(np.sort(poles.imag), max(room - now.zeros, 4)), pointwise=True)
        elif len(now.form.S) > max(0.6 * LARGEST, 3 * room) and (ratios < RESONANT).sum() > room / 2 and far_off:
            # A damped model is followed along the whole axis for as long as the core may yet get there.
            self.goal = self.goal.within(0.9 * reached, pointwise=False)
        return self.goal.chosen

    def _verdict(self, now: Snapshot, found: Review, pending: Array) -> Verdict:
        rounding = between_peaks(found.rounding)
        if now.zeros:
            # Far down, it is the rounding of the poles that were set to zero on purpose.
            size = abs(found.points)
            rounding = rounding * (size > min(1e-10 ** (1 / now.core.degree) * now.core.fastest, 0.01 * size[-1]))
        error = np.maximum(
            np.where(pending | bool(self.goal.horizon), found.cautious_error, found.error), 0.3 * rounding
        )
        total = _mean(error) if self.goal.horizon else error[~found.doubtful].max()
        residual = max(self._evidence, found.residual[pending].max(initial=0))
        return Verdict(self.goal, float(total), float(min(residual, 1)), not pending.any())


def _mean(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

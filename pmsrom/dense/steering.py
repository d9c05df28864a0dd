"""Decide at which shift the core grows next, and when it is done.

The sweep goes from low frequencies to high ones, so that one factorisation is alive at a time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.core import Core
from pmsrom.dense.directions import WIDEST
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
# A real shift serves decaying motion within about this factor of itself.
REACH = 8.0
# SLEPc tells the slowest poles apart from a shift up to this many times as fast.
SURVEY_REACH = 30.0
# A round adds this share to the basis, so that the reviews together cost a few times the last one.
GROWTH = 0.2


@dataclass(frozen=True)
class Step:
    """One block solve at `shift` against the residuals at `probes`."""

    shift: complex
    probes: Array


@dataclass(frozen=True)
class Plan:
    """A round of steps. It may begin by emptying the basis, or with a search for poles on the axis."""

    steps: list[Step]
    survey: bool = False
    restart: bool = False

    @classmethod
    def opening(cls, shift: complex, restart: bool = False) -> Plan:
        return cls([Step(shift, np.array([(0.3 + 1.9j) * abs(shift) + shift]))] * 4, restart=restart)

    @property
    def shift(self) -> complex:
        return self.steps[-1].shift


@dataclass(frozen=True)
class Verdict:
    """The goal, with any band that had to be chosen, the core's estimated error, and its largest residual."""

    goal: Goal
    error: float = 0.0
    residual: float = 0.0
    converged: bool = True


@dataclass(frozen=True)
class Outline:
    """What is known before the first solve.

    `typical` is the rate of a single unknown, and `slow` a low guess at the slowest pole. `direct` solves are exact,
    and possible at complex shifts too. `cheap` factorisations cost little beside the dense work on a large core.
    """

    typical: float
    slow: float
    first_order: bool
    damped: bool
    cannot_ring: bool
    direct: bool
    cheap: bool


def _first_shift(goal: Goal, outline: Outline) -> complex:
    if not goal.band:
        return max(outline.slow, 1 / (goal.horizon or np.inf))
    low, high = goal.band
    if low > 0.3 * high and outline.direct:
        return complex(0.1 * (high - low) * outline.damped, 0.49 * low + 0.51 * high)
    return 0.31 * high


class Pilot:
    """Reviews the core after each round of solves, and plans the next."""

    def __init__(self, goal: Goal, outline: Outline) -> None:
        self.goal, self.direct, self.cheap = goal, outline.direct, outline.cheap
        # At a shift on top of the spectrum the core grows like a time stepper, evenly over all frequencies.
        steps = outline.typical * goal.horizon / np.pi if goal.horizon and not goal.band else np.inf
        self._stepping = steps <= LARGEST and outline.first_order and not outline.cannot_ring
        shift = complex(outline.typical if self._stepping else _first_shift(goal, outline))
        self.plan = Plan.opening(shift)
        self._before: Snapshot | None = None
        self._last: Review | None = None
        self._middle, self._focus, self._price = abs(shift), 0.0, 0.0
        # What the residuals showed between these frequencies stays true, since the space only grows.
        self._cleared, self._evidence = (np.inf, 0.0), 0.0
        self._stalls = self._idle = self._rounds_here = self._restarts = 0
        self._surveyed = self._settling = self._spoilt = False

    def advance(self, core: Core) -> Plan | Verdict:
        if not core.size:
            raise ComputationError("no solve gave a usable vector")
        grown = core.size - (self._before.core.size if self._before else 0)
        # Digits and evidence that nobody asked for are sought only while they are cheap.
        self._price = (2 * core.size / COMFORTABLE) ** 10
        now = Snapshot.of(core, self.goal, self._middle)
        found = review(now, self._before, self.goal)
        pending = self._pending(now, found)
        rough = abs(found.points[pending & (found.plain_residual > NEARLY * OVERLOOKED)])
        if self.goal.unrestricted and len(rough) and self._choose_range(now, rough[0]):
            found, self._cleared, self._stalls = review(now, self._before, self.goal), (np.inf, 0.0), 0
            pending = self._pending(now, found)
        if pending.any():
            pending = self._note_progress(found, pending, grown)
        self._clear(found, pending)
        self._before, self._last, self._idle = now, found, 0 if grown else self._idle + 1
        self._middle = float(np.sqrt(abs(found.points[0] * found.points[-1])))
        if not pending.any() or self._idle > 4 or len(now.form.S) >= max(LARGEST, 4 * self.goal.limit):
            return self._verdict(now, found, pending)
        self.plan = self._next(now, found, pending, grown)
        return self.plan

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
        unsettled = (
            found.doubtful
            & (found.residual > settled * np.maximum(100 * found.damping / AXIS_TOL, 1))
            & (not core.lossless)
        )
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

    def _note_progress(self, found: Review, pending: Array, grown: int) -> Array:
        """Count the rounds in which the lowest pending frequency stayed and its residuals hardly fell.

        Return `pending` without the points there that only rounding holds back.
        """
        focus = abs(found.points[pending][0])

        def around(one: Review) -> float:
            close = abs(np.log(abs(one.points) / focus)) < 0.3
            return float(np.median(one.residual[close & (one.residual > 0)].tolist() or [0.0]))

        stuck = self._last is not None and focus < 1.05 * self._focus and around(found) > 0.1 * around(self._last)
        self._stalls = self._stalls + 1 + (not grown) if stuck or not grown else 0
        # A small error that stays is no slow start: rounding has led the space away from Krylov's.
        self._spoilt |= self._stalls > 1 and found.error[pending][0] < 1e-6 and not self._stepping
        self._settling, self._focus, self._rounds_here = focus > self._focus / 30, focus, self._rounds_here + 1
        if self._stalls and abs(np.log(focus / abs(self.plan.shift))) < np.log(REACH):
            nearly = (self._inaccuracy(found) < NEARLY) & (found.plain_residual < NEARLY * OVERLOOKED)
            return pending & ~(nearly & (abs(found.points) < 2 * focus))
        return pending

    def _clear(self, found: Review, pending: Array) -> None:
        size, (low, high) = abs(found.points), self._cleared
        top = size[pending].min(initial=np.inf)
        fresh = (size < top) & ((size < low) | (size >= high))
        if fresh.any():
            self._evidence = max(self._evidence, found.plain_residual[fresh].max())
            self._cleared = min(low, size[0] / 2), max(high, size[fresh].max() * (1 + 1e-6))

    def _choose_range(self, now: Snapshot, reached: float) -> bool:
        """Settle for a band where the resonances are too many to follow along the whole axis."""
        poles = now.poles[(now.poles.imag > 0) & (abs(now.poles) < reached)]
        ratios = abs(poles.real) / abs(poles)
        undamped = np.sort(poles.imag[ratios < max(self.goal.axis_tol, 1e-7)])
        undamped = undamped[np.diff(undamped, prepend=0) > 1e-6 * undamped]
        room = self.goal.order or 60
        # Where every pole is on the axis, those that have not converged count too.
        modes = len(now.poles) // 2 if now.core.lossless else len(undamped)
        if modes > max(room / 2, MANY_MODES - 1) and len(undamped) > max(room - now.zeros, 4) // 4:
            self.goal = self.goal.within(range_for(np.sort(poles.imag), max(room - now.zeros, 4)), pointwise=True)
        elif now.core.size > max(COMFORTABLE, 3 * room) and (ratios < RESONANT).sum() > room / 2:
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

    def _next(self, now: Snapshot, found: Review, pending: Array, grown: int) -> Plan:
        core, slowest = now.core, float(abs(now.poles).min(initial=now.core.fastest))
        count = int(np.clip(round(GROWTH * core.size / max(grown / len(self.plan.steps), 1)), 3, 30))
        # That pays only if it soon clears the lowest frequencies, which it does not where all motion is slow.
        self._stepping &= core.size < COMFORTABLE / (1 if self._cleared[1] else 2)
        if self._stepping and _ringing(now.poles, 0.5):
            shift = self.plan.shift
        elif self.cheap and core.size > COMFORTABLE / 2 and core.damped and not core.cannot_ring:
            return Plan(_tour(found, pending, count))
        else:
            shift = self._shift(now, found.points[pending][0], slowest)
        if shift != self.plan.shift:
            self._stalls = self._rounds_here = 0
        if abs(shift) < 1e-4 * abs(self.plan.shift) and now.core.size < 60 and self._restarts < 3:
            # A basis that starts with the slow motions keeps their digits.
            self._restarts, self._before = self._restarts + 1, None
            return Plan.opening(shift, restart=True)
        survey = bool(not self._surveyed and not shift.imag and abs(shift) < SURVEY_REACH * slowest)
        self._surveyed |= survey
        return Plan([Step(shift, self._probes(core, found, pending, shift, slowest))] * count, survey)

    def _probes(self, core: Core, found: Review, pending: Array, shift: complex, slowest: float) -> Array:
        ports = core.primal.load[0].shape[1] + core.dual.load[0].shape[1]
        if (
            self.direct
            and ports <= WIDEST
            and (core.degree == 1 or not core.damped)
            and not (self._idle or self._spoilt)
        ):
            # Every frequency then gives the same directions, and the largest residual gives them most clearly.
            return found.points[[np.argmax(found.plain_residual)]]
        points, residuals = found.points[pending], found.residual[pending]
        distance = abs(points - shift) if shift.imag else abs(points)
        near = distance <= max(distance.min(), 0.3 * abs(shift) if shift.imag else REACH * max(abs(shift), slowest))
        return np.unique([points[near][0], points[near][np.argmax(residuals[near])], points[near][-1]])

    def _shift(self, now: Snapshot, point: complex, slowest: float) -> complex:
        """The shift that best serves the lowest pending `point`; the present one unless that has stopped paying."""
        shift, stalled = self.plan.shift, self._stalls >= 2
        top = self.goal.band[1] if self.goal.band else now.core.fastest
        focus = max(abs(point), min(slowest, top))
        ringing = _ringing(now.poles[abs(np.log(abs(now.poles) / focus)) < 1.2], RESONANT)
        ahead = complex(max(min(REACH * focus, top / 2), focus / 2))
        # Without damping a shift on the axis keeps the matrix real.
        on_axis = complex(0.03 * focus * now.core.damped, 1.07 * max(point.imag, focus / 2))
        if shift.imag:
            behind = abs(point - shift) > 0.5 * abs(shift) and self._rounds_here > 1
            return (
                on_axis
                if stalled or (behind and ringing and self._stalls)
                else ahead
                if behind and not ringing
                else shift
            )
        if abs(shift) > (300 if self._surveyed else SURVEY_REACH) * focus and self._rounds_here > 1:
            # A pole on its way to zero falls by orders of magnitude a round, and needs no shift of its own.
            return complex(max(focus, 1e-5 * abs(shift))) if self._settling else shift
        if focus > REACH * max(abs(shift), slowest) and not ringing:
            return ahead
        if not stalled:
            return shift
        # For ringing modes a real shift below them is as good as any real one.
        misplaced = abs(shift) > 3 * focus or (abs(shift) < focus / 3 and not ringing)
        return complex(0.9 * focus) if misplaced else on_axis if self.direct else shift


def _mean(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _ringing(poles: Array, damping: float) -> bool:
    return len(poles) > 0 and bool(np.median(abs(poles.real) / abs(poles)) < damping)


def _tour(found: Review, pending: Array, count: int) -> list[Step]:
    """A shift of its own for the worst of every few pending points, which takes the fewest vectors."""
    lowest = np.flatnonzero(pending)[: 5 * count]
    groups = np.array_split(lowest, min(count, len(lowest)))
    points = found.points[[group[np.argmax(found.residual[group])] for group in groups]]
    return [Step(point + 0.01 * abs(point), np.array([point])) for point in points]

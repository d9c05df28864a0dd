"""Decide at which shifts the core grows next.

The sweep goes from low frequencies to high ones, so that one factorisation is alive at a time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.convergence import COMFORTABLE, LARGEST, Judge, Shortfall, Verdict
from pmsrom.dense.core import Core
from pmsrom.dense.directions import WIDEST
from pmsrom.dense.goal import RESONANT, Goal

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


class Pilot:
    """Holds the `plan` for the next round of solves."""

    def __init__(self, goal: Goal, outline: Outline) -> None:
        # At a shift on top of the spectrum the core grows like a time stepper, evenly over all frequencies.
        steps = outline.typical * goal.horizon / np.pi if goal.horizon and not goal.band else np.inf
        self._stepping = steps <= LARGEST and outline.first_order and not outline.cannot_ring
        self.plan = Plan.opening(complex(outline.typical if self._stepping else _first_shift(goal, outline)))
        self._outline, self._judge = outline, Judge(goal, abs(self.plan.shift))
        self._stalls = self._rounds_here = self._restarts = 0
        self._surveyed = self._spoilt = False

    def advance(self, core: Core) -> Plan | Verdict:
        """The next plan for `core`, which has grown by the last one, or the verdict on it."""
        size = abs(self.plan.shift)
        state = self._judge.assess(core, (size / REACH, size * REACH))
        if isinstance(state, Verdict):
            return state
        self._stalls = self._stalls + 1 + (not state.grown) if state.stuck else 0
        self._rounds_here += 1
        # Stepping pays only if it soon clears the lowest frequencies, which it does not where all motion is slow.
        self._stepping &= core.size < COMFORTABLE / (1 if state.cleared else 2)
        # A small error that stays is no slow start: rounding has led the space away from Krylov's.
        self._spoilt |= self._stalls > 1 and state.found.error[state.pending][0] < 1e-6 and not self._stepping
        self.plan = self._next(state)
        return self.plan

    def _next(self, state: Shortfall) -> Plan:
        core, slowest = state.now.core, state.now.slowest
        count = int(np.clip(round(GROWTH * core.size / max(state.grown / len(self.plan.steps), 1)), 3, 30))
        if self._stepping and _ringing(state.now.poles, 0.5):
            shift = self.plan.shift
        elif self._outline.cheap and core.size > COMFORTABLE / 2 and core.damped and not core.cannot_ring:
            return Plan(_tour(state, count))
        else:
            shift = self._shift(state)
        if shift != self.plan.shift:
            self._stalls = self._rounds_here = 0
        if abs(shift) < 1e-4 * abs(self.plan.shift) and core.size < COMFORTABLE / 5 and self._restarts < 3:
            # A basis that starts with the slow motions keeps their digits.
            self._restarts, self._judge = self._restarts + 1, Judge(self._judge.goal, abs(shift))
            return Plan.opening(shift, restart=True)
        survey = bool(not self._surveyed and not shift.imag and abs(shift) < SURVEY_REACH * slowest)
        self._surveyed |= survey
        return Plan([Step(shift, self._probes(state, shift))] * count, survey)

    def _probes(self, state: Shortfall, shift: complex) -> Array:
        core, found = state.now.core, state.found
        few_ports = core.primal.load[0].shape[1] + core.dual.load[0].shape[1] <= WIDEST
        linear = core.degree == 1 or not core.damped
        if self._outline.direct and few_ports and linear and state.grown and not self._spoilt:
            # Every frequency then gives the same directions, and the largest residual gives them most clearly.
            return found.points[[np.argmax(found.plain_residual)]]
        points, residuals = found.points[state.pending], found.residual[state.pending]
        distance = abs(points - shift) if shift.imag else abs(points)
        reach = 0.3 * abs(shift) if shift.imag else REACH * max(abs(shift), state.now.slowest)
        near = distance <= max(distance.min(), reach)
        return np.unique([points[near][0], points[near][np.argmax(residuals[near])], points[near][-1]])

    def _shift(self, state: Shortfall) -> complex:
        """The shift that best serves the lowest pending point; the present one unless that has stopped paying."""
        now, band, shift, stalled = state.now, self._judge.goal.band, self.plan.shift, self._stalls >= 2
        top = band[1] if band else now.core.fastest
        focus = max(abs(state.focus), min(now.slowest, top))
        ringing = _ringing(now.poles[abs(np.log(abs(now.poles) / focus)) < 1.2], RESONANT)
        ahead = complex(max(min(REACH * focus, top / 2), focus / 2))
        # Without damping a shift on the axis keeps the matrix real.
        on_axis = complex(0.03 * focus * now.core.damped, 1.07 * max(state.focus.imag, focus / 2))
        if shift.imag:
            behind = abs(state.focus - shift) > 0.5 * abs(shift) and self._rounds_here > 1
            if stalled or (behind and ringing and self._stalls):
                return on_axis
            return ahead if behind and not ringing else shift
        if abs(shift) > SURVEY_REACH * (10 if self._surveyed else 1) * focus and self._rounds_here > 1:
            # A pole on its way to zero falls by orders of magnitude a round, and needs no shift of its own.
            return shift if state.falling else complex(max(focus, 1e-5 * abs(shift)))
        if focus > REACH * max(abs(shift), now.slowest) and not ringing:
            return ahead
        if not stalled:
            return shift
        # For ringing modes a real shift below them is as good as any real one.
        if abs(shift) > 3 * focus or (abs(shift) < focus / 3 and not ringing):
            return complex(0.9 * focus)
        return on_axis if self._outline.direct else shift


def _first_shift(goal: Goal, outline: Outline) -> complex:
    if not goal.band:
        return max(outline.slow, 1 / (goal.horizon or np.inf))
    low, high = goal.band
    if low > 0.3 * high and outline.direct:
        return complex(0.1 * (high - low) * outline.damped, 0.49 * low + 0.51 * high)
    return 0.31 * high


def _ringing(poles: Array, damping: float) -> bool:
    return len(poles) > 0 and bool(np.median(abs(poles.real) / abs(poles)) < damping)


def _tour(state: Shortfall, count: int) -> list[Step]:
    """A shift of its own for the worst of every few pending points, which takes the fewest vectors."""
    found, lowest = state.found, np.flatnonzero(state.pending)[: 5 * count]
    groups = np.array_split(lowest, min(count, len(lowest)))
    points = found.points[[group[np.argmax(found.residual[group])] for group in groups]]
    return [Step(point + 0.01 * abs(point), np.array([point])) for point in points]

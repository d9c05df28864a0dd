"""Decide how the core grows: at which shift, in which directions, and when to stop.

The sweep goes from low frequencies to high ones, so that one factorisation is alive at a time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense.core import Core
from pmsrom.dense.goal import Goal
from pmsrom.dense.ladder import MANY_MODES, range_for
from pmsrom.dense.review import DOUBTFUL, Review, Snapshot, review
from pmsrom.errors import ComputationError

# The core aims this far below the error of the model that is made from it, within these limits.
MARGIN, TIGHTEST, LOOSEST = 0.1, 1e-12, 1e-3
# A mode that the core lacks keeps the product of the residuals above its share of the ports.
OVERLOOKED = 1e-8
# Beside a pole near the axis the residuals are magnified by 1 / DOUBTFUL each, so this settles its side.
SETTLED = 1e-9
# Basis vectors: beyond the first figure only accuracy is pursued, and at the second the dense work takes minutes.
COMFORTABLE, LARGEST = 300, 900
# A real shift serves decaying motion within about this factor of itself.
REACH = 8.0
# Right-hand sides in one block solve, per side.
WIDEST = 16


@dataclass(frozen=True)
class Plan:
    """Take `steps` block solves at `shift` against the residuals at `probes`."""

    shift: complex
    probes: Array
    steps: int
    survey: bool = False
    restart: bool = False


@dataclass(frozen=True)
class Verdict:
    """The goal, with any band that had to be chosen, the core's estimated error, and its largest residual."""

    goal: Goal
    error: float = 0.0
    residual: float = 0.0
    converged: bool = True


@dataclass(frozen=True)
class Direction:
    """A block of residuals: the sum over k of F_k loads[k] - P_k V states[k]."""

    loads: list[Array]
    states: list[Array]


def directions(core: Core, probes: Array) -> tuple[Direction, Direction]:
    """The dominant residuals of the system and of its dual at `probes`, leaving out rounding noise.

    Solves with these at a fixed shift span the block Krylov space. Unlike the plain recurrence they need no
    accurate solver, and they pick the tangential directions where there are many ports.
    """
    blocks = []
    for side in (core.primal, core.dual):
        ports = side.load[0].shape[1]
        columns = np.tile(np.eye(ports), (len(probes), 1, 1))
        states = np.nan_to_num(np.stack([side.solve(point, np.eye(ports)) for point in probes]), posinf=0, neginf=0)
        lengths = la.norm(side.residual(probes, 0 * states, columns), axis=1)
        weights = 1 / np.where(lengths > 0, lengths, np.inf)[:, None, :]
        columns, states = columns * weights, states * weights
        noise = 3 * core.rounding(probes, states).max() + 1e-15
        blocks.append((_real(side.residual(probes, states, columns)), noise, ports, columns, states))
    mixes = [_dominant(sketch, noise, ports) for sketch, noise, ports, _, _ in blocks]
    found = [
        Direction(
            *([_real(probes[:, None, None] ** k * stack) @ mix for k in range(core.degree + 1)] for stack in stacks)
        )
        for (_, _, _, *stacks), mix in zip(blocks, mixes)
    ]
    return found[0], found[1]


def _real(stack: Array) -> Array:
    return np.hstack([*stack.real, *stack.imag])


def _dominant(sketch: Array, noise: float, ports: int) -> Array:
    if not ports:
        return np.zeros((0, 0))
    _, values, Vt = la.svd(sketch, full_matrices=False)
    # Beyond one direction a port, only strong ones pay for their solve.
    needed = values[0] * np.where(np.arange(len(values)) < ports, 1e-5, 0.2)
    count = min(int((values > np.maximum(needed, noise)).sum()), 2 * ports, WIDEST)
    return Vt[:count].T / values[:count]


class Pilot:
    """Reviews the core after each round of solves, and plans the next."""

    def __init__(self, goal: Goal, shift: complex, complex_shifts: bool) -> None:
        self.goal, self.plan, self.complex_shifts = (
            goal,
            Plan(shift, np.array([shift, 3j * abs(shift)]), 3),
            complex_shifts,
        )
        self._before: Snapshot | None = None
        self._last: Review | None = None
        self._middle, self._focus = abs(shift), 0.0
        self._stalls = self._idle = self._rounds_here = self._restarts = 0
        self._surveyed = False

    def advance(self, core: Core) -> Plan | Verdict:
        if not core.size:
            raise ComputationError("no solve gave a usable vector")
        grown = core.size - (self._before.core.size if self._before else 0)
        self._idle = 0 if grown else self._idle + 1
        now = Snapshot.of(core, self.goal, self._middle)
        found = review(now, self._before, self.goal)
        excess = self._excess(found, core)
        if self.goal.unrestricted and excess.max() > 1 and self._choose_range(now, found, excess):
            found = review(now, self._before, self.goal)
            excess = self._excess(found, core)
        self._before, self._middle = now, float(np.sqrt(abs(found.points[0] * found.points[-1])))
        exhausted = self._idle >= 3 or core.size >= max(LARGEST, 4 * self.goal.limit)
        if excess.max() <= 1 or exhausted:
            return self._verdict(found, excess.max() <= 1)
        self.plan = self._next(now, found, excess, grown)
        self._last = found
        return self.plan

    def _target(self, found: Review) -> float:
        wanted = max(found.attainable if self.goal.order or not self.goal.tol else 0.0, self.goal.tol or 0.0)
        return float(np.clip(MARGIN * wanted, TIGHTEST, LOOSEST))

    def _excess(self, found: Review, core: Core) -> Array:
        """How many times each point is above what it should reach."""
        target = self._target(found)
        allowed = max(target, OVERLOOKED) if core.size > COMFORTABLE else OVERLOOKED
        # Where no mode can ring, or time is limited, a residual matters only as much as the response there.
        harmless = self.goal.horizon or (core.symmetric and core.degree == 1)
        coverage = (
            found.residual
            * (np.minimum(found.share, 1) if harmless else 1)
            / (max(target, allowed) if self.goal.horizon else allowed)
        )
        settled = SETTLED * (1e-5 if core.whole_state and not core.symmetric else 1)
        doubt = found.residual / settled * found.doubtful * ((found.share > target) if self.goal.horizon else 1)
        accuracy = found.error / np.maximum(target, found.rounding) * (found.residual > 0)
        return np.maximum.reduce([accuracy, coverage, doubt])

    def _choose_range(self, now: Snapshot, found: Review, excess: Array) -> bool:
        """Settle for a band where the resonances are too many to follow along the whole axis."""
        reached = abs(found.points[np.argmax(excess > 1)])
        poles = now.poles[(now.poles.imag > 0) & (abs(now.poles) < reached)]
        undamped = np.sort(poles.imag[abs(poles.real) < max(self.goal.axis_tol, 1e-9) * abs(poles)])
        undamped = undamped[np.diff(undamped, prepend=0) > 1e-6 * undamped]
        room = self.goal.order or 60
        spare = room - (len(now.linear.system.A) - len(now.poles))
        if len(undamped) >= MANY_MODES and 2 * len(undamped) > room:
            self.goal = self.goal.within(range_for(undamped, max(spare, 4)), pointwise=True)
        elif now.core.size > max(COMFORTABLE, 3 * room) and (abs(poles.real) < 0.1 * abs(poles)).sum() > room / 2:
            self.goal = self.goal.within(0.9 * reached, pointwise=False)
        return self.goal.chosen

    def _verdict(self, found: Review, converged: bool) -> Verdict:
        # A core that has not converged may change little and still be wrong by as much as its residuals.
        error = np.maximum(found.error * (found.residual > 0), found.rounding)
        if not converged:
            error = np.maximum(error, np.minimum(found.residual, 1) * found.share)
        error = error[~found.doubtful | bool(self.goal.horizon)]
        total = np.sqrt(np.mean(error**2)) if self.goal.horizon else error.max()
        return Verdict(self.goal, float(total), float(found.residual[~found.doubtful].max()), converged)

    def _next(self, now: Snapshot, found: Review, excess: Array, grown: int) -> Plan:
        open_points, urgency = found.points[excess > 1], found.residual[excess > 1]
        focus, slowest = abs(open_points[0]), abs(now.poles).min(initial=now.core.fastest)
        self._note_progress(found, focus, grown)
        shift = self._shift(now, open_points[0], slowest)
        restart = abs(shift) < 1e-4 * abs(self.plan.shift) and now.core.size < 60 and self._restarts < 3
        if shift != self.plan.shift:
            self._stalls = self._rounds_here = 0
        if restart:
            self._restarts, self._before = self._restarts + 1, None
            return Plan(shift, np.array([shift, 3j * abs(shift)]), 3, restart=True)
        if shift.imag:
            near = abs(open_points - shift) <= max(0.3 * abs(shift), abs(open_points - shift).min())
        else:
            near = abs(open_points) <= max(focus, REACH * max(abs(shift), slowest))
        candidates = open_points[near]
        probes = np.unique([candidates[0], candidates[np.argmax(urgency[near])], candidates[-1]])
        survey = not self._surveyed and not shift.imag and abs(shift) < 30 * slowest
        self._surveyed |= survey
        per_step = max(grown / self.plan.steps, 1)
        return Plan(shift, probes, int(np.clip(round(0.2 * now.core.size / per_step), 3, 30)), survey)

    def _note_progress(self, found: Review, focus: float, grown: int) -> None:
        """A round stalled if the lowest open frequency stayed, and the residuals around it hardly fell."""

        def around(one: Review) -> float:
            close = abs(np.log(abs(one.points) / focus)) < 0.3
            return float(np.median(one.residual[close & (one.residual > 0)].tolist() or [0.0]))

        stalled = self._last is not None and focus < 1.05 * self._focus and around(found) > 0.1 * around(self._last)
        self._stalls = self._stalls + 1 + (not grown) if stalled or not grown else 0
        self._focus, self._rounds_here = focus, self._rounds_here + 1

    def _shift(self, now: Snapshot, point: complex, slowest: float) -> complex:
        shift, focus = self.plan.shift, max(abs(point), slowest)
        if self.goal.band:
            focus = min(focus, self.goal.band[1])
        nearby = now.poles[abs(np.log(abs(now.poles) / focus)) < 1.2]
        ringing = len(nearby) > 0 and np.median(abs(nearby.real) / abs(nearby)) < 0.5
        top = self.goal.band[1] if self.goal.band else now.core.fastest
        real = complex(focus / 2 if ringing else max(min(REACH * focus, top / 2), focus / 2))
        off_axis = point * (1.07 + 0.1 * DOUBTFUL) + (
            0.03 * focus if now.core.primal.operator[1].any() else -point.real * 1.0701
        )
        if shift.imag:
            if self._stalls >= 2 or (
                abs(point - shift) > 0.5 * abs(shift) and self._rounds_here > 1 and (self._stalls or not ringing)
            ):
                return off_axis if (ringing or self._stalls >= 2) and point.imag else real
            return shift
        if abs(shift) > 300 * focus and self._rounds_here > 1:
            return complex(focus)
        if focus > REACH * max(abs(shift), slowest) and not ringing and real != shift:
            return real
        if self._stalls < 2:
            return shift
        if abs(np.log(abs(shift) / focus)) > np.log(3) and not (ringing and abs(shift) < focus and self.complex_shifts):
            return complex(focus * 0.9)
        return off_axis if self.complex_shifts and point.imag else shift

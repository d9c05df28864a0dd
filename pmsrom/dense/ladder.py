"""Algorithm 1 on the core: split it, reduce each part, and share any order between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense import oscillators, rigid
from pmsrom.dense.choices import Choice, oscillating_choices, stable_choices
from pmsrom.dense.core import Core
from pmsrom.dense.goal import WEIGHTLESS, Goal, Grid
from pmsrom.dense.refit import refit
from pmsrom.dense.samples import Comparison, Sample
from pmsrom.dense.separation import Separation, separate
from pmsrom.dense.split import SAME_FREQUENCY, Parts
from pmsrom.dense.statespace import Part
from pmsrom.dense.static import Static
from pmsrom.errors import OrderError, UnstableError

# No error below this is pursued.
ROUNDING = 1e-14
# Orders are tried until the grid shows this much less than a tolerance, since a sample may show more than the grid.
SPARE_DIGITS = 400
# Relative distances at which frequencies are merged: beyond the first, if that costs nothing or the order needs it.
MERGING = (SAME_FREQUENCY, 1e-8, 1e-6, 1e-4)
# From this many undamped frequencies on, a model that cannot hold them all gets a range rather than an error.
MANY_MODES = 6

Measure = Callable[[Sequence[Part]], tuple[float, float]]


@dataclass(frozen=True)
class Rung:
    """One model of the ladder. `error` is its estimate, and never below the largest error `measured` at a sample."""

    oscillating: Choice
    stable: Choice
    order: int
    error: float
    measured: float = 0.0

    @property
    def pieces(self) -> list[Part]:
        return [part for choice in (self.oscillating, self.stable) for part in (choice.kept, choice.projected)]


@dataclass(frozen=True)
class Ladder:
    """Every reduced model that one core gives, by ascending order and falling error.

    `floor` is the error that no order removes, and `samples` the number of true responses
    that each model was compared with.
    """

    goal: Goal
    separation: Separation
    zero: Part
    static: Static
    rungs: list[Rung]
    floor: float
    fitted: bool
    notes: list[str]
    samples: int

    @property
    def parts(self) -> Parts:
        return self.separation.parts

    def rung(self, order: int, tol: float | None = None) -> Rung:
        """The smallest model that meets `tol`, or else the best one of at most `order` states."""
        fitting = [rung for rung in self.rungs if rung.order <= order]
        if not fitting:
            first = self.rungs[0]
            raise _too_small(order, self.zero.order, first.oscillating.order, self.parts.unstable.order)
        return next((rung for rung in fitting if tol and rung.error <= tol), fitting[-1])


def climb(core: Core, found: Separation, goal: Goal, core_error: float, samples: Sequence[Sample]) -> Ladder:
    """Reduce the parts `found` in `core`, which is within `core_error` of the system, and measure at the `samples`."""
    parts, grid, notes = found.parts, found.grid, list(found.notes)
    if parts.unstable.order and not goal.keep_unstable:
        raise _unstable(parts.unstable)
    zero, doubt = rigid.visible(core, found, core_error)
    if core.degree == 1 and zero.A.any():
        notes.append(
            "The zero part is a Jordan block, like rigid motion. Rounding can draw very slow poles into one; "
            "if the system has such poles, verify the model at their frequencies."
        )
    spare = goal.limit - zero.order - parts.unstable.order
    weightless = max(WEIGHTLESS, min(core_error, 1e-6))

    kept, rest = _divide(parts.oscillating, goal, grid, weightless, spare, notes)
    crowded = goal.unrestricted and kept.order >= 2 * MANY_MODES and spare >= 4
    if crowded and kept.order + min(parts.stable.order, spare // 3) > spare:
        ringing = la.eigvals(parts.stable.A).imag if parts.stable.order else np.zeros(0)
        top = range_for(np.sort(np.r_[kept.frequencies, ringing[ringing > 0]]), spare)
        goal = goal.within(top, pointwise=True)
        return climb(core, separate(core, goal, core_error), goal, core_error, samples)
    stable, axis, fitted = _repaired(found, goal, max(core_error, ROUNDING))
    if fitted:
        kept, rest = _divide(axis, goal, grid, weightless, spare, [])
    if kept.order > spare:
        raise _too_small(goal.limit, zero.order, kept.order, parts.unstable.order)

    static = Static.of(core, goal, found)
    modelled = sum(grid.response(part) for part in (zero, kept, rest, stable, parts.unstable))
    lost = grid.error(found.whole - modelled - static.feedthrough([kept, rest, stable]) @ grid.columns)
    floor = core_error + max(lost, found.error_with(zero)) + ROUNDING
    enough = max(min(floor / 10, WEIGHTLESS), ROUNDING, (goal.tol or 0) / SPARE_DIGITS)
    floor, grid = floor + found.data_error + doubt, replace(grid, anchored=static.anchored)
    comparison = Comparison(found.checks.samples if core.exact else samples, core, goal, grid, found.precision)

    def measure(pieces: Sequence[Part]) -> tuple[float, float]:
        model = [zero, parts.unstable, *pieces], static.feedthrough(pieces)
        return comparison.error(*model), found.checks.error(*model)

    rungs = _share(
        oscillating_choices(kept, rest, goal, grid, spare, enough),
        stable_choices(stable, goal, grid, spare - kept.order, enough, fitted),
        goal.limit - spare,
        floor,
        measure,
    )
    rungs = [rung for rung in rungs if rung.order <= goal.limit]
    return Ladder(goal, found, zero, static, rungs, floor, fitted, notes, len(comparison.samples))


def _divide(part: Part, goal: Goal, grid: Grid, weightless: float, spare: int, notes: list[str]) -> tuple[Part, Part]:
    """The merged oscillators that must be kept, and those that may be projected."""
    part = oscillators.pick(part, np.argsort(part.frequencies, kind="stable"))
    exact, chosen = grid.response(part), None
    for tolerance in MERGING:
        merged = oscillators.merge(part, tolerance)
        frequencies = merged.frequencies
        weights = oscillators.residues(merged) / (frequencies * grid.scale_at(frequencies))
        inside = goal.covers(frequencies) & (goal.horizon is None)
        kept, rest = oscillators.pick(merged, inside & (weights > weightless)), oscillators.pick(merged, ~inside)
        if chosen is None or (
            kept.order < chosen[0].order and grid.error(exact - grid.response(merged)) < 100 * weightless
        ):
            chosen = kept, rest
        elif kept.order <= spare < chosen[0].order:
            notes.append(f"Frequencies within {tolerance:.0e} of each other were merged to fit the order.")
            chosen = kept, rest
    assert chosen is not None
    return chosen


def range_for(frequencies: Array, spare: int) -> float:
    """The top of a band whose modes take half of `spare` states, halfway into a gap between frequencies."""
    count = max(1, min(spare // 4, 20, len(frequencies) - 1))
    gaps = np.flatnonzero(np.diff(frequencies) > 0.01 * frequencies[:-1])
    last = gaps[gaps < count].max(initial=-1)
    return float(frequencies[last : last + 2].mean() if last >= 0 else frequencies[0] / 2)


def _repaired(found: Separation, goal: Goal, negligible: float) -> tuple[Part, Part, bool]:
    """The stable and oscillating parts, and whether they hold stand-ins for poles that no model may have."""
    parts, grid, spectrum = found.parts, found.grid, found.parts.spectrum
    lossless = spectrum.converged.any() and spectrum.on_axis[spectrum.converged].all()
    matters = parts.spurious.order and (lossless or grid.error(grid.response(parts.spurious)) > negligible)
    if not goal.band or not (matters or parts.beyond):
        return parts.stable, parts.oscillating, False
    unwanted = Part.join([parts.stable, parts.spurious]) if lossless else parts.spurious
    fitted = refit(unwanted, parts.beyond, found.linear.system.C, goal.band, grid.points, 0.0 if lossless else 0.05)
    if lossless:
        return parts.stable.empty(), Part.join([parts.oscillating, fitted]), True
    return Part.join([parts.stable, fitted]), parts.oscillating, True


def _share(oscillating: list[Choice], stable: list[Choice], fixed: int, floor: float, measure: Measure) -> list[Rung]:
    """For each total order the best pair of choices, where it beats all smaller ones once it is measured.

    `measure` gives a model's errors at the samples, and at the core's own solves.
    """
    pairs = [
        Rung(first, second, fixed + first.order + second.order, floor + first.error + second.error)
        for first in oscillating
        for second in stable
    ]
    rungs: list[Rung] = []
    for rung in sorted(pairs, key=lambda rung: (rung.order, rung.error)):
        if rungs and (rung.error >= rungs[-1].error or rung.order == rungs[-1].order):
            continue
        errors = measure(rung.pieces)
        if not rungs or max(errors) < rungs[-1].error:
            rungs.append(replace(rung, error=max(rung.error, *errors), measured=errors[0]))
    return rungs


def _too_small(order: int, zero: int, oscillating: int, unstable: int) -> OrderError:
    counts = ((zero, "at zero"), (oscillating, "of undamped modes"), (unstable, "that are unstable"))
    needed = zero + oscillating + unstable
    return OrderError(
        f"order {order} is too small for the states that must be kept "
        f"({', '.join(f'{count} {kind}' for count, kind in counts if count)}). Order {needed} would hold them, and "
        "more gives accuracy" + ("; a narrower band needs fewer" if oscillating else ""),
        needed,
    )


def _unstable(part: Part) -> UnstableError:
    poles = la.eigvals(part.A)
    poles = poles[np.argsort(-poles.real)]
    upper = poles[poles.imag >= 0]
    listed = ", ".join(f"{pole.real:.4g}" + (f" +- {pole.imag:.6g}i" if pole.imag else "") for pole in upper[:8])
    return UnstableError(
        f"the system is unstable: {len(poles)} of its poles lie right of the imaginary axis, or form a Jordan block "
        f"on it: {listed}{', ...' if len(upper) > 8 else ''}. Pass keep_unstable (--keep-unstable) to keep them, or "
        "raise axis_tol or zero_tol if they are rounding in the data",
        poles,
    )

"""The parts of the core as the reductions take them: what must be kept whole, and what may be projected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from pmsrom.errors import OrderError, UnstableError
from pmsrom.krylov.goal import WEIGHTLESS, Goal, Grid
from pmsrom.krylov.loop import SampledCore
from pmsrom.krylov.ranges import MANY_MODES, range_for
from pmsrom.krylov.samples import Comparison
from pmsrom.methods import oscillators
from pmsrom.methods.parts import Part
from pmsrom.methods.split import SAME_FREQUENCY
from pmsrom.spectrum.separation import Separation, separate
from pmsrom.truncation import rigid
from pmsrom.truncation.minimal import without_hidden_modes
from pmsrom.truncation.refit import refit
from pmsrom.truncation.static import Static

# No error below this is pursued.
ROUNDING = 1e-14
# Orders are tried until the grid shows this much less than a tolerance, since a sample may show more than the grid.
SPARE_DIGITS = 400
# Relative distances at which frequencies are merged: beyond the first, if that costs nothing or the order needs it.
MERGING = (SAME_FREQUENCY, 1e-8, 1e-6, 1e-4)


@dataclass(frozen=True)
class CoreParts:
    """Every model keeps `zero`, `unstable` and the `modes` of its range, and projects `other_modes` and `stable`.

    Those two hold stand-ins for poles that no model may have if they are `fitted`. No order removes the error `floor`,
    and none is tried once the error on the `grid` is small `enough`. `comparison` holds the true responses.
    """

    goal: Goal
    separation: Separation
    zero: Part
    unstable: Part
    modes: Part
    other_modes: Part
    stable: Part
    static: Static
    fitted: bool
    grid: Grid
    floor: float
    enough: float
    comparison: Comparison
    notes: list[str]

    @property
    def spare(self) -> int:
        """The states that the oscillating and the stable part may share."""
        return self.goal.limit - self.zero.order - self.unstable.order

    def errors(self, pieces: Sequence[Part]) -> tuple[float, float]:
        """The errors of the model with these oscillating and stable parts: at the samples, and at the core's solves."""
        model = [self.zero, self.unstable, *pieces], self.static.feedthrough(pieces)
        return self.comparison.error(*model), self.separation.checks.error(*model)


def split(sampled: SampledCore, found: Separation) -> CoreParts:
    """Sort the parts `found` in a core by what becomes of them.

    Raises:
        UnstableError: There is an unstable part, and the goal does not keep it.
        OrderError: What must be kept does not fit the order.
    """
    core, goal, core_error = sampled.core, sampled.goal, sampled.error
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
        goal = goal.within(range_for(np.sort(np.r_[kept.frequencies, ringing[ringing > 0]]), spare), pointwise=True)
        return split(replace(sampled, goal=goal), separate(core, goal, core_error))
    stable, axis, fitted = _repaired(found, goal, max(core_error, ROUNDING))
    stable = without_hidden_modes(stable, goal, grid)
    if fitted:
        kept, rest = _divide(axis, goal, grid, weightless, spare, [])
    if kept.order > spare:
        raise too_small(goal.limit, zero.order, kept.order, parts.unstable.order)

    static = Static.of(core, goal, found)
    modelled = sum(grid.response(part) for part in (zero, kept, rest, stable, parts.unstable))
    lost = grid.error(found.whole - modelled - static.feedthrough([kept, rest, stable]) @ grid.columns)
    floor = core_error + max(lost, found.error_with(zero)) + ROUNDING
    enough = max(min(floor / 10, WEIGHTLESS), ROUNDING, (goal.tol or 0) / SPARE_DIGITS)
    floor, grid = floor + found.data_error + doubt, replace(grid, anchored=static.anchored)
    comparison = Comparison(found.checks.samples if core.exact else sampled.samples, core, goal, grid, found.precision)
    return CoreParts(
        goal, found, zero, parts.unstable, kept, rest, stable, static, fitted, grid, floor, enough, comparison, notes
    )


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


def too_small(order: int, zero: int, oscillating: int, unstable: int, stable: int = 0) -> OrderError:
    kinds = "at zero", "of undamped modes", "that are unstable", "that decay and keep the structure"
    counts, needed = zip((zero, oscillating, unstable, stable), kinds), zero + oscillating + unstable + stable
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
        f"on it: {listed}{', ...' if len(upper) > 8 else ''}. Pass keep_unstable=True to keep them, or "
        "raise axis_tol or zero_tol if they are rounding in the data",
        poles,
    )

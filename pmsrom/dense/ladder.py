"""Algorithm 1 on the core: split it, reduce each part, and share any order between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense import oscillators, rigid
from pmsrom.dense.choices import Choice, oscillating_choices, stable_choices
from pmsrom.dense.core import Core, Linearisation, linearise
from pmsrom.dense.goal import Goal, Grid, combinations, error_scale, probe_columns, sizes
from pmsrom.dense.gramians import is_definite
from pmsrom.dense.refit import refit
from pmsrom.dense.resolvent import Resolvent, response
from pmsrom.dense.samples import Comparison, Sample
from pmsrom.dense.split import SAME_FREQUENCY, Parts, split
from pmsrom.dense.statespace import Part
from pmsrom.errors import OrderError, UnstableError

# An axis pole whose residue is this small a share of the response is rounding noise.
WEIGHTLESS = 1e-11
# No error below this is pursued.
ROUNDING = 1e-14
# Relative distances at which frequencies are merged: beyond the first, if that costs nothing or the order needs it.
MERGING = (SAME_FREQUENCY, 1e-8, 1e-6, 1e-4)
# From this many undamped frequencies on, a model that cannot hold them all gets a range rather than an error.
MANY_MODES = 6
# Grid per decade.
DENSITY = 16


@dataclass(frozen=True)
class Rung:
    """One model of the ladder. `error` is its estimate, and never below the largest error `measured` at a sample."""

    oscillating: Choice
    stable: Choice
    order: int
    error: float
    measured: float = 0.0


@dataclass(frozen=True)
class Ladder:
    """Every reduced model that one core gives, by ascending order and falling error.

    `parts` is the unreduced split, `floor` the error that no order removes, and `samples` the number of true responses
    that each model was compared with.
    """

    goal: Goal
    linear: Linearisation
    parts: Parts
    zero: Part
    D: Array
    rungs: list[Rung]
    floor: float
    peak: float
    fitted: bool
    notes: list[str]
    samples: int

    def rung(self, order: int, tol: float | None = None) -> Rung:
        """The smallest model that meets `tol`, or else the best one of at most `order` states."""
        fitting = [rung for rung in self.rungs if rung.order <= order]
        if not fitting:
            first = self.rungs[0]
            raise _too_small(order, self.zero.order, first.oscillating.order, self.parts.unstable.order)
        return next((rung for rung in fitting if tol and rung.error <= tol), fitting[-1])


def split_core(core: Core, goal: Goal) -> tuple[Linearisation, Parts]:
    linear = linearise(core, goal.zero_tol)

    def residuals(poles: Array, right: Array, left: Array) -> tuple[Array, Array]:
        return core.pole_residuals(poles, linear.trial[0] @ right, linear.test @ left)

    parts = split(linear.system, goal.axis_tol, goal.zero_tol, residuals, np.inf if core.exact else core.fastest)
    if parts.spurious.order and core.symmetric and not core.algebraic and is_definite(core.primal.operator[-1]):
        # With a definite mass a symmetric projection cannot invent an instability, converged or not.
        parts = replace(parts, unstable=Part.join([parts.unstable, parts.spurious]), spurious=parts.spurious.empty())
    return linear, parts


def climb(core: Core, goal: Goal, core_error: float, samples: Sequence[Sample]) -> Ladder:
    """Reduce `core`, which is itself within `core_error` of the system."""
    linear, parts = split_core(core, goal)
    if parts.unstable.order and not goal.keep_unstable:
        raise _unstable(parts.unstable)
    D = core.feedthrough + linear.system.C @ parts.static
    notes: list[str] = []
    grid, whole, peak = _sample(core, linear, parts, D, goal)
    zero = rigid.minimal(parts.zero, abs(grid.points[0]), WEIGHTLESS * grid.scale[0])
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
        return climb(core, goal.within(top, pointwise=True), core_error, samples)
    stable, axis = parts.stable, parts.oscillating
    if parts.spurious.order and goal.band:
        stable, axis = _repaired(parts, goal.band, grid, max(core_error, ROUNDING), notes)
        kept, rest = _divide(axis, goal, grid, weightless, spare, [])
    if kept.order > spare:
        raise _too_small(goal.limit, zero.order, kept.order, parts.unstable.order)

    modelled = sum(grid.response(part) for part in (zero, kept, rest, stable, parts.unstable)) + D @ grid.columns
    floor = core_error + grid.error(whole - modelled) + ROUNDING
    enough = max(min(floor / 10, WEIGHTLESS), ROUNDING, (goal.tol or 0) / 4)
    comparison = Comparison(samples, core, goal, grid)
    rungs = _share(
        oscillating_choices(kept, rest, goal, grid, spare, enough),
        stable_choices(stable, goal, grid, spare - kept.order, enough),
        goal.limit - spare,
        floor,
        lambda pieces: comparison.error([zero, parts.unstable, *pieces], D),
    )
    rungs = [rung for rung in rungs if rung.order <= goal.limit]
    return Ladder(goal, linear, parts, zero, D, rungs, floor, peak, stable is not parts.stable, notes, len(comparison.samples))


def _sample(core: Core, linear: Linearisation, parts: Parts, D: Array, goal: Goal) -> tuple[Grid, Array, float]:
    """The grid, the core's response at them, and the peak of its decaying part."""
    system, poles = linear.system, parts.spectrum.poles
    fastest = float(abs(poles).max()) if core.exact and len(poles) else core.fastest
    points = goal.points(poles, fastest, DENSITY)
    columns = probe_columns(goal, points, core.inputs, D.shape[1])
    middle = np.sqrt(abs(points[0]) * abs(points[-1]))
    whole = Resolvent(system.A, system.E, middle).states(points, system.B, columns, system.C)
    whole = whole + core.feedthrough @ columns
    peak = sizes(response(parts.stable.A, parts.stable.B, parts.stable.C, points, columns) + D @ columns).max()
    scale = error_scale(goal, points, sizes(whole), peak)
    return Grid(points, columns, combinations(len(points), len(D)), scale, bool(goal.horizon)), whole, float(peak)


def _divide(
    part: Part, goal: Goal, grid: Grid, weightless: float, spare: int, notes: list[str]
) -> tuple[Part, Part]:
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


def _repaired(
    parts: Parts, band: tuple[float, float], grid: Grid, negligible: float, notes: list[str]
) -> tuple[Part, Part]:
    """The stable and oscillating parts, with stand-ins for spurious poles that matter in the band."""
    spectrum = parts.spectrum
    lossless = spectrum.converged.any() and spectrum.on_axis[spectrum.converged].all()
    if not lossless and grid.error(grid.response(parts.spurious)) <= negligible:
        return parts.stable, parts.oscillating
    notes.append(
        "The modes outside the band are represented by a least-squares fit, since the equations do not show their "
        "energy. The model has no test basis; an `energy` matrix gives it one."
    )
    if lossless:
        fitted = refit(Part.join([parts.stable, parts.spurious]), band, grid.points, 0.0)
        return parts.stable.empty(), Part.join([parts.oscillating, fitted])
    return Part.join([parts.stable, refit(parts.spurious, band, grid.points, 0.05)]), parts.oscillating


def _share(
    oscillating: list[Choice], stable: list[Choice], fixed: int, floor: float, measure: Callable[[list[Part]], float]
) -> list[Rung]:
    """For each total order the best pair of choices, where it beats all smaller ones once it is measured."""
    pairs = [
        Rung(first, second, fixed + first.order + second.order, floor + first.error + second.error)
        for first in oscillating
        for second in stable
    ]
    rungs: list[Rung] = []
    for rung in sorted(pairs, key=lambda rung: (rung.order, rung.error)):
        if rungs and (rung.error >= rungs[-1].error or rung.order == rungs[-1].order):
            continue
        measured = measure([part for one in (rung.oscillating, rung.stable) for part in (one.kept, one.projected)])
        if not rungs or measured < rungs[-1].error:
            rungs.append(replace(rung, error=max(rung.error, measured), measured=measured))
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

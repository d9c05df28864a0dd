"""Split a core so that its parts add up to it, as its own solves show."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError, Error, InputError
from pmsrom.krylov.core import Core, Linearisation, linearise
from pmsrom.krylov.goal import Goal, Grid, combinations, error_scale, evenly, probe_columns, sizes
from pmsrom.krylov.samples import Comparison, solve_core
from pmsrom.linalg.arrays import EPS, Array, product
from pmsrom.linalg.matrices import is_definite
from pmsrom.linalg.resolvent import Resolvent
from pmsrom.methods.parts import Part
from pmsrom.methods.split import Parts, split
from pmsrom.spectrum.rounding import RoundedZeros, rounded_zeros

# Points per decade of the grid on which models are compared with the core.
DENSITY = 16
# So many of them are solved for directly, as a check that owes nothing to a Schur form.
CHECKS = 16
# Decades below the grid that are checked too, where a pole at zero outgrows everything else.
DECADES = (1, 2, 4, 6, 9, 12)
# A split may cost this much accuracy, or as much as the core has lost already.
HARMLESS = 1e-9
# A later way to split replaces the plain one only if it is this many times more accurate.
CLEARLY = 10.0
# Over a horizon, a rate of this share of its inverse changes a mode by a per cent.
UNNOTICED = 0.02
# Seen from a band, poles beyond this multiple of its top make one smooth function, whatever they are.
FAR = 4.0
# Up to these stiffness ratios, a motion of the core may be a null vector that has not quite converged.
NEARLY_NULL = (1e-11, 1e-9, 1e-7, 1e-5)
# Where a solve is only this many times as large as its rounding, a residual cannot show that a pole has converged.
UNRESOLVED = 1e4
# Unconverged null vectors have less than this share of the response.
FAINT = 1e-3


@dataclass(frozen=True)
class Separation:
    """The `parts` of a core, its feedthrough `D`, and its response `whole` on the `grid`.

    `peak` is that of the decaying part. `checks` holds direct solves of the core.
    Stiffness ratios up to `zero_tol` were taken for zero, and up to `precision` for rounding. That of the entries,
    `entry_rounding`, may have moved the response of an export by `data_error`.
    """

    linear: Linearisation
    parts: Parts
    D: Array
    grid: Grid
    whole: Array
    peak: float
    checks: Comparison
    precision: float
    entry_rounding: float
    zero_tol: float
    data_error: float = 0.0
    notes: tuple[str, ...] = ()

    @cached_property
    def error(self) -> float:
        """How far the parts miss the checks, with or without a zero part that may be all rounding."""
        return min(self.error_with(self.parts.zero), self.error_with(self.parts.zero.empty()))

    def error_with(self, zero: Part) -> float:
        """The same with another `zero` part."""
        parts = self.parts
        beyond = self.linear.system.C @ parts.beyond.states(self.checks.points) if parts.beyond else 0
        return self.checks.error(
            (zero, parts.oscillating, parts.stable, parts.unstable, parts.spurious), self.D + beyond
        )


def separate(core: Core, goal: Goal, core_error: float) -> Separation:
    """Split `core`, which is itself within `core_error` of the system.

    The plain split is used if it reproduces the core. Otherwise the poles far above a band are left together, and
    then motions that are nearly null are taken as null, provided that this does reproduce it.
    """
    rounding = rounded_zeros(core, goal)
    core, zero_tol = rounding.removed_from(core), rounding.zero_tol
    allowed, tried, fault = max(core_error, HARMLESS), [], None
    for tolerance in _tolerances(core, zero_tol, goal.zero_tol_given):
        for far in (None, FAR * goal.band[1]) if goal.band else (None,):
            try:
                found = _separation(core, goal, tolerance, far, rounding)
            except (InputError, ComputationError, la.LinAlgError) as caught:
                fault = fault or caught
                continue
            if tolerance == zero_tol or found.error <= allowed:
                tried.append(found)
            if found.error <= allowed:
                break
        if tried and not (tried[0].parts.zero.order and (tried[-1].error > allowed or _strays(tried[-1], goal))):
            break
    if not tried:
        raise fault if isinstance(fault, Error) else ComputationError(f"the core could not be split: {fault}")
    allowed = max(allowed, CLEARLY * min(found.error for found in tried))
    best = min(tried, key=lambda found: (found.error > allowed, _strays(found, goal)))
    return replace(best, notes=rounding.notes, data_error=rounding.effect(best.parts, best.grid))


def _tolerances(core: Core, first: float, given: bool) -> Iterator[float]:
    """The `first` stiffness ratio for zero and, unless it was `given`, those larger ones that make more of it zero."""
    yield first
    counts = set()
    for tolerance in () if given else (first, *(value for value in NEARLY_NULL if value > first)):
        with suppress(InputError):
            count = linearise(core, tolerance).zeros(tolerance)
            if tolerance > first and count not in counts:
                yield tolerance
            counts.add(count)


def _strays(found: Separation, goal: Goal) -> int:
    """How many slow poles may belong at zero: those below every pole that has converged and shows in the response.

    A band that starts above zero is the same with or without them.
    """
    spectrum, grid = found.parts.spectrum, found.grid
    if goal.band and goal.band[0]:
        return 0
    rest = sizes(found.whole - grid.response(found.parts.zero) - found.D @ grid.columns)
    shows = abs(grid.points[np.argmax(rest > FAINT * sizes(found.whole))]) / 10
    size = abs(spectrum.poles)
    sure = spectrum.converged & (size > max(UNRESOLVED ** (1 / len(found.linear.trial)) * goal.floor, shows))
    return int((size < size[sure].min(initial=np.inf)).sum()) if sure.any() else 0


def split_core(core: Core, goal: Goal, zero_tol: float, far: float | None) -> tuple[Linearisation, Parts]:
    """The core in first-order form, and its parts. Poles beyond `far` stay together."""
    linear = linearise(core, zero_tol)

    def residuals(poles: Array, right: Array, left: Array) -> tuple[Array, Array]:
        return core.pole_residuals(poles, product(linear.trial[0], right), product(linear.test, left))

    fastest = np.inf if core.exact and not (core.penalised or far) else core.fastest
    unnoticed = UNNOTICED * goal.line
    parts = split(linear.system, goal.axis_tol, zero_tol, residuals, fastest, far, unnoticed, goal.dissipative)
    suspect = parts.spurious.order and not goal.dissipative
    if suspect and core.symmetric and not core.algebraic and is_definite(core.primal.operator[-1]):
        # With a definite mass a symmetric projection cannot invent an instability, converged or not.
        parts = replace(parts, unstable=Part.join([parts.unstable, parts.spurious]), spurious=parts.spurious.empty())
    return linear, parts


def _separation(core: Core, goal: Goal, zero_tol: float, far: float | None, rounding: RoundedZeros) -> Separation:
    """Only what the data's own tolerance sets to zero is rounding. What a larger one does counts as error."""
    linear, parts = split_core(core, goal, zero_tol, far)
    system, poles = linear.system, parts.spectrum.poles
    D = core.feedthrough + system.C @ parts.static
    fastest = float(abs(poles).max()) if core.exact and len(poles) else core.fastest
    usual = goal.points(poles, fastest, DENSITY)
    # A feedthrough may cancel the static response.
    points = goal.lowered(usual) if core.feedthrough.any() and not parts.zero.order else usual
    columns = probe_columns(goal, points, core.inputs, D.shape[1])
    middle = np.sqrt(abs(usual[0]) * abs(usual[-1]))
    whole = Resolvent(system.A, system.E, middle).states(points, system.B, columns, system.C)
    whole = whole + core.feedthrough @ columns
    peak = float(sizes(parts.stable.response(points, columns) + D @ columns).max())
    scale = error_scale(goal, points, sizes(whole), peak)
    grid = Grid(
        points, columns, combinations(len(points), len(D)), scale, bool(goal.horizon), 0, len(points) - len(usual)
    )

    with np.errstate(all="ignore"):  # a solve that has no digit left is not used
        checks = [solve_core(core, point) for point in _check_points(goal, points)]
    precision = max(EPS, rounding.precision, min(max(linear.zeroed, parts.zeroed), rounding.zero_tol))
    return Separation(
        linear,
        parts,
        D,
        grid,
        whole,
        peak,
        Comparison(checks, core, goal, grid, precision),
        precision,
        rounding.precision or EPS,
        zero_tol,
    )


def _check_points(goal: Goal, points: Array) -> Array:
    """Some of the grid's `points`, and in a range that starts at zero the decades below them."""
    spread = points[evenly(points, CHECKS)]
    below = abs(points[0]) / 10.0 ** np.array(DECADES[::-1])
    return np.r_[below[(below >= goal.floor) & goal.holds_at(below[0]) & (not goal.horizon)], spread]

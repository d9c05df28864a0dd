"""Estimate a core's error at every frequency of the range, without touching the system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError
from pmsrom.krylov.core import Core, Linearisation, Side, linearise, polynomial
from pmsrom.krylov.goal import Goal, Grid, combinations, error_scale, evenly, probe_columns, sizes
from pmsrom.linalg.arrays import EPS, Array, side_by_side, times_each
from pmsrom.linalg.matrices import real_factor, truncation_error
from pmsrom.linalg.resolvent import Resolvent, solve

# Frequencies per decade, and port combinations at each.
DENSITY, WIDTH = 6, 4
# Poles with a damping ratio below this may yet turn out to lie on the axis.
DOUBTFUL = 1e-3
# The decaying part's peak is sought at so many points, each of which costs a dense solve.
PEAK_POINTS = 16


@dataclass(frozen=True)
class SchurCore:
    """A core in the form in which it can be evaluated anywhere, with its nonzero poles."""

    core: Core
    linear: Linearisation
    form: Resolvent
    zeros: int
    poles: Array

    @classmethod
    def of(cls, core: Core, goal: Goal, middle: float) -> SchurCore:
        linear = linearise(core, goal.zero_tol)
        system = linear.system
        form = Resolvent(system.A, system.E, middle)
        zeros = linear.zeros(goal.zero_tol)
        poles = form.poles[np.argsort(abs(form.poles))[zeros:]]
        # A pole this far below the shift has no digit yet. The next review has its shift lower down.
        poles = np.where(abs(poles) > EPS * middle, poles, -EPS * middle)
        return cls(core, linear, form, zeros, poles[abs(poles) < 100 * core.fastest])

    def outputs(self, points: Array, columns: Array, readers: list[Array]) -> Array:
        """The response at `points`, through the `readers` of a later core."""
        C = sum(reader[:, : self.core.size] @ block for reader, block in zip(readers, self.linear.trial))
        return self.form.states(points, self.linear.system.B, columns, np.asarray(C))


@dataclass(frozen=True)
class Review:
    """Arrays with an entry for each point of the `grid`. Errors are relative to the grid's scale.

    `residual` is the product of the relative residuals of the system and its dual, above rounding, and `reach` the
    error that they could cause. `change` is how far the response moved since the last review. `rounding` is the least
    error that the data allow, and `share` the response over its scale. `doubtful` marks points beside a pole whose
    side of the axis is in doubt. `attainable` estimates from below the error of a model of the order asked for.
    """

    grid: Grid
    residual: Array
    reach: Array
    change: Array
    rounding: Array
    share: Array
    doubtful: Array
    attainable: float

    @property
    def error(self) -> Array:
        """The estimate. The change is the error of the last core, and overstates this one's once residuals vanish."""
        return np.minimum(self.change, 10 * self.reach)


def between_peaks(values: Array, reach: int = 2) -> Array:
    """The least of each value and so many neighbours on each side."""
    padded = np.pad(values, reach, mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1).min(1)


def review(now: SchurCore, before: SchurCore | None, goal: Goal) -> Review:
    """Evaluate the core `now`, and the core `before` it, on a grid that includes its resonances."""
    core, system = now.core, now.linear.system
    points, doubtful = _points(goal, now.poles, now.poles[:0] if before is None else before.poles, core.fastest)
    columns = probe_columns(goal, points, core.inputs, system.B.shape[1], WIDTH)
    rows = combinations(len(points), len(system.C), WIDTH)
    states = now.form.states(points, system.B, columns)
    outputs = times_each(system.C, states)
    size = sizes(outputs + core.feedthrough @ columns)
    peak = 0.0
    if not (goal.pointwise or goal.horizon):
        peak = (
            _decaying_peak(now, points, columns, outputs)
            if now.zeros or doubtful.any()
            else between_peaks(size, 1).max()
        )
    scale = error_scale(goal, points, size, peak)

    right = times_each(now.linear.trial[0], states)
    residual, gain = _residual(core, core.primal, points, right, columns)
    if core.whole_state:
        reach, residual = residual * size, residual**2
        rounding = _rounding(core, points, right, right) * gain * size / np.maximum(sizes(right) ** 2, 1e-300)
        values = la.svdvals(real_factor(_spread(outputs / scale[:, None, None])))
        # A model of the displacements takes two states for each of their shapes.
        attainable = la.norm(values[goal.limit // core.degree :])
    else:
        duals = now.form.duals(points, system.C, rows)
        left = times_each(now.linear.test, duals)
        dual_residual, dual_gain = _residual(core, core.dual, points, left, rows)
        residual, rounding = residual * dual_residual, _rounding(core, points, right, left)
        # The error is r' P^-1 r for the two residuals, and the solutions show how much P^-1 can magnify.
        reach = residual * np.maximum(gain, dual_gain) * sizes(right) / gain * sizes(left) / dual_gain
        weights = np.sqrt(abs(points) / scale)[:, None, None] * ~doubtful[:, None, None]
        attainable = truncation_error(_spread(duals * weights).T, system.E @ _spread(states * weights), goal.limit)

    change = np.full(len(points), np.inf)
    if before is not None:
        change = sizes(outputs - before.outputs(points, columns, core.readers))
    grid = Grid(points, columns, rows, scale, bool(goal.horizon))
    relative = (values / scale for values in (reach, change, rounding, size))
    return Review(
        grid, residual, next(relative), next(relative), next(relative), next(relative), doubtful, float(attainable)
    )


def _rounding(core: Core, points: Array, right: Array, left: Array) -> Array:
    """About eps |y|' |P| |x| at each point."""
    x, y = ((abs(side) ** 2).sum(2) for side in (right, left))
    terms = [abs(points) ** k * np.sqrt(x @ rows) * np.sqrt(y @ rows) for k, rows in enumerate(core.magnitudes)]
    return EPS * np.sum(terms, 0)


def _spread(stack: Array) -> Array:
    columns = side_by_side(stack) / np.sqrt(len(stack))
    return np.hstack([columns.real, columns.imag])


def _points(goal: Goal, poles: Array, earlier: Array, fastest: float) -> tuple[Array, Array]:
    """The goal's points, and one beside each pole in range whose side of the axis is in doubt."""
    grid = goal.points(poles, fastest, DENSITY)
    near = poles[(poles.imag >= 0) & (poles.real > -DOUBTFUL * abs(poles)) & goal.covers(abs(poles))]
    # A pole that the last core lacked is spurious, or else shows in the change of the response.
    lasting = abs(near[:, None] - earlier).min(1, initial=np.inf) < DOUBTFUL * abs(near)
    near = near[lasting & (abs(near) <= abs(grid[-1]))]
    beside = np.maximum(near.real, 0) + np.maximum(DOUBTFUL * abs(near), grid.real.min()) + 1j * near.imag
    if goal.horizon:
        # These points carry quadrature weights, so the doubtful ones are taken from among them.
        return grid, np.isin(np.arange(len(grid)), abs(grid.imag - near.imag[:, None]).argmin(1))
    points = np.r_[grid, beside]
    order = np.argsort(abs(points))
    return points[order], order >= len(grid)


def _decaying_peak(now: SchurCore, points: Array, columns: Array, outputs: Array) -> float:
    """About the peak of what is left of the `outputs` at `points` without the poles on and right of the axis."""
    form, system, size = now.form, now.linear.system, abs(now.form.poles)
    at_zero = size <= (np.sort(size)[now.zeros - 1] if now.zeros else -1)
    lasting = at_zero | (form.poles.real > -DOUBTFUL * size) & (size < 100 * now.core.fastest)
    try:
        block, right, left = form.subspace(lasting)
    except ComputationError:
        return 0.0
    some = evenly(points, PEAK_POINTS)
    loads, identity = left.T @ form.invert(system.B), np.eye(len(block))
    states = np.array([solve(identity + (points[j] - form.shift) * block, loads @ columns[j]) for j in some])
    whole, rest = sizes(outputs[some]), sizes(outputs[some] - system.C @ right @ states)
    # Far below the whole response a difference is rounding, and above it two residues cancel.
    return float(np.where(rest > DOUBTFUL * whole, np.fmin(rest, whole), 0).max())


def _residual(core: Core, side: Side, points: Array, states: Array, columns: Array) -> tuple[Array, Array]:
    """The residual above rounding, and the solution, both relative to the load."""
    above = sizes(side.residual(points, states, columns)) - 10 * core.rounding(points, states)
    load = np.maximum(sizes(polynomial(side.load_sketch, points, columns)), 1e-150)
    return np.maximum(above, 0) / load, np.maximum(sizes(states) / load, 1e-150)

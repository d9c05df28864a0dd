"""Measure how well a core matches the system, frequency by frequency, without touching the system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import EPS, Array
from pmsrom.dense.core import Core, Linearisation, Side, linearise, times_each
from pmsrom.dense.goal import RESONANT, Goal, combinations, error_scale, probe_columns, sizes
from pmsrom.dense.gramians import real_factor
from pmsrom.dense.resolvent import Resolvent
from pmsrom.dense.staircase import zero_chain

# Samples per decade, and port combinations per sample.
DENSITY, WIDTH = 6, 4
# Poles with a damping ratio below this may yet turn out to lie on the axis.
DOUBTFUL = 1e-3


@dataclass(frozen=True)
class Snapshot:
    """A core in the form in which it can be evaluated anywhere, with its nonzero poles."""

    core: Core
    linear: Linearisation
    form: Resolvent
    zeros: int
    poles: Array

    @classmethod
    def of(cls, core: Core, goal: Goal, middle: float) -> Snapshot:
        linear = linearise(core, goal.zero_tol)
        system = linear.system
        form = Resolvent(system.A, system.E, middle)
        zeros = len(zero_chain(system.A, system.E, system.A_scale, goal.zero_tol).N)
        poles = form.poles[np.argsort(abs(form.poles))[zeros:]]
        return cls(core, linear, form, zeros, poles[abs(poles) < 100 * core.fastest])

    @property
    def slowest(self) -> float:
        return float(abs(self.poles).min(initial=self.core.fastest))

    def outputs(self, states: Array, readers: list[Array]) -> Array:
        """The outputs of linearised `states`, through the readers of this core or of a later one."""
        C = sum(reader[:, : self.core.size] @ block for reader, block in zip(readers, self.linear.trial))
        return times_each(np.asarray(C), states)


@dataclass(frozen=True)
class Review:
    """Arrays with an entry for each of the `points`, which ascend in frequency.

    `error` estimates the relative error of the core, and `rounding` the least that the data allow. `residual` is
    the product of the relative residuals of the system and its dual, above rounding. `share` is the response over
    its scale. `doubtful` marks points beside poles that lie near the axis or right of it, and `damping` is the
    damping ratio of the nearest pole, or zero. `attainable` estimates from below the error of a model of the order
    asked for.
    """

    points: Array
    error: Array
    rounding: Array
    residual: Array
    share: Array
    doubtful: Array
    damping: Array
    attainable: float

    @property
    def cautious_error(self) -> Array:
        """A core that has not converged may change little and still be wrong by as much as its residuals."""
        return np.maximum(self.error, np.minimum(self.residual, 1) * self.share)

    @property
    def plain_residual(self) -> Array:
        """The residual without its magnification at the resonances that the core has."""
        return between_peaks(self.residual)


def between_peaks(values: Array) -> Array:
    """The least of each value and its neighbours."""
    padded = np.pad(values, 2, mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 5).min(1)


def review(now: Snapshot, before: Snapshot | None, goal: Goal) -> Review:
    core, system, poles = now.core, now.linear.system, now.poles
    points, doubtful = _points(goal, poles, poles[:0] if before is None else before.poles, core.fastest)
    columns = probe_columns(goal, points, core.inputs, system.B.shape[1], WIDTH)
    rows = combinations(len(points), len(system.C), WIDTH)
    states = now.form.states(points, system.B, columns)
    outputs = now.outputs(states, core.readers)
    size = sizes(outputs + core.feedthrough @ columns)
    scale = error_scale(goal, points, size, _decaying_peak(now))

    right = times_each(now.linear.trial[0], states)
    residual, gain = _residual(core, core.primal, points, right, columns)
    if core.whole_state:
        left, bound = right, residual * size
        residual, reach = residual**2, gain * size / sizes(right) ** 2
        weighed = _spread(outputs / scale[:, None, None])
    else:
        duals = now.form.duals(points, system.C, rows)
        left = times_each(now.linear.test, duals)
        dual_residual, dual_gain = _residual(core, core.dual, points, left, rows)
        residual, reach = residual * dual_residual, np.ones(len(points))
        # The error is r' P^-1 r for the two residuals, and the solutions show how much P^-1 can magnify.
        bound = residual * np.maximum(gain, dual_gain) * sizes(right) / gain * sizes(left) / dual_gain
        weights = np.sqrt(abs(points) / scale)[:, None, None] * ~doubtful[:, None, None]
        weighed = _spread(duals * weights).T @ system.E @ _spread(states * weights)
    rounding = (
        reach
        * EPS
        * sum(
            abs(points) ** k * sizes(right * np.sqrt(entries)[:, None]) * sizes(left * np.sqrt(entries)[:, None])
            for k, entries in enumerate(core.magnitudes)
        )
    )

    error = np.ones(len(points))
    if before is not None:
        earlier = before.form.states(points, before.linear.system.B, columns)
        error = np.minimum(sizes(outputs - before.outputs(earlier, core.readers)), 10 * bound) / scale
    nearest = poles[abs(points[:, None] - poles).argmin(1)] if len(poles) else points
    damping = np.maximum(-nearest.real, 0) / abs(nearest)
    values = la.svdvals(weighed)
    # A model of the displacements takes two states for each of their shapes.
    attainable = la.norm(values[goal.limit // core.degree :]) if core.whole_state else values[goal.limit :][:1].sum()
    return Review(points, error, rounding / scale, residual, size / scale, doubtful, damping, float(attainable))


def _spread(stack: Array) -> Array:
    return real_factor(np.hstack(list(stack))) / np.sqrt(len(stack))


def _points(goal: Goal, poles: Array, earlier: Array, fastest: float) -> tuple[Array, Array]:
    """The goal's samples, and one beside each pole in range whose side of the axis is in doubt."""
    grid = goal.points(poles, fastest, DENSITY)
    near = poles[(poles.imag >= 0) & (poles.real > -DOUBTFUL * abs(poles)) & goal.covers(abs(poles))]
    # A pole that the last core lacked is a ghost, or else shows in the change of the response.
    lasting = abs(near[:, None] - earlier).min(1, initial=np.inf) < DOUBTFUL * abs(near)
    near = near[lasting & (abs(near) <= abs(grid[-1]))]
    beside = np.maximum(near.real, 0) + np.maximum(DOUBTFUL * abs(near), grid.real.min()) + 1j * near.imag
    if goal.horizon:
        # These samples carry quadrature weights, so the doubtful ones are taken from among them.
        return grid, np.isin(grid.imag, near.imag)
    points = np.r_[grid, beside]
    order = np.argsort(abs(points))
    return points[order], order >= len(grid)


def _decaying_peak(now: Snapshot) -> float:
    """The response on the real axis beyond the slowest decaying pole, which stays below the decaying part's peak."""
    decaying = abs(now.poles[now.poles.real < -RESONANT * abs(now.poles)])
    if not len(decaying):
        return 0.0
    system, points = now.linear.system, decaying.min() * np.array([1.0, 10.0, 100.0])
    columns = combinations(3, system.B.shape[1])
    return float(sizes(now.form.states(points, system.B, columns, system.C)).max())


def _residual(core: Core, side: Side, points: Array, states: Array, columns: Array) -> tuple[Array, Array]:
    """The residual above rounding, and the solution, both relative to the load."""
    above = sizes(side.residual(points, states, columns)) - 10 * core.rounding(points, states)
    load = np.maximum(sizes(side.residual(points, 0 * states, columns)), 1e-150)
    return np.maximum(above, 0) / load, np.maximum(sizes(states) / load, 1e-150)

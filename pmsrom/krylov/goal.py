"""What the user asked for, and the sample points at which it is measured."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import Array, side_by_side
from pmsrom.linalg.resolvent import closed_form
from pmsrom.methods.parts import Part
from pmsrom.methods.split import ZERO_TOL
from pmsrom.systems.precision import Precision

# The points of a grid lie this far right of the axis, relative to their frequency, so that none hits a pole.
OFFSET = 1e-4
# Poles with a damping ratio below this make peaks that a grid would miss.
RESONANT = 0.1
# With more ports than this, each sample probes so many random combinations of them.
WIDTH = 8
# At a zero of the response no relative error can be had, so errors are relative to at least this share of it.
FAINTEST = 1e-10
# An axis pole whose residue is this small a share of the response is rounding noise.
WEIGHTLESS = 1e-11
# The order up to which a tolerance is pursued when none is given.
MOST_STATES = 200
# A response may fade below the slowest pole, as an acceleration does, while its error does not. It is followed so far.
LOWER = np.geomspace(1e-2, 1, 6, endpoint=False)


@dataclass(frozen=True)
class Goal:
    """The options of `reduce`, and what is learnt about the range.

    pmsrom picked a `chosen` band, and `pointwise` errors are relative at each frequency. `precision` is that of the
    stiffness, if it is less than double. Below the frequency `floor`, poles at zero leave a solve no digit. A
    `dissipative` system has been proved to have no unstable pole.
    """

    order: int | None
    tol: float | None
    band: tuple[float, float] | None
    horizon: float | None
    axis_tol: float
    zero_tol: float
    keep_unstable: bool
    chosen: bool = False
    pointwise: bool = False
    zero_tol_given: bool = False
    precision: Precision | None = None
    floor: float = 0.0
    preserve: tuple[str, ...] = ()
    dissipative: bool = False

    @property
    def limit(self) -> int:
        return self.order or MOST_STATES

    @property
    def rounding(self) -> float:
        """The relative error that the stiffness's entries may have. A `zero_tol` that was given declares them exact."""
        return max(ZERO_TOL, self.precision.rounding if self.precision and not self.zero_tol_given else 0.0)

    @property
    def rigid_ratio(self) -> float:
        """The largest stiffness ratio that a rigid motion may have."""
        return max(self.zero_tol, self.rounding)

    @property
    def unrestricted(self) -> bool:
        return self.band is None and self.horizon is None

    @property
    def line(self) -> float:
        """Weighting time by exp(-t / horizon) moves the comparison onto a line this far right of the axis."""
        return 0.5 / self.horizon if self.horizon else 0.0

    def holds_at(self, point: complex) -> bool:
        """Whether a model for this goal is accurate at `point`. Real points count in a range that starts at zero."""
        low, high = self.band or (0.0, np.inf)
        return bool(low / (1 + OFFSET) <= abs(point.imag) and abs(point) <= np.hypot(high, self.line) * (1 + OFFSET))

    def weights(self, point: complex, driven: Array) -> Array:
        """Factors for the columns of a response. Over a horizon, `driven` ones are judged by their step responses."""
        return np.where(driven, 1 / (self.horizon * point), 1) if self.horizon else np.ones(len(driven))

    def within(self, top: float, pointwise: bool) -> Goal:
        return replace(self, band=(0.0, float(top)), chosen=True, pointwise=pointwise)

    def covers(self, frequencies: Array) -> Array:
        low, high = self.band or (0.0, np.inf)
        return (frequencies >= low) & (frequencies <= high)

    def resonates(self, poles: Array) -> Array:
        """Which poles make a peak where the response must be followed. Over a horizon none is sharp."""
        return (abs(poles.real) < RESONANT * abs(poles)) & self.covers(abs(poles.imag)) & (self.horizon is None)

    def points(self, poles: Array, fastest: float, density: int) -> Array:
        """Where to compare responses, for a system with these nonzero poles: a grid, and its resonances."""
        slowest = float(abs(poles).min(initial=fastest))
        low, high = self.band or (0.0, 10 * fastest)
        line = self.line
        bottom = max(low, line / 4 if line and not self.band else min(max(slowest, 4 * self.floor), high / 4) / 4)
        high = max(high, 100 * line) if not self.band else high
        grid = [np.geomspace(bottom, high, 2 + int(density * min(np.log10(high / bottom), 30)))]
        if self.band:
            grid.append(np.linspace(bottom, high, 5 * density)[1:-1])
        peaks = poles[(poles.imag > 0) & (abs(poles.real) < RESONANT * abs(poles)) & self.covers(poles.imag)]
        peaks = peaks[peaks.imag >= self.floor]
        if line:
            # Each peak gets steps of at most its width, on nested lattices, so overlapping ones share their points.
            step = line * 2 ** np.floor(np.log2(1 + abs(peaks.real) / line))
            around = abs(np.round(peaks.imag / step) + np.array([[-3], [-1], [0], [1], [3]])) * step
            grid.append(around[around > 0])
        else:
            # Undamped peaks are met on their flanks, since rounding decides what happens at the top.
            flank = np.where(abs(peaks.real) < OFFSET * abs(peaks), 30 * OFFSET, 0)
            grid.append(np.clip(peaks.imag * (1 + flank), low, high))
        omega = np.unique(np.concatenate(grid))
        return np.maximum(line, OFFSET * omega * (not line)) + 1j * omega

    def lowered(self, points: Array) -> Array:
        """With more points below these, as far as errors count relative to the response there."""
        lower = LOWER * points[0]
        return np.r_[[one for one in lower if self.pointwise and self.holds_at(one) and abs(one) > self.floor], points]


def combinations(count: int, ports: int, width: int = WIDTH) -> Array:
    """For each of `count` samples a matrix that picks all ports or, of many, random combinations of unit variance."""
    if ports <= width:
        return np.tile(np.eye(ports), (count, 1, 1))
    return np.random.default_rng(ports).standard_normal((count, ports, width)) / np.sqrt(width)


def evenly(points: Array, count: int) -> Array:
    """The indices of at most `count` of the `points`, evenly spread and with both ends."""
    return np.unique(np.linspace(0, len(points) - 1, count).astype(int))


def sizes(responses: Array) -> Array:
    return la.norm(responses, axis=(1, 2), check_finite=False)


@dataclass(frozen=True)
class Grid:
    """Points, the input `columns` and output `rows` probed at each, and what errors there are relative to.

    The error of a model is the largest relative error or, with `mean`, their root mean square. For the first
    `anchored` loads a part's response counts from its static value, which the feedthrough makes good. The
    first `lowered` points test models and shape none, since their states are all but static.
    """

    points: Array
    columns: Array
    rows: Array
    scale: Array
    mean: bool
    anchored: int = 0
    lowered: int = 0

    def response(self, part: Part, C: Array | None = None) -> Array:
        """At each point, by default for the part's own outputs."""
        C = part.C if C is None else C
        found = part.response(self.points, self.columns, C)
        if not self.anchored:
            return found
        return np.asarray(found - C @ part.steady[:, : self.anchored] @ self.columns[:, : self.anchored])

    def total(self, relative: Array) -> float:
        return float(np.sqrt(np.mean(relative**2)) if self.mean else relative.max())

    def error(self, difference: Array) -> float:
        return self.total(sizes(difference) / self.scale)

    def scale_at(self, frequencies: Array) -> Array:
        """The size of the response around these frequencies, without the peaks themselves."""
        return self._least_around(np.searchsorted(self.points.imag, frequencies))

    def _least_around(self, indices: Array) -> Array:
        return self.scale[np.clip(indices[:, None] + np.arange(-3, 3), 0, len(self.scale) - 1)].min(1)

    def scale_for(self, point: complex, size: float) -> float:
        """What the error at a single `point` is divided by, where the response has this `size`."""
        if self.mean:
            # By Cauchy and Schwarz, an error at one point spreads over a width of about its real part.
            width = np.gradient(self.points.imag)[0] * len(self.points)
            return float(self.scale[0] * np.sqrt(width / point.real))
        return float(max(size, self._least_around(np.searchsorted(abs(self.points), [abs(point)]))[0]))

    def states(self, part: Part, power: float) -> tuple[Array, Array]:
        """The part's states and dual states at all points, one a column, divided by scale ** power."""
        identity, weights = np.eye(part.order), self.scale[:, None, None] ** -power
        weights[: self.lowered] = 0
        states = part.response(self.points, self.columns * weights, identity)
        duals = closed_form(part.A.T, part.Ct, identity, self.points, self.rows * weights)
        duals = part.form.duals(self.points, part.C, self.rows * weights) if duals is None else duals
        return side_by_side(states), side_by_side(duals)


def probe_columns(goal: Goal, points: Array, inputs: int, ports: int, width: int = WIDTH) -> Array:
    """The input combinations at each point. Over a horizon the `inputs` are judged by their step responses."""
    columns = combinations(len(points), ports, width).astype(complex)
    if goal.horizon:
        columns[:, :inputs] /= goal.horizon * points[:, None, None]
    return columns


def error_scale(goal: Goal, points: Array, size: Array, peak: float) -> Array:
    """What an error at each point is divided by, for a response of this `size` whose decaying part has this `peak`."""
    if not size.any():
        return np.ones(len(size))
    if goal.horizon:
        spacing = np.gradient(points.imag)
        return np.sqrt(spacing @ size**2 / (spacing * len(points)))
    if not goal.pointwise:
        return np.maximum(size, max(peak, FAINTEST * np.median(size), 1e-300))
    # What grows towards zero frequency, as rigid motion does, sets no scale for the frequencies above it.
    fading = np.minimum(abs(points) / abs(points)[:, None], 1) ** 2
    return np.maximum(size, FAINTEST * (fading * size).max(1))

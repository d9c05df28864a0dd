"""True responses of the full model, and how far another model is from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
from numpy.linalg import norm

from pmsrom.krylov.core import Core, at
from pmsrom.krylov.goal import Goal, Grid, combinations
from pmsrom.linalg.arrays import EPS, Array
from pmsrom.linalg.resolvent import factorise, response
from pmsrom.methods.parts import Part

# A sample's uncertainty is a first-order estimate, which holds only while it is small.
USABLE = 0.03
# Rounding errors of both signs add up to about this share of their worst case.
TYPICAL = 0.3


@dataclass(frozen=True)
class Sample:
    """The full model's response at `point` to the loads times `columns`.

    Where the whole state is the output, `values` are the state's coordinates in the basis. Relative to the
    response, the solve left an error of about `inexact`, and changing every matrix entry by a share d can move it by
    `condition` times d.
    """

    point: complex
    columns: Array
    values: Array
    condition: float
    inexact: float = 0.0

    def response(self, core: Core) -> Array:
        """The outputs, in the form that `core` gives them."""
        return core.readers[0][:, : len(self.values)] @ self.values if core.whole_state else self.values

    def uncertainty(self, precision: float = EPS) -> float:
        """The sample's own relative error, for matrix entries of this relative `precision`."""
        return precision * self.condition + self.inexact

    def error(self, found: Array, core: Core, goal: Goal, grid: Grid, precision: float = EPS) -> float:
        """The relative error of the response `found`, beyond what the sample's own uncertainty explains."""
        weights = goal.weights(self.point, self.columns[: core.inputs].any(0))
        true = self.response(core) * weights
        with np.errstate(over="ignore", invalid="ignore"):
            size, difference = norm(true), norm(found * weights - true)
        if not np.isfinite(difference):
            return np.inf
        return float(max(difference - self.uncertainty(precision) * size, 0) / grid.scale_for(self.point, size))


def port_columns(inputs: int, ports: int) -> Array:
    """All loads or, of many, random combinations. An initial state keeps a column of its own."""
    mixed = combinations(1, inputs)[0]
    columns = np.eye(ports, mixed.shape[1] + ports - inputs, mixed.shape[1] - inputs)
    columns[:inputs] = np.pad(mixed, ((0, 0), (0, ports - inputs)))
    return columns


def solve_core(core: Core, point: complex) -> Sample:
    """A sample of `core`, by one dense solve. It is a true response of the system if the core is exact."""
    columns, magnitudes = port_columns(core.inputs, core.feedthrough.shape[1]), at(abs(point), core.magnitudes)
    scale = 1 / np.sqrt(np.where(magnitudes > 0, magnitudes, 1))[:, None]
    factors = factorise(scale * at(point, core.primal.operator) * scale.T + 0j)
    readers = at(point, core.readers).T @ combinations(1, len(core.feedthrough))[0]
    right, left = (
        la.lu_solve(factors, scale * load, trans=side, check_finite=False)
        for side, load in enumerate((at(point, core.primal.load) @ columns, readers))
    )
    values = core.outputs(point, scale * right, columns)
    # The entries of a projection are sums that have cancelled, so only their rows' magnitudes tell their rounding.
    entries = scale * at(abs(point), [abs(term) for term in core.primal.operator]) * scale.T
    moved = norm(abs(left).T @ entries @ abs(right)) if core.exact else norm(left) * norm(right)
    condition = moved / max(norm(values), 1e-150)
    return Sample(point, columns, scale * right if core.whole_state else values, float(condition))


class Comparison:
    """Measures models of a `core` at those `samples` that lie in the goal's range and have a digit left."""

    def __init__(self, samples: Sequence[Sample], core: Core, goal: Goal, grid: Grid, precision: float = EPS) -> None:
        self.samples = [one for one in samples if goal.holds_at(one.point) and one.uncertainty(precision) < USABLE]
        self.points = np.array([sample.point for sample in self.samples], complex)
        self._columns = np.array([sample.columns for sample in self.samples])
        self._setting = core, goal, grid, precision
        # Models share most of their parts. Each is held, so that its id stays its own.
        self._known: dict[int, tuple[Part, Array]] = {}

    def error(self, parts: Sequence[Part], D: Array) -> float:
        """The largest error of the sum of `parts` and `D`, which is one matrix or one for each of the `points`."""
        if not self.samples:
            return 0.0
        responses = np.sum([self._responses(part) for part in parts], axis=0) + D @ self._columns
        return max(sample.error(found, *self._setting) for sample, found in zip(self.samples, responses))

    def _responses(self, part: Part) -> Array:
        if id(part) not in self._known:
            self._known[id(part)] = part, response(part.A, part.B, part.C, self.points, self._columns)
        return self._known[id(part)][1]

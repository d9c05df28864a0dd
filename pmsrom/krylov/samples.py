"""True responses of the full model, and how far another model is from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
from numpy.linalg import norm

from pmsrom.krylov.core import Core, at
from pmsrom.krylov.goal import Goal, Grid, combinations, sizes
from pmsrom.linalg.arrays import EPS, Array
from pmsrom.linalg.resolvent import factorise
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


class SampleErrors:
    """Relative errors at some `samples` of a `core`, beyond what each sample's own uncertainty explains."""

    def __init__(self, samples: Sequence[Sample], core: Core, goal: Goal, grid: Grid, precision: float = EPS) -> None:
        self.samples, self.points = list(samples), np.array([sample.point for sample in samples], complex)
        self.columns = np.array([sample.columns for sample in samples])
        weights = [goal.weights(sample.point, sample.columns[: core.inputs].any(0))[None] for sample in samples]
        true = [sample.response(core) * weight for sample, weight in zip(samples, weights)]
        with np.errstate(over="ignore", invalid="ignore"):
            lengths = [norm(response) for response in true]
        self._weights, self._true = np.array(weights), np.array(true)
        self._slack = np.array([sample.uncertainty(precision) * size for sample, size in zip(samples, lengths)])
        self._scales = np.array([grid.scale_for(point, size) for point, size in zip(self.points, lengths)])

    def worst(self, responses: Array) -> float:
        """The largest error of `responses`, one for each sample."""
        with np.errstate(over="ignore", invalid="ignore"):
            differences = sizes(responses * self._weights - self._true)
        if not np.isfinite(differences).all():
            return np.inf
        return float((np.maximum(differences - self._slack, 0) / self._scales).max())


class Comparison(SampleErrors):
    """Measures models at those `samples` that lie in the goal's range and have a digit left."""

    def __init__(self, samples: Sequence[Sample], core: Core, goal: Goal, grid: Grid, precision: float = EPS) -> None:
        usable = [one for one in samples if goal.holds_at(one.point) and one.uncertainty(precision) < USABLE]
        super().__init__(usable, core, goal, grid, precision)
        # Models share most of their parts.
        self._known: dict[Part, Array] = {}

    def error(self, parts: Sequence[Part], D: Array) -> float:
        """The largest error of the sum of `parts` and `D`, which is one matrix or one for each of the `points`."""
        if not self.samples:
            return 0.0
        self._known |= {part: part.response(self.points, self.columns) for part in parts if part not in self._known}
        return self.worst(np.sum([self._known[part] for part in parts], axis=0) + D @ self.columns)

"""The outputs as they were stated, accelerations included, and a finished model's error in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.krylov.goal import OFFSET, Grid, combinations, error_scale, probe_columns, sizes
from pmsrom.krylov.loop import SampledCore
from pmsrom.krylov.samples import Comparison, Sample
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.resolvent import Resolvent
from pmsrom.methods.parts import Part
from pmsrom.spectrum.separation import Separation
from pmsrom.systems.stand_in import Accelerations
from pmsrom.truncation.budget import Truncation
from pmsrom.truncation.choices import Choice
from pmsrom.truncation.parts import ROUNDING, CoreParts
from pmsrom.truncation.static import NO_GAIN, Static, keeps_gain, steady_state


class Outputs:
    """The `whole` stated response of a core on a `grid`. No order removes the error `floor`.

    `reading` takes the core's own outputs to the stated ones, and `form` solves with its linearisation. Where the
    static gain is preserved, `steady` is the state under each constant input.
    """

    def __init__(self, sampled: SampledCore, parts: CoreParts, accelerations: Accelerations | None) -> None:
        found, goal, core = parts.separation, parts.goal, sampled.core
        system, points = found.linear.system, found.grid.points
        self.core, self._system, self._goal = core, system, goal
        self.reading = accelerations or Accelerations.none(len(system.C), core.inputs)
        self.form = Resolvent(system.A, system.E, np.sqrt(abs(points[0] * points[-1])))
        if not goal.horizon:
            # Broad peaks overlap into ripples, which a basis must have seen. Models are then tested in between too.
            poles = found.parts.spectrum.poles
            broad = poles[(poles.imag > abs(poles.real)) & goal.covers(poles.imag) & ~goal.resonates(poles)]
            points = np.r_[points, (OFFSET + 1j) * broad.imag]
            points = points[np.argsort(points.imag)]
        points = goal.lowered(points) if accelerations and not found.parts.zero.order else points
        columns = probe_columns(goal, points, core.inputs, system.B.shape[1])
        if 0 < core.inputs < system.B.shape[1] and not goal.horizon:
            # Neither the inputs nor the initial state may hide the other's error.
            driven = (np.arange(system.B.shape[1]) < core.inputs)[:, None]
            inputs, state = (self._scale(found, points, columns * mask) for mask in (driven, ~driven))
            columns = columns * np.where(driven, 1, (inputs / state)[:, None, None])
        own, scale = self._own(points, columns), self._scale(found, points, columns)
        self.whole = self.reading.responses(points, own, columns)
        self.grid = Grid(points, columns, combinations(len(points), len(self.reading.D)), scale, found.grid.mean)

        between = (points[1:] + points[:-1]) / 2
        # The grid meets undamped peaks on their flanks, since rounding decides what happens at the top.
        tops = abs(between.imag[:, None] / found.parts.oscillating.frequencies - 1).min(1, initial=1) < 30 * OFFSET
        self._between = between[~tops & (goal.horizon is None)]

        self.steady = steady_state(found, core.inputs) if "static" in goal.preserve else None
        magnified = max(self.grid.total(self._uncancelled(points, own) / scale), 1.0) if accelerations else 1.0
        self.floor = magnified * (sampled.error + found.data_error) + ROUNDING
        samples, checks = (self._stated(one, found.precision) for one in (parts.comparison, found.checks))
        self.parts = replace(parts, separation=replace(found, checks=checks), comparison=samples, floor=self.floor)

    def read(self, part: Part) -> Part:
        """With the stated outputs. In a second-order model w' = C A z, since no force moves a displacement at once."""
        return replace(part, Ct=(self.reading.plain @ part.C + self.reading.twice @ part.C @ part.A @ part.A).T)

    def static(self, state: Array, pieces: Sequence[Part]) -> Static:
        """For a model with this static `state`, whose `pieces` have yet to be `read`."""
        reading, inputs = self.reading, self.core.inputs
        D = reading.plain @ self.core.feedthrough
        D[:, :inputs] += reading.D + sum(reading.twice @ part.C @ part.A @ part.B[:, :inputs] for part in pieces)
        return Static(state, reading.plain @ self._system.C, D, 0)

    def finished(self, pieces: Sequence[Part], static: Static, fitted: bool = False) -> Truncation | None:
        """The measured model of these zero, unstable, oscillating and stable `pieces`, which have been `read`.

        There is none if they miss a static gain that is to be preserved.

        Raises:
            InputError: The static gain is to be preserved, and there is none.
        """
        zero, unstable, axis, stable = pieces
        if not self.parts.zero.order:
            # The core's zero part is out of sight, and what rounding leaves of it would grow without limit.
            zero = replace(zero, Ct=0 * zero.Ct)
        if self.steady is not None:
            if zero.Ct.any():
                raise InputError(NO_GAIN)
            exact = self.static(
                np.pad(self.steady, ((0, 0), (0, static.D.shape[1] - self.core.inputs))), [self.parts.zero]
            )
            if not keeps_gain(
                pieces[1:], static.feedthrough([]), exact.feedthrough([])[:, : self.core.inputs], self.grid
            ):
                return None
        parts = replace(self.parts, zero=zero, unstable=unstable, static=static, fitted=fitted)
        errors = parts.errors([axis, stable])
        error = self.floor + self._error([zero, unstable, axis, stable], static.feedthrough([]))
        choices = Choice(axis, axis.empty(), 0.0), Choice(stable, stable.empty(), 0.0)
        return Truncation(parts, *choices, sum(part.order for part in pieces), max(error, *errors), errors[0])

    def _own(self, points: Array, columns: Array) -> Array:
        system = self._system
        return np.asarray(self.form.states(points, system.B, columns, system.C) + self.core.feedthrough @ columns)

    def _scale(self, found: Separation, points: Array, columns: Array) -> Array:
        """What errors in the stated response to the loads times `columns` are relative to."""
        whole, parts = self.reading.responses(points, self._own(points, columns), columns), found.parts
        lasting = (
            self.read(part).response(points, columns) for part in (parts.zero, parts.oscillating, parts.unstable)
        )
        return error_scale(self._goal, points, sizes(whole), float(sizes(whole - sum(lasting)).max()))

    def _uncancelled(self, points: Array, own: Array) -> Array:
        """What errors relative to the core's `own` response are relative to, in the stated outputs."""
        return np.asarray(np.linalg.norm(self.reading.mixing(points), 2, axis=(1, 2)) * sizes(own))

    def _stated(self, comparison: Comparison, precision: float) -> Comparison:
        def stated(sample: Sample) -> Sample:
            point, own = np.array([sample.point]), sample.values[None]
            values = self.reading.responses(point, own, sample.columns[None])[0]
            gain = self._uncancelled(point, own)[0] / max(la.norm(values), 1e-150)
            return Sample(sample.point, sample.columns, values, gain * sample.condition, gain * sample.inexact)

        samples = comparison.samples if self.core.whole_state else list(map(stated, comparison.samples))
        return Comparison(samples, self.core, self._goal, self.grid, precision)

    def _error(self, pieces: list[Part], D: Array) -> float:
        """On the grid that the model was made from, and where it could be worse: between its points, and at peaks."""
        grid, stable = self.grid, pieces[-1]
        missed = sum(map(grid.response, pieces)) + D @ grid.columns - self.whole
        error, others = grid.error(missed), ~self.reading.twice.any(1)
        if others.any() and not others.all():
            # In usual units, accelerations would hide any error in the other outputs.
            size = sizes(self.whole[:, others])
            scale = error_scale(self._goal, grid.points, size, float(size.max()))
            error = max(error, replace(grid, scale=scale).error(missed[:, others]))
        poles = stable.form.poles if stable.order else np.zeros(0)
        points = np.r_[self._between, 1j * poles.imag[self._goal.resonates(poles) & (poles.imag > 0)]]
        if not len(points):
            return error
        columns = probe_columns(self._goal, points, self.core.inputs, D.shape[1])
        whole = self.reading.responses(points, self._own(points, columns), columns)
        missed = sum(part.response(points, columns) for part in pieces) + D @ columns - whole
        return max(error, float((sizes(missed) / np.maximum(sizes(whole), grid.scale_at(points.imag))).max()))

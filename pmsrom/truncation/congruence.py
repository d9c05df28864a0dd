"""Reduce the whole core by one Galerkin projection, and split the result.

The same basis on both sides keeps what a reduction part by part cannot: the second-order form, and with it the relation
of accelerations to displacements, and the sign of every term, and with it passivity.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from pmsrom.errors import Error, OrderError
from pmsrom.krylov.core import Core, Linearisation, at
from pmsrom.krylov.goal import OFFSET, Grid
from pmsrom.krylov.loop import SampledCore
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import block_diagonal, symmetric_part
from pmsrom.linalg.resolvent import solve
from pmsrom.methods.parts import Part
from pmsrom.methods.split import Parts
from pmsrom.model.second_order import SecondOrder
from pmsrom.spectrum.separation import split_core
from pmsrom.systems.stand_in import Accelerations
from pmsrom.truncation.accelerations import velocity_truncations
from pmsrom.truncation.budget import Truncation, Truncations
from pmsrom.truncation.coordinates import own_core, projected
from pmsrom.truncation.enforcement import enforced_truncations
from pmsrom.truncation.outputs import Outputs
from pmsrom.truncation.parts import SPARE_DIGITS, CoreParts
from pmsrom.truncation.passivity import storage_factor
from pmsrom.truncation.snapshots import Snapshots
from pmsrom.truncation.static import Static


def whole_truncations(core: SampledCore, parts: CoreParts, accelerations: Accelerations | None) -> Truncations:
    """For each order the best model that has the system's structure, where it beats all smaller ones.

    Unless the second-order form is wanted, inner-product projections of a damped core compete with Galerkin's.

    Raises:
        InputError: The system lacks a property that is to be preserved.
        OrderError: No model within the order has that structure.
    """
    outputs, goal = Outputs(core, parts, accelerations), parts.goal
    galerkin = _Galerkin(outputs)
    found = list(galerkin.models(goal.limit))
    if "second_order" not in goal.preserve and not parts.separation.parts.oscillating.order:
        passive = "passivity" in goal.preserve
        found += enforced_truncations(outputs, parts, tuple(found)) if passive else velocity_truncations(outputs)
    models: list[Truncation] = []
    for model in sorted(found, key=lambda model: (model.order, model.error)):
        if not models or model.error < models[-1].error:
            models.append(model)
    if models:
        return Truncations(parts, models)
    needed = next((model.order for model in galerkin.models(2 * outputs.core.size)), 0)
    way_out = f". Order {needed} would do" if needed else ", and no larger one was found"
    raise OrderError(f"order {goal.limit} is too small for a model that keeps the system's structure{way_out}", needed)


class _Galerkin:
    """Makes the Galerkin projections of one core."""

    def __init__(self, outputs: Outputs) -> None:
        found, self._goal = outputs.parts.separation, outputs.parts.goal
        self._outputs, self._linear, self._core = outputs, found.linear, own_core(outputs.core, found.linear)
        self._passive, everywhere = "passivity" in self._goal.preserve, outputs.core.exact or self._goal.unrestricted
        self._factor = storage_factor(self._core, found, everywhere) if self._passive else None

    def models(self, limit: int) -> Iterator[Truncation]:
        """By rising order up to `limit`. Only a basis that beats all smaller ones on the grid is finished."""
        enough = max(self._outputs.floor / 10, (self._goal.tol or 0) / SPARE_DIGITS)
        least, size = np.inf, 0
        if self._passive and not self._factor:
            return
        for error, basis in sorted(self._ranked(limit), key=lambda pair: (pair[1].shape[1], pair[0])):
            if least > enough and error < least and basis.shape[1] > size and (model := self._model(basis)):
                least, size = max(error, model.error - self._outputs.floor), basis.shape[1]
                yield model

    def _ranked(self, limit: int) -> Iterator[tuple[float, Array]]:
        """Every basis, with its error on the grid."""
        outputs, grid = self._outputs, self._outputs.grid
        for nested in self._snapshots().bases(limit // self._core.degree):
            for count, response in enumerate(_nested_responses(self._core, nested.basis, grid), 1):
                with np.errstate(all="ignore"):
                    error = grid.error(outputs.reading.responses(grid.points, response, grid.columns) - outputs.whole)
                if count >= nested.required and np.isfinite(error):
                    yield error, nested.basis[:, :count]

    def _snapshots(self) -> Snapshots:
        outputs, linear, core = self._outputs, self._linear, self._core
        system, grid = linear.system, outputs.grid
        readers = outputs.reading.mixing(grid.points).transpose(0, 2, 1) @ grid.rows
        states = outputs.form.states(grid.points, system.B, grid.columns)[:, : core.size] / linear.rates[:, None]
        duals = outputs.form.duals(grid.points, system.C, readers)[:, -core.size :]
        # A basis holds the initial state, as the core's does, and the static solutions of its side if they are wanted.
        start = la.lstsq(core.primal.operator[-1], system.B[-core.size :])[0][:, core.inputs :]
        first = [np.hstack([core.displacement, start])] * 2
        if outputs.steady is not None:
            right = linear.coordinates(outputs.steady, outputs.steady[:, :0])
            left = la.lstsq(core.primal.operator[0].T, (outputs.reading.plain @ core.readers[0]).T)[0]
            first = [np.hstack([first[0], solutions]) for solutions in (right, left)]
        return Snapshots(core, outputs.parts, grid, [states, duals], first)

    def _model(self, basis: Array) -> Truncation | None:
        """The finished model on `basis`, unless it lacks the structure of the system."""
        small, outputs = projected(self._core, basis), self._outputs
        try:
            linear, split = split_core(small, self._goal, outputs.parts.separation.zero_tol, None)
        except (Error, la.LinAlgError):
            return None
        trial, test = self._linear.embedding([basis @ block for block in linear.trial], basis @ linear.test)
        own = split.zero, split.unstable, split.oscillating, split.stable
        pieces = [replace(part, trial=trial @ part.trial, test=test @ part.test) for part in own]
        has_mass = small.degree == 1 or sum(part.order for part in pieces) == 2 * small.size
        static = self._static(pieces, trial @ split.static)
        if not (
            has_mass
            and self._has_structure(split)
            and (model := outputs.finished(list(map(outputs.read, pieces)), static))
        ):
            return None
        if self._factor:
            states = np.hstack([part.trial for part in pieces])
            model = replace(model, storage=self._factor * symmetric_part(states.T @ self._energy() @ states))
        if "second_order" not in self._goal.preserve:
            return model
        return replace(model, second_order=self._second_order(basis, small, linear, static))

    def _has_structure(self, split: Parts) -> bool:
        """Whether a projection has the system's lasting poles, and invents none."""
        wanted, goal = self._outputs.parts, self._goal
        own = wanted.separation.parts
        frequencies, known = split.oscillating.frequencies, own.oscillating.frequencies
        inside = frequencies[goal.covers(frequencies) & (goal.horizon is None)]
        return bool(
            not split.spurious.order
            and split.unstable.order == own.unstable.order
            and wanted.zero.order <= split.zero.order <= own.zero.order
            and (len(known) or not len(frequencies))
            and 2 * len(inside) >= wanted.modes.order
            and (abs(inside[:, None] - known).min(1, initial=np.inf) <= OFFSET * inside).all()
        )

    def _static(self, pieces: list[Part], state: Array) -> Static:
        """For a model of these `pieces` with this algebraic `state`. A passive one takes no correction of its gain."""
        if (steady := self._outputs.steady) is not None and not self._passive:
            held = sum(part.trial @ part.steady for part in pieces[1:])
            state[:, : steady.shape[1]] = steady - np.asarray(held)[:, : steady.shape[1]]
        return self._outputs.static(state, pieces)

    def _energy(self) -> Array:
        """On the states of the core's linearisation."""
        terms, rates = self._core.primal.operator, self._linear.rates
        return terms[1] if len(terms) == 2 else block_diagonal([terms[0] / np.outer(rates, rates), terms[2]])

    def _second_order(
        self, basis: Array, small: Core, linear: Linearisation, static: Static
    ) -> tuple[SecondOrder, Array]:
        """The model's matrices, and the shapes of their unknowns on the core's basis. The initial state is weighted."""
        inputs, reading = small.inputs, self._outputs.reading
        order = np.argsort(np.diag(linear.terms[0]), kind="stable")
        modal = projected(own_core(small, linear), np.eye(small.size)[:, order])
        (K, G, M), load = modal.primal.operator, modal.primal.load[0]
        q0 = modal.displacement[:, inputs:].sum(1)
        v0 = solve(M, load[:, inputs:].sum(1) - G @ q0)
        readers = [*(reading.plain @ reader for reader in modal.readers), reading.twice @ modal.readers[0]]
        D = reading.D + static.C @ static.whole[:, :inputs]
        matrices = SecondOrder(M, G, K, load[:, :inputs], readers[0], readers[1], readers[2], D, q0, v0)
        return matrices, self._linear.shapes @ basis @ linear.shapes[:, order]


def _nested_responses(core: Core, basis: Array, grid: Grid) -> Iterator[Array]:
    """The response on the grid for each number of leading columns of `basis`, from one Gaussian elimination.

    Right of the axis a dissipative model needs no pivoting. For another, this only ranks the bases.
    """
    small, points, size = projected(core, basis), grid.points[:, None, None], basis.shape[1]
    direct = core.feedthrough - (core.readers[1] @ core.displacement if core.degree == 2 else 0)
    left = np.concatenate([at(points, small.primal.operator), -at(points, small.readers)], axis=1)
    right = np.concatenate([at(points, small.primal.load) @ grid.columns, direct @ grid.columns], axis=1)
    bordered = np.concatenate([left, right], axis=2)
    for done in range(1, size + 1):
        with np.errstate(all="ignore"):
            bordered = bordered[:, 1:, 1:] - bordered[:, 1:, :1] * (bordered[:, :1, 1:] / bordered[:, :1, :1])
        yield bordered[:, size - done :, size - done :]

"""The finished model on every rank, with the evidence for it."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from pmsrom.errors import ToleranceError
from pmsrom.krylov.goal import Goal
from pmsrom.krylov.options import checked_order
from pmsrom.model import Certificate, Figure, ReducedModel
from pmsrom.model.reduced import MOST_GATHERED, from_assembly
from pmsrom.parallel.collective import OnRoot, agreed, on_root
from pmsrom.spectrum.axis import Subspaces
from pmsrom.systems.shifted import ShiftedSolver
from pmsrom.truncation.budget import Truncations
from pmsrom.truncation.lifting import base_mass, energy_metrics, lift, second_order
from pmsrom.truncation.outcome import Outcome, outcome

# A model this far off is of no use, and the report says so.
USELESS = 0.1


class Models:
    """Keeps the core's basis and, on rank 0, its `truncations`, so that a certified model of any order can be had.

    Its methods are collective.
    """

    def __init__(self, subspaces: Subspaces, truncations: OnRoot[Truncations], solver: ShiftedSolver) -> None:
        self._subspaces, self._truncations, self._solver = subspaces, truncations, solver
        self._space, self._pencil, self._comm = subspaces.core.space, solver.pencil, solver.pencil.layout.comm
        self._metrics, self._goal = energy_metrics(self._space), truncations.share(lambda found: found.parts.goal)
        self._base, self._limit = base_mass(self._space, self._metrics[-1]), ""
        self._seconds: dict[str, float] | None = None

    def meeting(self, goal: Goal) -> ReducedModel:
        """The model that `goal` asks for, or a `ToleranceError` that holds the best one."""
        rom = self.best(goal.limit, goal.tol)
        if goal.tol and rom.error is not None and rom.error > goal.tol:
            reached = f"the best estimate reached is {rom.error:.1e}, at order {rom.order}"
            raise ToleranceError(f"tol = {goal.tol:g} cannot be met: {reached}. {self._limit}", rom)
        return rom

    def best(self, order: int, tol: float | None = None) -> ReducedModel:
        """The smallest model that meets `tol`, or else the best one of at most `order` states."""
        pencil, has_state = self._pencil, bool(self._pencil.initial)
        with self._solver.clock("dense"):
            found = self._truncations.share(
                lambda found: outcome(found, order, tol, self._metrics, has_state, self._base)
            )
        bases = lift(self._space, found, lambda order: self.best(agreed(self._comm, lambda: checked_order(order))))
        whole, inputs = found.assembly.whole, pencil.system.B.shape[1]
        x0 = whole.B[:, inputs] / pencil.state_weight if has_state else None
        whole = replace(whole, B=whole.B[:, :inputs], Ct=None if pencil.whole_state else whole.Ct)
        self._seconds = self._seconds or on_root(self._comm, self._solver.clock.read)
        certificate = self._certificate(found, tol, self._seconds)
        rom = from_assembly(replace(found.assembly, whole=whole), bases, found.D[:, :inputs], x0, certificate)
        rom.input_names, rom.output_names = copy(pencil.system.input_names), copy(pencil.system.output_names)
        rom.modes, rom.second_order = found.modes, second_order(self._space, found, rom)
        return rom

    def _advice(self, found: Outcome) -> str:
        """What limits the accuracy, and what to change."""
        if found.error > 2 * found.floor and found.assembly.whole.order >= self._goal.limit - 1:
            return "The order is the limit. Raise the order, or narrow the band"
        if not self._subspaces.core.converged:
            return "The size of the core is the limit. Narrow the band, or use fewer ports"
        if found.error < 3 * found.data_error:
            return "The rounding of the data is the limit. Export more digits, or raise tol"
        if found.error > 2 * found.floor:
            return "No larger model came out both stable and better. Narrow the band, or raise tol"
        return "Rounding is the limit, and a higher order will not help. Raise tol, or give a narrower band"

    def _certificate(self, found: Outcome, tol: float | None, seconds: dict[str, float]) -> Certificate:
        goal, sampled, exact = self._goal, self._subspaces.core, self._space.exact
        notes = [*self._pencil.notes, *self._space.notes, *self._subspaces.notes, *found.notes]
        if self._pencil.whole_state and self._pencil.layout.size > MOST_GATHERED:
            notes.append("The whole state is too large to be an output on every rank, so C has no rows. Use `lift`.")
        if not sampled.converged:
            notes.append(
                f"The core stopped growing with an estimated error of {sampled.error:.1e}, before it had converged."
            )
        self._limit = self._advice(found)
        if tol and found.error > tol:
            notes.append(f"The tolerance {tol:g} is OUT OF REACH. {self._limit}.")
        elif found.error > USELESS or not sampled.converged:
            notes.append(f"{'The estimated error is LARGE. ' if found.error > USELESS else ''}{self._limit}.")
        kind = "bound" if exact else "estimate"
        return Certificate(
            error=Figure(float(found.error)),
            measure="mean" if goal.horizon else "pointwise" if goal.pointwise else "peak",
            band=goal.band,
            band_chosen=goal.chosen,
            horizon=goal.horizon,
            errors={order: float(error) for order, error in found.errors.items()},
            lyapunov=found.lyapunov,
            stable_error=None if found.stable_error is None else Figure(found.stable_error, kind),
            energy_share=None if found.energy_share is None else Figure(float(found.energy_share)),
            axis_residuals=found.axis_residuals,
            overlooked=Figure(float(np.sqrt(sampled.residual)), kind),
            near_axis=found.near_axis,
            near_zero=found.near_zero,
            unknowns=self._pencil.layout.size,
            core=self._space.size,
            ranks=self._comm.size,
            solver=self._solver.name,
            factorisations=0 if exact else self._solver.factorisations,
            solves=self._solver.solves,
            seconds=seconds,
            notes=tuple(notes),
            measured=found.measured,
            samples=found.samples,
            precision=found.precision,
            subspaces=self._subspaces.residuals,
            stability=self._subspaces.stability.how,
            searched=self._subspaces.stability.searched,
            modes=self._subspaces.stability.modes if goal.band == sampled.goal.band else None,
            hertz=self._pencil.degree == 2,
            preserved=goal.preserve,
            storage=found.storage,
        )

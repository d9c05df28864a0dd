"""Turn the dense results on rank 0 into a `ReducedModel` with distributed bases on every rank."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.ladder import Ladder
from pmsrom.dense.outcome import Outcome, outcome
from pmsrom.krylov.loop import Grown
from pmsrom.model import Certificate, Figure, ReducedModel, Sizes
from pmsrom.model.reduced import Bases
from pmsrom.options import checked_order
from pmsrom.parallel.collective import agreed, on_root
from pmsrom.parallel.shifted import ShiftedSolver
from pmsrom.spectrum.axis import Evidence

# Where the whole state is the output, C is the gathered trial basis only up to this many unknowns.
MOST_GATHERED = 200_000
# A model this far off is of no use, and the report says so.
USELESS = 0.1


class Assembler:
    """Keeps the core's basis and, on rank 0, the ladder, so that any order can be had later.

    `advice` says what limits the accuracy of the last model.
    """

    def __init__(self, grown: Grown, evidence: Evidence, solver: ShiftedSolver, climb: Callable[[], Ladder]) -> None:
        self._space, self._grown, self._evidence, self._solver = grown.space, grown, evidence, solver
        self._pencil, self._comm = solver.pencil, solver.pencil.layout.comm
        self._metrics = self._energy_metrics()

        def keep_ladder() -> Any:
            self._ladder = climb()
            return self._ladder.goal

        with solver.clock("dense"):
            self._goal = on_root(self._comm, keep_ladder)
        self.advice = ""
        self._seconds: dict[str, float] | None = None

    def _energy_metrics(self) -> list[Array]:
        system: Any = self._pencil.system
        stiffness, *_, mass = (term.operator for term in self._pencil.terms)
        if self._pencil.degree == 2:
            return [self._space.gram(operator, signed=True) for operator in (stiffness, mass)]
        if system.energy is not None:
            return [self._space.gram(system.energy)]
        return [
            self._space.gram(system.E and mass, signed=True)
            if self._pencil.given_parity[-1] == 1
            else self._space.gram(None)
        ]

    def model(self, order: int, tol: float | None = None) -> ReducedModel:
        pencil, has_state = self._pencil, bool(self._pencil.initial)
        with self._solver.clock("dense"):
            found = on_root(
                self._comm, lambda: outcome(self._ladder, self._ladder.rung(order, tol), self._metrics, has_state)
            )
        inputs, bases = pencil.system.B.shape[1], self._bases(found)
        C, notes = found.C, []
        D: Array | None = found.D[:, :inputs]
        if pencil.whole_state and pencil.layout.size <= MOST_GATHERED:
            C, D = bases.trial.gather(), bases.static.gather() if bases.static else None
        elif pencil.whole_state:
            C, D = C[:0], None
            notes.append("The whole state is too large to be an output on every rank, so C has no rows. Use `lift`.")
        x0 = found.B[:, inputs] / pencil.state_weight if has_state else None
        self._seconds = self._seconds or on_root(self._comm, self._solver.clock.read)
        certificate = self._certificate(found, tol, notes, self._seconds)
        sizes = Sizes(*found.counts)
        return ReducedModel(
            found.A,
            found.B[:, :inputs],
            C,
            D,
            x0,
            sizes=sizes,
            energy=found.energy,
            certificate=certificate,
            bases=bases,
        )

    def _bases(self, found: Outcome) -> Bases:
        pencil = self._pencil

        def spread(coefficients: Array, scale: Array) -> Any:
            block = self._space.basis @ coefficients
            block.local *= scale[:, None]
            return block

        trial, *velocity = (spread(block, pencil.columns) for block in found.trial)
        test = None if found.test is None else spread(found.test, pencil.rows * pencil.boundary.load_factors)
        if test and pencil.premultiplier:
            test = pencil.premultiplier.T @ test
        static = found.static[:, : pencil.system.B.shape[1]]
        return Bases(
            trial,
            test,
            velocity[0] if velocity else None,
            spread(static, pencil.columns) if static.any() else None,
            pencil.system.embed,
            lambda order: self.model(agreed(self._comm, lambda: checked_order(order))),
        )

    def _advice(self, found: Outcome) -> str:
        """What limits the accuracy, and what to change."""
        if found.error > 2 * found.floor and len(found.A) >= self._goal.limit - 1:
            return "The order is the limit. Raise the order, or narrow the band"
        if not self._grown.converged:
            return "The size of the core is the limit. Narrow the band, or use fewer ports"
        if found.error < 3 * found.data_error:
            return "The rounding of the data is the limit. Export more digits, or raise tol"
        if found.error > 2 * found.floor:
            return "No larger model came out both stable and better. Narrow the band, or raise tol"
        return "Rounding is the limit, and a higher order will not help. Raise tol, or give a narrower band"

    def _certificate(
        self, found: Outcome, tol: float | None, notes: list[str], seconds: dict[str, float]
    ) -> Certificate:
        goal, grown, exact = self._goal, self._grown, self._space.exact
        notes = [*self._pencil.system.notes, *self._space.notes, *self._evidence.notes, *found.notes, *notes]
        if not grown.converged:
            notes.append(
                f"The core stopped growing with an estimated error of {grown.error:.1e}, before it had converged."
            )
        self.advice = self._advice(found)
        if tol and found.error > tol:
            notes.append(f"The tolerance {tol:g} is OUT OF REACH. {self.advice}.")
        elif found.error > USELESS or not grown.converged:
            notes.append(f"{'The estimated error is LARGE. ' if found.error > USELESS else ''}{self.advice}.")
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
            overlooked=Figure(float(np.sqrt(grown.residual)), kind),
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
            subspaces=self._evidence.subspaces,
            stability=self._evidence.stability.how,
            searched=self._evidence.stability.searched,
            modes=self._evidence.stability.modes if goal.band == grown.goal.band else None,
        )

"""SLEPc's part in a reduction: converge what the core locates, and prove or search that nothing else is unstable."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.linalg as la

from pmsrom.errors import Error
from pmsrom.krylov.goal import Goal
from pmsrom.krylov.loop import SampledCore
from pmsrom.krylov.monitor import Monitor
from pmsrom.krylov.ranges import UNDAMPED
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.model.certificate import Subspace
from pmsrom.model.report import listed
from pmsrom.parallel.collective import OnRoot, on_root
from pmsrom.spectrum.clusters import Cluster, Located, locate, residuals
from pmsrom.spectrum.converge import NEAR, SAME_POLE, converge, pending, serves, shift_for
from pmsrom.spectrum.found import Found
from pmsrom.spectrum.invariant import MOST_ROOM
from pmsrom.spectrum.search import NEAR_AXIS
from pmsrom.spectrum.separation import Separation, separate, split_core
from pmsrom.spectrum.stability import Stability, StabilityResult
from pmsrom.systems.shifted import ShiftedSolver

# Vectors that join the core can show it new poles, whose left vectors are then sought in one more round.
ROUNDS = 3


@dataclass(frozen=True)
class Subspaces:
    """A `core` that holds the system's invariant subspaces on and right of the axis, and its `separation` by them.

    `residuals` has an entry for each kind of part. The unstable poles `left_out` were found by SLEPc, and did not come
    out of the core's split.
    """

    core: SampledCore
    separation: OnRoot[Separation]
    residuals: dict[str, Subspace]
    stability: StabilityResult
    left_out: Array

    @property
    def notes(self) -> list[str]:
        missed = f"The system has UNSTABLE poles that the model leaves out: {listed(self.left_out)}."
        return [missed] * bool(len(self.left_out)) + [
            f"SLEPc left the {kind} subspace UNCONVERGED, so that part rests on the core alone. Verify the model, and "
            "see the options -pmsrom_axis_eps_*."
            for kind, subspace in self.residuals.items()
            if not subspace.converged
        ]


class AxisSolver:
    """Works beside the loop, with its factorisations, and finishes after it. Its methods are collective."""

    def __init__(self, solver: ShiftedSolver, goal: Goal) -> None:
        self._solver, self._comm, self._found = solver, solver.pencil.layout.comm, Found(solver.pencil)
        self._stability = Stability(solver, self._found, goal)
        self._bottom, self._poles, self._axis_tol = 0.0, np.zeros(0, complex), goal.axis_tol

    def visit(self, space: Space, monitor: Monitor) -> None:
        """Do what the live factorisation is good for."""
        shift, goal, self._poles = abs(self._solver.shift or 0), monitor.goal, monitor.poles
        first, self._bottom = not self._bottom, self._bottom or shift
        # All poles of a lossless core lie on the axis, whether or not they are the system's.
        ready = monitor.settled or not self._solver.pencil.lossless
        located = partial(self._locate, space, goal)
        with self._solver.clock("slepc"):
            if first:
                self._stability.start(bool(monitor.zeros))
            if ready:
                monitor.counted = self._stability.visit(space, goal, self._poles, located)
        wanted = ready and not goal.horizon and not self._stability.counts(goal)
        frequencies = self._unconfirmed(goal, monitor.settled) if wanted else np.zeros(0)
        if len(frequencies) or (first and monitor.zeros):
            self._converge_live(space, located().near(frequencies, NEAR_AXIS))

    def _unconfirmed(self, goal: Goal, settled: bool) -> Array:
        """The frequencies of undamped poles that the live factorisation serves, and that SLEPc has yet to finish.

        Until the core has `settled`, those well above the shift wait for a nearer one and for a better start.
        """
        poles, done = np.r_[self._poles, self._found.poles[False]], self._found.poles[self._found.sides[-1]]
        poles = poles[(abs(poles.real) <= max(UNDAMPED, goal.axis_tol) * abs(poles)) & goal.covers(poles.imag)]
        new = abs(poles[:, None] - done).min(1, initial=np.inf) > NEAR_AXIS * abs(poles)
        near = settled | (abs(poles) <= NEAR * abs(self._solver.shift or 0))
        return poles.imag[new & near & serves(self._solver, poles)]

    def subspaces(self, sampled: SampledCore) -> Subspaces:
        """Complete the subspaces, and let them join the core, whose split then has them as its parts."""
        space, goal, stability = sampled.space, sampled.goal, self._stability
        with self._solver.clock("slepc"):
            result = stability.finish(space, goal, self._poles, partial(self._locate, space, goal))
        proved = result.how == "proved"
        found = self._complete(sampled, result, proved and not stability.rests_on_count)
        if not (proved and ("unstable" in found.residuals or len(found.left_out))):
            return found
        # One of the counted modes grows. Only the stiffness's own inertia can tell whether that is rounding.
        if stability.prove_stiffness():
            return self._complete(found.core, result, True)
        return replace(found, stability=replace(result, how="unchecked"))

    def _complete(self, sampled: SampledCore, result: StabilityResult, dissipative: bool) -> Subspaces:
        space, sampled = sampled.space, replace(sampled, goal=replace(sampled.goal, dissipative=dissipative))
        if space.exact:
            return self._result(sampled, *self._separate(sampled), [], result)
        located: Located | None = None
        for _ in range(ROUNDS):
            grew = self._found.join(space)
            if located and not grew:
                break
            sampled = replace(sampled, core=self._found.confirming(space.core() if grew else sampled.core))
            separation, located = self._separate(sampled)
            self._converge_all(space, located)
        assert located is not None
        left = pending(space, self._found, located.clusters, self._found.sides)
        return self._result(sampled, separation, located, left, result)

    def _locate(self, space: Space, goal: Goal) -> Located:
        """The clusters of a core that is still growing: its poles may be rough, and it may not split yet."""
        core, goal = space.core(outputs=False), replace(goal, axis_tol=max(goal.axis_tol, NEAR_AXIS))

        def work() -> Located:
            try:
                return locate(*split_core(core, goal, goal.zero_tol, None), goal, rough=True)
            except (Error, la.LinAlgError):
                return Located([], np.inf)

        with self._solver.clock("dense"):
            return on_root(self._comm, work)

    def _separate(self, sampled: SampledCore) -> tuple[OnRoot[Separation], Located]:
        goal = sampled.goal
        rough = goal.band is not None
        with self._solver.clock("dense"):
            separation = OnRoot(self._comm, partial(separate, sampled.core, goal, sampled.error))
            return separation, separation.share(lambda found: locate(found.linear, found.parts, goal, rough))

    def _converge_live(self, space: Space, located: Located) -> None:
        """Converge the clusters that the live factorisation serves: at zero, if no faster pole is far below it."""
        solver = self._solver
        if solver.shift is None:
            return
        reaches_zero = abs(solver.shift) <= max(located.slowest, self._bottom)
        reaches_zero &= solver.pencil.undamped or not complex(solver.shift).imag
        served = [
            cluster
            for cluster in located.clusters
            if (reaches_zero if cluster.kind == "zero" else serves(solver, cluster.poles).all())
        ]
        with solver.clock("slepc"):
            converge(solver, space, self._found, served, located.slowest)

    def _converge_all(self, space: Space, located: Located) -> None:
        """What the live factorisation leaves gets real ones, and what they leave gets shifts on the axis."""
        self._converge_live(space, located)
        with self._solver.clock("slepc"):
            slow, tried = min(max(self._bottom, located.slowest / 3), self._solver.pencil.typical), set()
            for real in (True, False):
                clusters = pending(space, self._found, located.clusters, self._found.sides)
                while clusters:
                    top = max(abs(cluster.poles).max() for cluster in clusters)
                    crowded = (abs(self._poles) < top).sum() > MOST_ROOM / 3
                    shift, chosen = shift_for(self._solver, clusters, slow, real and not crowded)
                    if (real or shift.imag) and shift not in tried and self._solver.try_move(shift):
                        converge(self._solver, space, self._found, chosen, located.slowest)
                    tried.add(shift)
                    clusters = [cluster for cluster in clusters if not any(cluster is one for one in chosen)]

    def _result(
        self,
        sampled: SampledCore,
        separation: OnRoot[Separation],
        located: Located,
        left: list[Cluster],
        result: StabilityResult,
    ) -> Subspaces:
        space, subspaces = sampled.space, {}
        for kind in dict.fromkeys(cluster.kind for cluster in located.clusters):
            own = [cluster for cluster in located.clusters if cluster.kind == kind]
            sides = (float(residuals(space, own, transpose, located.slowest).max()) for transpose in (False, True))
            converged = all(cluster.kind != kind for cluster in left)
            subspaces[kind] = Subspace(next(sides), next(sides), converged)
        left_out = np.zeros(0, complex) if sampled.goal.dissipative else self._left_out(located)
        return Subspaces(sampled, separation, subspaces, result, left_out)

    def _left_out(self, located: Located) -> Array:
        """Zero scatters, so a pole counts only if it is at least as fast as those that are not zero."""
        poles, held = self._found.poles[False], np.concatenate([[], *(one.poles for one in located.clusters)])
        growing = poles[
            (poles.real > max(NEAR_AXIS, 2 * self._axis_tol) * abs(poles)) & (abs(poles) > located.slowest / 2)
        ]
        return np.asarray(growing[abs(growing[:, None] - held).min(1, initial=np.inf) > SAME_POLE * abs(growing)])

"""From the core of a stand-in to that of the system as it was stated: with its damping, and its static solution."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pmsrom.errors import InputError
from pmsrom.krylov.constrained import constrained_modes
from pmsrom.krylov.core import Core, at, linearise
from pmsrom.krylov.goal import Goal, Grid, error_scale, evenly, probe_columns, sizes
from pmsrom.krylov.growth import grow
from pmsrom.krylov.loop import SampledCore, join
from pmsrom.krylov.monitor import AGREEMENTS, MARGIN, PATIENCE
from pmsrom.krylov.samples import solve_core
from pmsrom.krylov.sampling import iterate_loads, solve_loads
from pmsrom.krylov.shifts import FEWEST_STEPS
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import symmetric_part
from pmsrom.linalg.resolvent import solve
from pmsrom.parallel.collective import OnRoot, on_root
from pmsrom.parallel.solver import UnsolvedError
from pmsrom.spectrum.axis import Subspaces
from pmsrom.spectrum.rounding import rounded_zeros
from pmsrom.spectrum.separation import separate
from pmsrom.systems.damping import ClassicalDamping
from pmsrom.systems.shifted import ShiftedSolver

# Unless a tolerance says otherwise, the damped core is followed until a step moves its response by less than this.
AIM = 1e-7
# Its response is compared at so many points of the range.
POINTS = 24
# A ratio damps a mode by the root of its stiffness, which real shifts follow if they lie this factor apart.
RUNG = 6.0
# The residual that an iteration may leave in the static solutions. The gain's error is the square.
STATIC_SOLVE = 1e-9
FROM_THE_CORE = (
    "The measured error assumes that the core damps the modes far above the band rightly. `verify` checks that too."
)
NO_FREQUENCY = (
    "damping_ratio needs a frequency for every mode, but M or K is not positive semidefinite. "
    "If that is rounding in the data, raise zero_tol"
)
_GOLDEN = (np.sqrt(5) - 1) / 2


def as_stated(subspaces: Subspaces, solver: ShiftedSolver, goal: Goal, damping: ClassicalDamping | None) -> Subspaces:
    """The `subspaces` of a stand-in, for the system with this `damping` and for the user's `goal`. Collective."""
    sampled, stability, space = subspaces.core, subspaces.stability, subspaces.core.space
    band = goal.band or sampled.goal.band
    pointwise = sampled.goal.pointwise and band is not None and not goal.horizon
    goal, size = replace(sampled.goal, band=band, horizon=goal.horizon, pointwise=pointwise), space.size
    poles, zeros, unstable, zero_tol = subspaces.separation.share(
        lambda found: (found.parts.spectrum.poles, found.parts.zero.order, found.parts.unstable.order, found.zero_tol)
    )
    if unstable and damping and damping.ratio:
        raise InputError(NO_FREQUENCY)
    stated, residuals = replace(sampled, goal=goal), subspaces.residuals
    following = damping and _Following(sampled, solver, _Damper(damping, goal, zero_tol), abs(poles[poles.imag > 0]))
    if following and not space.exact:
        following.sample()
        following.climb()
    if "static" in goal.preserve and not (zeros or space.exact):
        _join_static(sampled, solver)
    if following:
        stated, residuals = following.result(), {kind: one for kind, one in residuals.items() if kind != "oscillating"}
    elif space.size > size:
        stated = replace(stated, core=replace(space.core(), confirmed=sampled.core.confirmed))
    elif goal == sampled.goal:
        return subspaces
    with solver.clock("dense"):
        separation = OnRoot(solver.pencil.layout.comm, partial(separate, stated.core, goal, stated.error))
    stability = stability if band == sampled.goal.band else replace(stability, modes=None)
    if damping and damping.ratio and not space.exact:
        solver.pencil.notes.append(FROM_THE_CORE)
    return replace(subspaces, core=stated, separation=separation, residuals=residuals, stability=stability)


def _join_static(sampled: SampledCore, solver: ShiftedSolver) -> None:
    """Give the core the exact static gain. It has the limit of that already if a motion that no port meets is free."""
    pencil = solver.pencil
    with suppress(UnsolvedError):
        solver.move_exactly(0.0)
        right = solver.solve(pencil.loads[0], False, STATIC_SOLVE)
        left = right[:, :0] if solver.solves_complex else solver.solve(pencil.readers[0], True, STATIC_SOLVE)
        sampled.space.extend(right, left)


@dataclass(frozen=True)
class _Damper:
    """Damps undamped cores, whose motions are rigid up to the stiffness ratio `zero_tol`."""

    damping: ClassicalDamping
    goal: Goal
    zero_tol: float

    def __call__(self, core: Core) -> Core:
        damping, (K, _, M), (stiff, _, heavy) = self.damping, core.primal.operator, core.magnitudes
        # G = M per_mass + b K, in which form it also acts on the sketches.
        per_mass = self._per_mass(core) if damping.ratio else damping.a * np.eye(core.size)
        G = symmetric_part(M @ per_mass + damping.b * K)
        sides = []
        for side in (core.primal, core.dual):
            low, _, high = side.operator_sketch
            sides.append(
                replace(side, operator=[K, G, M], operator_sketch=[low, high @ per_mass + damping.b * low, high])
            )
        primal, dual = sides
        load, sketch = primal.load, primal.load_sketch
        primal = replace(
            primal,
            load=[load[0] + G @ core.displacement, load[1]],
            load_sketch=[sketch[0] + primal.operator_sketch[1] @ core.displacement, sketch[1]],
        )
        size = damping.a * heavy + damping.b * stiff + 2 * damping.ratio * np.sqrt(stiff * heavy)
        undamped = {abs(pole): residual for pole, residual in core.confirmed.items() if pole.imag}
        confirmed = dict(zip(damping.poles(np.array(list(undamped))), undamped.values()))
        return replace(core, primal=primal, dual=dual, magnitudes=[stiff, size, heavy], confirmed=confirmed)

    def _per_mass(self, core: Core) -> Array:
        """M^-1 G: twice the ratio times each of the core's frequencies, on its mode."""
        modes = _undamped_modes(rounded_zeros(core, self.goal).removed_from(core), self.zero_tol)
        if modes is None:
            raise InputError(NO_FREQUENCY)
        squares, shapes = modes
        # The system is stable, so a negative square belongs to a mixture of multipliers that only the core has.
        rates = 2 * self.damping.ratio * np.sqrt(abs(squares))
        return np.asarray(shapes * rates @ (core.primal.operator[2] @ shapes).T)


def _undamped_modes(core: Core, zero_tol: float) -> tuple[Array, Array] | None:
    """The squares of the finite frequencies, and their shapes with unit mass. None if a mass is negative."""
    linear = linearise(core, zero_tol)
    if not linear.modal:
        return constrained_modes(core, zero_tol)
    stiffness, mass = (np.diag(term) for term in linear.terms[::2])
    finite = mass > 0
    return stiffness[finite] / mass[finite], linear.shapes[:, finite] / np.sqrt(mass[finite])


class _Following:
    """Grows the core of an undamped system until its damped response stops moving. Its methods are collective.

    `frequencies` are the core's undamped ones.
    """

    def __init__(self, sampled: SampledCore, solver: ShiftedSolver, damper: _Damper, frequencies: Array) -> None:
        self._sampled, self._space, self._solver, self._damper = sampled, sampled.space, solver, damper
        goal, self._comm = damper.goal, solver.pencil.layout.comm
        self._points = goal.points(damper.damping.poles(frequencies), sampled.core.fastest, POINTS // 4)
        self._aim, self._error = max(sampled.error, MARGIN * goal.tol if goal.tol else AIM), sampled.error
        self._solved: list[complex] = []
        self._core = self._damped()

    def sample(self) -> None:
        """Solve the full model at points of the range, from its top down, until enough of them in a row agree."""
        changes = []
        for point in self._candidates():
            if self._solve(self._damper.damping.undamped_point(point)):
                self._solved.append(point)
            changes.append(self._change())
            if len(changes) >= AGREEMENTS and max(changes[-AGREEMENTS:]) <= self._aim:
                break
        self._error = max(self._error, *changes[-AGREEMENTS:])

    def climb(self) -> None:
        """A ratio also damps the modes above the range, as far as they matter. Add real shifts among them."""
        shift, solver = abs(self._points[-1]), self._solver
        while self._damper.damping.ratio and shift < solver.pencil.fastest:
            solver.move(shift := RUNG * shift)
            join(self._space, solve_loads(solver))
            changes = [self._change()]
            while changes[-1] > self._aim and len(changes) < PATIENCE:
                grow(self._space, solver, shift / np.sqrt(RUNG), self._damper.goal.tol)
                changes.append(self._change())
            self._error = max(self._error, changes[-1])
            if len(changes) == 1:
                # One small change is the only evidence that no more is needed, so nothing below the aim is claimed.
                self._error = max(self._error, self._aim)
                break

    def result(self) -> SampledCore:
        """The damped core. It holds the full solutions at the points that were solved, which makes them samples."""
        core = self._core if self._core.size == self._space.size else self._damped()
        samples = on_root(self._comm, lambda: [solve_core(core, point) for point in self._solved])
        return replace(self._sampled, core=core, goal=self._damper.goal, samples=samples, error=self._error)

    def _candidates(self) -> Iterator[complex]:
        # Without a band the top lies far beyond all that matters.
        steps = np.arange(PATIENCE) + (self._damper.goal.band is None)
        indices = np.round((1 - steps * (1 - _GOLDEN) % 1) * (len(self._points) - 1)).astype(int)
        return map(complex, self._points[indices])

    def _solve(self, point: complex) -> bool:
        """Let the undamped solution at `point` join the core: by iterating with the live factors, or with new ones."""
        solver, space = self._solver, self._space
        if solver.shift is not None and iterate_loads(solver, space, point, 2 * FEWEST_STEPS, self._aim):
            return True
        if solver.solves_complex:
            with suppress(UnsolvedError):
                solver.move_exactly(point)
                join(space, solve_loads(solver))
                return True
            solver.close()
        return False

    def _damped(self) -> Core:
        undamped = replace(self._space.core(), confirmed=self._sampled.core.confirmed)
        with self._solver.clock("dense"):
            return on_root(self._comm, partial(self._damper, undamped))

    def _change(self) -> float:
        """How far the damped response has moved since the last call."""
        if self._core.size == self._space.size:
            return 0.0
        before, self._core = self._core, self._damped()
        points = self._points[evenly(self._points, POINTS)]
        with self._solver.clock("dense"):
            return on_root(self._comm, partial(_difference, before, self._core, self._damper.goal, points))


def _difference(before: Core, now: Core, goal: Goal, points: Array) -> float:
    """The error of the core `before`, taking the larger one `now` for the truth."""
    columns = probe_columns(goal, points, now.inputs, now.feedthrough.shape[1])

    def responses(core: Core) -> Iterator[Array]:
        for point, mix in zip(points, columns):
            yield now.outputs(point, solve(at(point, core.primal.operator), at(point, core.primal.load) @ mix), mix)

    old, new = (np.array(list(responses(core))) for core in (before, now))
    scale = error_scale(goal, points, sizes(new), float(np.median(sizes(new))))
    return Grid(points, columns, columns, scale, bool(goal.horizon)).error(new - old)

"""The full model's response, by solves that owe nothing to a reduction."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from pmsrom.errors import ComputationError, InputError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.operator import Operator
from pmsrom.parallel.runtime import Clock, PETSc, Vec, resource_limits
from pmsrom.parallel.solver import MOST_ITERATIONS, SingularError, Solver
from pmsrom.parallel.stopping import release
from pmsrom.systems.equations import Equations
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.ratio import RatioSolutions
from pmsrom.systems.shifted import ShiftedSolver, SolverChoice


@contextmanager
def _solving(system: Equations, rate: float | None, solver: SolverChoice, prefix: str) -> Iterator[ShiftedSolver]:
    """A solver for the matrices as they are given, scaled for motion at `rate`."""
    with resource_limits(system.comm):
        pencil = Pencil(system, f"{prefix}pmsrom_", rate)
        with ShiftedSolver(pencil, solver, f"{prefix}pmsrom_verify_", Clock()) as shifted:
            yield shifted


def full_response(
    system: Equations, points: Array, solver: SolverChoice = "auto", prefix: str = "", initial: bool = False
) -> Array:
    """The transfer function at the complex `points`. With `initial`, an initial state gives a last column."""
    inputs = system.B.shape[1]
    with _solving(system, float(np.median(abs(points))) if len(points) else None, solver, prefix) as shifted:
        columns = inputs + bool(initial and shifted.pencil.initial)
        state_at = _states(shifted, points, columns)
        found = [_outputs(shifted.pencil, point, state_at(point), inputs) for point in points]
    outputs = system.size if system.Ct is None else system.Ct.shape[1]
    return np.array(found, complex).reshape(len(points), outputs, columns)


def responses_with_rounding(
    system: Equations, points: Array, solver: SolverChoice, prefix: str, initial: bool, precision: float
) -> tuple[Array, Array]:
    """The responses at `points` that approach zero, and an estimate of the rounding error of each.

    The estimate is the change that each row's rounding, at this relative `precision`, would cause if it pushed the
    way that the row's unknown moves. The results end where a solve fails or has no digit left, as near a pole at zero.
    """
    inputs, found, rounding = system.B.shape[1], [], []
    with _solving(system, float(abs(points[0])), solver, prefix) as shifted:
        pencil = shifted.pencil
        layout, columns = pencil.layout, inputs + bool(initial and pencil.initial)
        # Rounding has a part that all rows share, as on a uniform mesh, and a part that differs between them.
        unit = precision * (1 + random_block(layout, 1).local)
        state_at = _states(shifted, points, columns)
        for point in points:
            try:
                state = state_at(point)
                force = unit * pencil.absolute_times(point, abs(state)) * np.exp(1j * np.angle(state))
                parts = [_solve(shifted, point, Basis(layout, part), False) for part in (force.real, force.imag)]
            except (ComputationError, InputError):
                break
            found.append(_outputs(pencil, point, state, inputs))
            perturbed = _outputs(pencil, point, state + parts[0] + 1j * parts[1], inputs)
            rounding.append(np.linalg.norm(perturbed - found[-1]))
            if rounding[-1] > np.linalg.norm(found[-1]):
                break
    return np.array(found, complex), np.array(rounding, float)


def _states(shifted: ShiftedSolver, points: Array, columns: int) -> Callable[[complex], Array]:
    """The function that gives this rank's rows of the solution for the first `columns` loads, at any of `points`."""
    loads, solve = [load[:, :columns] for load in shifted.pencil.loads], partial(_solve, shifted)
    if (ratio := getattr(shifted.pencil.system, "damping_ratio", None)) and len(points):
        return RatioSolutions(shifted.pencil, solve, ratio, loads, float(np.median(abs(points)))).at
    return lambda point: np.asarray(sum(point**k * solve(point, load) for k, load in enumerate(loads)))


def _outputs(pencil: Pencil, point: complex, state: Array, inputs: int) -> Array:
    if pencil.whole_state:
        outputs = Basis(pencil.layout, state * pencil.columns[:, None]).gather()
    else:
        outputs = pencil.outputs(point, state, np.eye(pencil.loads[0].shape[1], state.shape[1]))
    outputs[:, inputs:] /= pencil.state_weight or 1
    return outputs


def _solve(shifted: ShiftedSolver, point: complex, load: Basis, balanced: bool = True) -> Array:
    """This rank's rows of P(point)^-1 load. A `balanced` load has no part in the pencil's null space."""
    if not load.norms().any():
        return load.local + 0j
    if shifted.choice != "direct":
        return _iterate(shifted, point, load)
    try:
        if shifted.shift != point:
            shifted.move_exactly(point)
        return shifted.solve_complex(load, balanced=balanced)
    except SingularError:
        raise ComputationError(f"the system has a pole at {abs(point):g} rad/s, so no response there") from None


class _RealForm:
    """P(point) on stacked real and imaginary parts, and P(|point|)^-1 on each as its preconditioner."""

    def __init__(self, shifted: ShiftedSolver, point: complex) -> None:
        self.shifted, self.point = shifted, point

    def _halves(self, vec: Vec) -> Basis:
        return Basis(self.shifted.pencil.layout, vec.getArray(readonly=True).real.reshape(2, -1).T)

    def mult(self, mat: Any, source: Vec, target: Vec) -> None:
        image = self.shifted.pencil.times(self.point, self._halves(source).local @ np.array([[1], [1j]]))[:, 0]
        target.array[:] = np.r_[image.real, image.imag]

    def apply(self, pc: Any, source: Vec, target: Vec) -> None:
        target.array[:] = self.shifted.solve(self._halves(source), tolerance=1e-3).local.T.ravel()


def _iterate(shifted: ShiftedSolver, point: complex, load: Basis) -> Array:
    """Where only real shifts can be solved with: flexible GMRES on the real form."""
    layout, form = load.layout, _RealForm(shifted, point)
    if shifted.shift != abs(point):
        shifted.move(abs(point) or 1e-6 * shifted.pencil.typical)
    stacked = layout.widened(2)
    shell = Operator(PETSc.Mat().createPython((stacked.sizes, stacked.sizes), form, comm=layout.comm), stacked)
    shell.mat.setUp()
    ksp = PETSc.KSP().create(layout.comm)
    try:
        ksp.setOptionsPrefix(f"{shifted.prefix}outer_")
        ksp.setOperators(shell.mat)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(100)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(form)
        ksp.setTolerances(rtol=1e-10, atol=0.0, max_it=MOST_ITERATIONS)
        ksp.setFromOptions()
        solution = Solver(ksp).solve(Basis(stacked, np.vstack([load.local, 0 * load.local]))).local
    finally:
        release(ksp.destroy, shell.mat.destroy)
    return solution[: layout.count] + 1j * solution[layout.count :]

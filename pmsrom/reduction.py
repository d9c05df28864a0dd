"""`reduce`: the paper's Algorithm 1, on a core that stands in for the large system."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pmsrom.errors import explained_by
from pmsrom.interop import as_system
from pmsrom.krylov.loop import SampledCore, build_core
from pmsrom.krylov.options import DEFAULT_ZERO_TOL, checked_goal, checked_solver
from pmsrom.krylov.task import Task, plan
from pmsrom.methods.split import AXIS_TOL
from pmsrom.model import ReducedModel
from pmsrom.parallel.collective import agreed, on_root
from pmsrom.parallel.runtime import Clock, resource_limits
from pmsrom.parallel.stopping import collective
from pmsrom.spectrum.axis import AxisSolver
from pmsrom.spectrum.separation import Separation
from pmsrom.spectrum.stated import as_stated
from pmsrom.systems import System
from pmsrom.systems.shifted import ShiftedSolver
from pmsrom.truncation.budget import Truncations, share_order
from pmsrom.truncation.certification import Models
from pmsrom.truncation.congruence import whole_truncations
from pmsrom.truncation.marginal import symplectic_truncations
from pmsrom.truncation.parts import split
from pmsrom.truncation.stable import inner_product_truncations

_log = logging.getLogger("pmsrom")


@collective
def reduce(
    system: System,
    order: int | None = None,
    *,
    tol: float | None = None,
    band: tuple[float, float] | None = None,
    horizon: float | None = None,
    axis_tol: float = AXIS_TOL,
    zero_tol: float = DEFAULT_ZERO_TOL,
    keep_unstable: bool = False,
    solver: str | Callable[[float], Any] = "auto",
    options_prefix: str = "",
    progress: Callable[[str], object] | None = None,
    preserve: Sequence[str] = (),
) -> ReducedModel:
    """Reduce a system to a small model that has its structure. Collective.

    Args:
        system: A first- or second-order system, or a model of pyMOR, python-control or scipy.signal.
        order: The most states that the model may have.
        tol: Take the fewest states whose estimated relative error is below this. Give `order`, `tol` or both.
        band: (low, high) in rad/s, where the error counts. By default it counts at all frequencies.
        horizon: The time up to which the error counts.
        axis_tol: Poles with a damping ratio below this, by default 1e-10, are undamped.
        zero_tol: Motions with a stiffness ratio below this are rigid: by default 1e-13, or more for rounded data.
        keep_unstable: Keep unstable poles whole, where they would otherwise be an error.
        solver: "auto", "direct", "iterative", or a function that returns a KSP for shift E - A, or for
            shift² M + shift G + K. With a `damping_ratio`, G is left out.
        options_prefix: Goes before the PETSc prefixes, which all start with `pmsrom_`.
        progress: Is called on rank 0 with a line for each step. The logger "pmsrom" gets the same lines.
        preserve: What the model and its truncations must keep. "static" is the static gain. "second_order" is the form
            of a structure, which `rom.second_order` then holds. "passivity" comes with its proof in the certificate.

    Returns:
        The reduced model, which prints as a report.

    Raises:
        InputError: An option is wrong, the system has no response or lacks what is to be preserved, or its mass and
            stiffness seem swapped.
        OrderError: The states that must be kept do not fit `order`.
        UnstableError: The system is unstable, and `keep_unstable` is not set.
        ToleranceError: `tol` is out of reach. The error holds the best model.
        ComputationError: A solve failed.
    """
    system, clock, prefix = as_system(system), Clock(), f"{options_prefix}pmsrom_"
    options = order, tol, band, horizon, axis_tol, zero_tol, keep_unstable, preserve
    goal = agreed(system.comm, lambda: checked_goal(*options))

    def report(line: str) -> None:
        on_root(system.comm, partial(_announce, line, progress))

    with resource_limits(system.comm):
        task = plan(system, goal, prefix, own_solver=callable(solver))
        with explained_by(task.pencil.notes):
            with ShiftedSolver(task.pencil, checked_solver(solver), f"{prefix}shift_", clock) as solves:
                spectrum = AxisSolver(solves, task.loop_goal)
                core = build_core(solves, task.loop_goal, report, spectrum.visit)
                report("splitting the core")
                subspaces = as_stated(spectrum.subspaces(core), solves, task.goal, task.damping)
            report("reducing its parts")
            with clock("dense"):
                truncations = subspaces.separation.then(partial(algorithm_1, task, subspaces.core))
            return Models(subspaces, truncations, solves).meeting(goal)


def algorithm_1(task: Task, core: SampledCore, separation: Separation) -> Truncations:
    """Split, reduce each part by the projection that keeps its structure, and share the order between them.

    What ties the parts together, as a second-order form or passivity does, needs one projection for all of them.
    """
    parts = split(core, separation)
    if task.congruent:
        return whole_truncations(core, parts, task.accelerations)
    marginal = symplectic_truncations(parts)
    stable = inner_product_truncations(parts)
    return share_order(parts, marginal, stable)


def _announce(line: str, progress: Callable[[str], object] | None) -> None:
    _log.info(line)
    if progress:
        progress(line)

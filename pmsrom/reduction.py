"""`reduce`: the paper's Algorithm 1, on a core that stands in for the large system."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from pmsrom.errors import explained_by
from pmsrom.interop import as_system
from pmsrom.krylov.loop import SampledCore, build_core, is_large
from pmsrom.krylov.options import DEFAULT_ZERO_TOL, checked_goal, checked_solver
from pmsrom.methods.split import AXIS_TOL
from pmsrom.model import ReducedModel
from pmsrom.parallel.collective import agreed, on_root
from pmsrom.parallel.runtime import Clock, resource_limits
from pmsrom.spectrum.axis import AxisSolver
from pmsrom.spectrum.separation import Separation
from pmsrom.systems import System
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver
from pmsrom.systems.swap import swap_notes
from pmsrom.truncation.budget import Truncations, share_order
from pmsrom.truncation.certification import Models
from pmsrom.truncation.marginal import symplectic_truncations
from pmsrom.truncation.parts import split
from pmsrom.truncation.stable import inner_product_truncations

_log = logging.getLogger("pmsrom")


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
            shift² M + shift G + K.
        options_prefix: Goes before the PETSc prefixes, which all start with `pmsrom_`.
        progress: Is called on rank 0 with a line for each step. The logger "pmsrom" gets the same lines.

    Returns:
        The reduced model, which prints as a report.

    Raises:
        InputError: An option is wrong, the system has no response, or its mass and stiffness seem swapped.
        OrderError: The states that must be kept do not fit `order`.
        UnstableError: The system is unstable, and `keep_unstable` is not set.
        ToleranceError: `tol` is out of reach. The error holds the best model.
        ComputationError: A solve failed.
    """
    system, clock, prefix = as_system(system), Clock(), f"{options_prefix}pmsrom_"
    goal = agreed(system.comm, lambda: checked_goal(order, tol, band, horizon, axis_tol, zero_tol, keep_unstable))

    def report(line: str) -> None:
        on_root(system.comm, partial(_announce, line, progress))

    with resource_limits(system.comm):
        pencil = Pencil(system, prefix, goal.band[1] if goal.band else None, use_energy=not callable(solver), tidy=True)
        pencil.notes += swap_notes(pencil, goal.band, is_large(pencil))
        with explained_by(pencil.notes):
            with ShiftedSolver(pencil, checked_solver(solver), f"{prefix}shift_", clock) as solves:
                spectrum = AxisSolver(solves, goal)
                core = build_core(solves, goal, report, spectrum.visit)
                report("splitting the core")
                subspaces = spectrum.subspaces(core)
            report("reducing its parts")
            with clock("dense"):
                truncations = subspaces.separation.then(partial(algorithm_1, subspaces.core))
            return Models(subspaces, truncations, solves).meeting(goal)


def algorithm_1(core: SampledCore, separation: Separation) -> Truncations:
    """Split, reduce each part by the projection that keeps its structure, and share the order between them."""
    parts = split(core, separation)
    marginal = symplectic_truncations(parts)
    stable = inner_product_truncations(parts)
    return share_order(parts, marginal, stable)


def _announce(line: str, progress: Callable[[str], object] | None) -> None:
    _log.info(line)
    if progress:
        progress(line)

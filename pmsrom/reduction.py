"""`reduce`: the paper's Algorithm 1, on a core that stands in for the large system."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from pmsrom.dense.ladder import climb
from pmsrom.dense.split import AXIS_TOL
from pmsrom.errors import ToleranceError
from pmsrom.interop import as_system
from pmsrom.model import ReducedModel
from pmsrom.options import DEFAULT_ZERO_TOL, checked_goal, checked_solver
from pmsrom.systems import System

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
    """Reduce `system` to at most `order` states, or to the fewest whose estimated error is below `tol`. Collective.

    The error is measured over `band` (rad/s), over times up to `horizon`, or else at all frequencies. Poles with a
    damping ratio below `axis_tol` are undamped, and motions with a stiffness ratio below `zero_tol` are rigid. An
    unstable system is an error unless `keep_unstable`.

    `solver` is "auto", "direct", "iterative", or a function that returns a KSP for shift * E - A or
    shift^2 M + shift G + K. PETSc options are read under `options_prefix` + "pmsrom_". `progress` is called with a
    line for each step on rank 0, which logs them to the logger "pmsrom" too.
    """
    from pmsrom.assembly import Assembler
    from pmsrom.krylov.loop import grow
    from pmsrom.parallel.collective import agreed, on_root
    from pmsrom.parallel.pencil import Pencil
    from pmsrom.parallel.runtime import Clock, guest
    from pmsrom.parallel.shifted import ShiftedSolver
    from pmsrom.spectrum.axis import AxisSolver

    system, clock, prefix = as_system(system), Clock(), f"{options_prefix}pmsrom_"
    goal = agreed(system.comm, lambda: checked_goal(order, tol, band, horizon, axis_tol, zero_tol, keep_unstable))

    def report(line: str) -> None:
        on_root(system.comm, partial(_announce, line, progress))

    with guest(system.comm):
        pencil = Pencil(system, prefix, goal.band[1] if goal.band else None, use_energy=not callable(solver), tidy=True)
        with ShiftedSolver(pencil, checked_solver(solver), f"{prefix}shift_", clock) as shifted:
            axis = AxisSolver(shifted, goal)
            grown = grow(shifted, goal, report, axis.visit)
            report("splitting the core")
            grown, evidence = axis.finish(grown)
        report("reducing its parts")
        assembler = Assembler(
            grown, evidence, shifted, lambda: climb(grown.core, axis.separation, grown.goal, grown.error, grown.samples)
        )
        rom = assembler.model(goal.limit, goal.tol)
    if goal.tol and rom.error is not None and rom.error > goal.tol:
        raise ToleranceError(
            f"tol = {goal.tol:g} cannot be met: the best estimate reached is {rom.error:.1e}, at order {rom.order}. "
            + assembler.advice,
            rom,
        )
    return rom


def _announce(line: str, progress: Callable[[str], object] | None) -> None:
    _log.info(line)
    if progress:
        progress(line)

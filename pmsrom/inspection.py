"""Tell a user what a model is, and what lies near its axis, before they choose options."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.core import Core
from pmsrom.dense.goal import Goal
from pmsrom.dense.separation import separate
from pmsrom.dense.split import AXIS_TOL
from pmsrom.interop import as_system
from pmsrom.model.certificate import pairs
from pmsrom.model.report import Row, counted, listed, ports, table
from pmsrom.options import DEFAULT_ZERO_TOL, checked_goal, checked_solver
from pmsrom.systems import System

# The core of a rough model of this order shows the lowest modes.
ORDER, TOL = 24, 1e-3
_SHAPES = {1: "symmetric", -1: "skew", 0: "not symmetric"}


@dataclass(frozen=True, eq=False)
class Inspection:
    """The matrices' symmetry, and the converged poles by kind. Unless `complete`, the system has more poles."""

    unknowns: int
    inputs: int
    outputs: int
    matrices: dict[str, str]
    fastest: float
    complete: bool
    zero: int
    undamped: Array
    decaying: Array
    unstable: Array
    near_zero: Array
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        real = {name: getattr(self, name).tolist() for name in ("undamped", "near_zero")}
        return vars(self) | real | {name: pairs(getattr(self, name)) for name in ("decaying", "unstable")}

    def __str__(self) -> str:
        kind = "Second" if "M" in self.matrices else "First"
        title = f"{kind}-order system of {counted(self.unknowns, 'unknown')}, {ports(self.inputs, self.outputs)}"
        what = [
            ("matrices", ", ".join(f"{name} is {shape}" for name, shape in self.matrices.items())),
            ("fastest", f"about {self.fastest:.1e} rad/s (estimate)"),
        ]
        return table(
            title, [what, self._poles(), [("advice", self._advice())], [("note", note) for note in self.notes]]
        )

    def _poles(self) -> Iterator[Row]:
        yield (
            "poles",
            "all of them" if self.complete else "the slowest, and those that the inputs or outputs touch most",
        )
        yield "zero", f"{counted(self.zero, 'state')}{'' if self.complete else ' found'}"
        yield "undamped", f"{listed(self.undamped)} rad/s" if len(self.undamped) else "none found"
        yield "decaying", listed(self.decaying, 4) or "none found"
        if len(ringing := self.decaying[self.decaying.imag > 0]):
            yield "", f"the least damping ratio is {(-ringing.real / abs(ringing)).min():.1e}"
        yield "unstable", listed(self.unstable) or "none found"
        if len(self.near_zero):
            yield "near zero_tol", f"stiffness ratios {listed(self.near_zero, 2)}"

    def _advice(self) -> str:
        if len(self.unstable):
            return "Reducing it needs keep_unstable (--keep-unstable)."
        if len(self.undamped) > ORDER / 4:
            return "Give the band or the horizon that matters. Each undamped mode in the band takes two states."
        return "An order or a tolerance is enough."


def inspect(
    system: System,
    *,
    axis_tol: float = AXIS_TOL,
    zero_tol: float = DEFAULT_ZERO_TOL,
    solver: str | Callable[[float], Any] = "auto",
    options_prefix: str = "",
) -> Inspection:
    """Look at `system` for about the cost of a rough reduction. The keywords are those of `reduce`. Collective."""
    from pmsrom.krylov.loop import grow
    from pmsrom.parallel.collective import on_root
    from pmsrom.parallel.pencil import Pencil
    from pmsrom.parallel.runtime import Clock, guest
    from pmsrom.parallel.shifted import ShiftedSolver

    system, prefix = as_system(system), f"{options_prefix}pmsrom_"
    goal = checked_goal(ORDER, TOL, None, None, axis_tol, zero_tol, True)
    with guest(system.comm):
        pencil = Pencil(system, prefix, tidy=True)
        with ShiftedSolver(pencil, checked_solver(solver), f"{prefix}shift_", Clock()) as shifted:
            grown = grow(shifted, goal, f"{prefix}axis_", lambda line: None)
        found = on_root(system.comm, lambda: _poles(grown.core, grown.goal, grown.error))
    names = ("K", "damping", "M") if pencil.degree == 2 else ("A", "E")
    present = [term.power for term in pencil.terms if getattr(system, names[term.power]) is not None]
    return replace(
        found,
        unknowns=system.size,
        outputs=system.size if system.Ct is None else system.Ct.shape[1],
        matrices={names[power]: _SHAPES[pencil.given_parity[power]] for power in present},
        notes=(*system.notes, *grown.notes, *found.notes),
    )


def _poles(core: Core, goal: Goal, error: float) -> Inspection:
    found = separate(core, goal, error)
    linear, parts = found.linear, found.parts
    spectrum = parts.spectrum
    order = np.argsort(abs(spectrum.poles))
    poles, converged, on_axis = spectrum.poles[order], spectrum.converged[order], spectrum.on_axis[order]
    poles = np.where(abs(poles.imag) <= 1e-12 * abs(poles), poles.real, poles)
    return Inspection(
        unknowns=core.size,
        inputs=core.inputs,
        outputs=0,
        matrices={},
        fastest=float(abs(poles).max(initial=0) if core.exact else core.fastest),
        complete=core.exact,
        zero=parts.zero.order,
        undamped=poles.imag[converged & on_axis & (poles.imag > 0)],
        decaying=poles[converged & ~on_axis & (poles.real < 0)],
        unstable=np.linalg.eigvals(parts.unstable.A).astype(complex),
        near_zero=np.r_[linear.close, parts.close_to_zero],
        notes=found.notes,
    )

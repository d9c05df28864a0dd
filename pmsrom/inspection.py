"""Tell a user what a model is, and what lies near its axis, before they choose options."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmsrom.interop import as_system
from pmsrom.krylov.goal import Goal
from pmsrom.krylov.loop import build_core, is_large
from pmsrom.krylov.options import DEFAULT_ZERO_TOL, checked_goal, checked_solver
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.methods.split import AXIS_TOL, Parts
from pmsrom.model.certificate import pairs
from pmsrom.model.report import Row, counted, listed, ports, rates, ringing, span, table
from pmsrom.parallel.collective import agreed
from pmsrom.parallel.runtime import Clock, resource_limits
from pmsrom.parallel.stopping import collective
from pmsrom.spectrum.axis import AxisSolver
from pmsrom.spectrum.band import band_spectrum
from pmsrom.spectrum.separation import Separation
from pmsrom.systems import System
from pmsrom.systems.damping import ClassicalDamping
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.ratio import require_symmetric
from pmsrom.systems.shifted import ShiftedSolver
from pmsrom.systems.stand_in import without_accelerations
from pmsrom.systems.swap import swap_notes

# The core of a rough model of this order shows the lowest modes.
ORDER, TOL = 24, 1e-3
_SHAPES = {1: "symmetric", -1: "skew", 0: "not symmetric"}
_SHOWN = {
    "computed": "all of them",
    "counted": "all of them, as an inertia count shows",
    "searched": "all of them, as a finished search shows",
    None: "INCOMPLETE, so some may be missing. Try a narrower band, with a direct solver",
}


@dataclass(frozen=True, eq=False)
class Inspection:
    """The matrices' symmetry, and the converged poles by kind, each as often as it is repeated. It prints as a report.

    Attributes:
        unknowns: The size of the system.
        inputs: The number of inputs.
        outputs: The number of outputs.
        matrices: "symmetric", "skew" or "not symmetric", by the matrix's name.
        fastest: An estimate of the largest pole's magnitude, in rad/s.
        complete: With a band, no pole on or right of the axis is missing there. Without one, these are all the poles.
        zero: The number of states with a pole at zero, two for each rigid motion.
        undamped: The frequencies of the undamped modes, in rad/s.
        decaying: The poles found left of the axis, the slowest first.
        unstable: The poles that grow.
        near_zero: The stiffness ratios that lie close to `zero_tol`.
        notes: What was assumed or noticed.
        band: The band that was searched, in rad/s, or None.
        shown: How a band is known to be complete: "computed", "counted" or "searched". Otherwise None.
        hertz: Whether the report gives frequencies in Hz too.
    """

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
    band: tuple[float, float] | None = None
    shown: str | None = None
    hertz: bool = False

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Complex numbers become pairs."""
        real = {name: getattr(self, name).tolist() for name in ("undamped", "near_zero")}
        return vars(self) | real | {name: pairs(getattr(self, name)) for name in ("decaying", "unstable")}

    def __str__(self) -> str:
        kind = "Second" if "M" in self.matrices else "First"
        title = f"{kind}-order system of {counted(self.unknowns, 'unknown')}, {ports(self.inputs, self.outputs)}"
        what = [
            ("matrices", ", ".join(f"{name} is {shape}" for name, shape in self.matrices.items())),
            ("fastest", f"about {rates(self.fastest, self.hertz, 2)}, as an estimate"),
        ]
        return table(
            title, [what, self._poles(), [("advice", self._advice())], [("note", note) for note in self.notes]]
        )

    def _poles(self) -> Iterator[Row]:
        if self.band:
            yield "poles", f"on or right of the axis {span(*self.band, hertz=True)}: {_SHOWN[self.shown]}"
        else:
            yield "poles", "all of them" if self.complete else "those that the inputs or outputs touch most"
        yield "zero", f"{counted(self.zero, 'state')}{'' if self.complete else ' found'}"
        modes = f"{counted(len(self.undamped), 'mode')}: " * bool(self.band)
        yield "undamped", f"{modes}{rates(self.undamped, self.hertz)}" if len(self.undamped) else "none found"
        if len(self.decaying) or not self.band:
            yield "decaying", listed(self.decaying, 4) + ringing(self.decaying, self.hertz) or "none found"
        if len(upper := self.decaying[self.decaying.imag > 0]):
            yield "", f"the least damping ratio is {(-upper.real / abs(upper)).min():.1e}"
        yield "unstable", listed(self.unstable) + ringing(self.unstable, self.hertz) or "none found"
        if len(self.near_zero):
            yield "near zero_tol", f"stiffness ratios {listed(self.near_zero, 2)}"

    def _advice(self) -> str:
        if len(self.unstable):
            return "Reducing it needs keep_unstable (--keep-unstable)."
        if self.band:
            return f"A model of this band needs at most {self.zero + 2 * len(self.undamped)} states for these poles."
        if len(self.undamped) > ORDER / 4:
            return "Give the band or the horizon that matters. Each undamped mode in the band takes two states."
        return "An order or a tolerance is enough."


@collective
def inspect(
    system: System,
    *,
    band: tuple[float, float] | None = None,
    axis_tol: float = AXIS_TOL,
    zero_tol: float = DEFAULT_ZERO_TOL,
    solver: str | Callable[[float], Any] = "auto",
    options_prefix: str = "",
) -> Inspection:
    """Say what `system` is, and which poles it has on and right of the axis. Collective.

    Args:
        system: The full model, of any kind that `reduce` takes.
        band: (low, high) in rad/s. Every such pole with its frequency in the band is then listed, as often as it is
            repeated, whether or not a port touches it. Without a band, a rough reduction shows the poles that matter
            most to the ports.
        axis_tol: Poles with a damping ratio below this are undamped.
        zero_tol: Motions with a stiffness ratio below this are rigid.
        solver: As in `reduce`.
        options_prefix: As in `reduce`.

    Returns:
        The matrices' symmetry and the poles, which print as a report.

    Raises:
        InputError: An option is wrong, or a port touches a null space of the whole pencil.
        ComputationError: A solve failed.
    """
    system, prefix = as_system(system), f"{options_prefix}pmsrom_"
    goal = agreed(system.comm, lambda: checked_goal(ORDER, TOL, band, None, axis_tol, zero_tol, True))
    with resource_limits(system.comm):
        ratio, plain = getattr(system, "damping_ratio", None), without_accelerations(system)[0]
        pencil = Pencil(plain, prefix, goal.band[1] if goal.band else None, tidy=True)
        if ratio:
            require_symmetric(pencil)
        pencil.notes += swap_notes(pencil, goal.band, is_large(pencil))
        with ShiftedSolver(pencil, checked_solver(solver), f"{prefix}shift_", Clock()) as shifted:
            found = (_in_band if goal.band else _at_ports)(shifted, goal)
    found = replace(found, outputs=system.size if system.Ct is None else system.Ct.shape[1])
    if not ratio:
        return found
    note = f"The poles are those of the undamped modes, with the damping ratio {ratio:g}."
    decaying = ClassicalDamping(ratio).poles(found.undamped)
    decaying = np.c_[decaying, decaying.conj()].ravel()
    return replace(found, undamped=np.zeros(0), decaying=decaying, notes=(*found.notes, note))


def _at_ports(solver: ShiftedSolver, goal: Goal) -> Inspection:
    axis = AxisSolver(solver, goal)
    subspaces = axis.subspaces(build_core(solver, goal, visit=axis.visit))

    def poles(found: Separation) -> Inspection:
        close = np.r_[found.linear.close, found.parts.close_to_zero]
        return _inspection(subspaces.core.space, found.parts, close, (*subspaces.notes, *found.notes))

    return subspaces.separation.share(poles)


def _in_band(solver: ShiftedSolver, goal: Goal) -> Inspection:
    found = band_spectrum(solver, goal)
    whole = _inspection(found.space, found.parts, found.near_zero, found.notes)
    inside = {
        name: poles[goal.covers(abs(poles.imag))]
        for name in ("decaying", "unstable")
        for poles in [getattr(whole, name)]
    }
    notes = list(whole.notes)
    if len(outside := whole.unstable[~goal.covers(abs(whole.unstable.imag))]):
        notes.append(f"The system has UNSTABLE poles outside the band: {listed(outside)}.")
    if found.unfound:
        notes.append(
            f"{found.unfound:,} modes at zero were counted by inertia and not computed. Very slow ones count too."
        )
    return replace(
        whole,
        **inside,
        zero=(whole.zero + 2 * found.unfound) * bool(goal.covers(np.zeros(1))[0]),
        undamped=whole.undamped[goal.covers(whole.undamped)],
        complete=found.shown is not None,
        notes=tuple(notes),
        band=goal.band,
        shown=found.shown,
    )


def _inspection(space: Space, parts: Parts | None, near_zero: Array, notes: tuple[str, ...]) -> Inspection:
    """Of the converged poles among `parts`."""
    pencil, system = space.pencil, space.pencil.system
    names = ("K", "damping", "M") if pencil.degree == 2 else ("A", "E")
    present = [term.power for term in pencil.terms if pencil.degree == 2 or getattr(system, names[term.power])]
    poles = decaying = unstable = np.zeros(0, complex)
    undamped = np.zeros(0)
    if parts:
        spectrum, unstable = parts.spectrum, np.linalg.eigvals(parts.unstable.A).astype(complex)
        poles = np.where(abs(spectrum.poles.imag) <= 1e-12 * abs(spectrum.poles), spectrum.poles.real, spectrum.poles)
        decaying = poles[spectrum.converged & ~spectrum.on_axis & (poles.real < 0)]
        undamped = parts.oscillating.frequencies[spectrum.converged[parts.modes]]
    return Inspection(
        unknowns=system.size,
        inputs=system.B.shape[1],
        outputs=system.size if system.Ct is None else system.Ct.shape[1],
        matrices={names[power]: _SHAPES[pencil.given_parity[power]] for power in present},
        fastest=float(abs(poles).max(initial=0) if space.exact else pencil.fastest),
        complete=space.exact,
        zero=parts.zero.order if parts else 0,
        undamped=undamped,
        decaying=decaying[np.argsort(abs(decaying))],
        unstable=unstable,
        near_zero=near_zero,
        notes=(*pencil.notes, *space.notes, *notes),
        hertz=pencil.degree == 2,
    )

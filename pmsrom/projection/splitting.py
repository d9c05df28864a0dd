"""The split of Appendix A, and the way back from its reduced parts to one model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError, InputError
from pmsrom.krylov.options import checked_goal
from pmsrom.linalg.arrays import real_array
from pmsrom.methods import parts as statespace
from pmsrom.methods import split as dense
from pmsrom.methods.assembly import KINDS
from pmsrom.methods.petrov_galerkin import Projection
from pmsrom.model import ReducedModel
from pmsrom.parallel.collective import agreed
from pmsrom.parallel.runtime import Clock, resource_limits
from pmsrom.parallel.stopping import collective
from pmsrom.projection.blocks import model_of
from pmsrom.projection.solves import OPTIONS_PREFIX
from pmsrom.projection.standard import Part, as_part, remainder, space_of, subsystem
from pmsrom.spectrum.band import band_spectrum
from pmsrom.systems import FirstOrderSystem
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver


@dataclass(frozen=True, eq=False)
class Split:
    """The invariant parts of a system. A part that it lacks is None.

    Attributes:
        system: The whole system.
        zero: The part with its poles at zero.
        oscillating: The undamped part.
        stable: The part that decays.
        unstable: The part that grows.
    """

    system: FirstOrderSystem
    zero: Part | None = None
    oscillating: Part | None = None
    stable: Part | None = None
    unstable: Part | None = None

    def assemble(
        self,
        *,
        zero: Projection | None = None,
        oscillating: Projection | None = None,
        stable: Projection | None = None,
        unstable: Projection | None = None,
    ) -> ReducedModel:
        """Make one model of a projection of each part. A part that gets none is kept whole. Collective.

        Args:
            zero: The projection of the zero part, in that part's coordinates.
            oscillating: That of the oscillating part.
            stable: That of the stable part.
            unstable: That of the unstable part.

        Returns:
            The model. The states of a projection that lost its part's structure are listed as unsplit.

        Raises:
            InputError: A projection has no part, does not fit it or is not biorthogonal, or a part that is kept whole
                has over 3,000 states or is not of its kind.
        """
        pieces = []
        for kind, projection in zip(KINDS, (zero, oscillating, stable, unstable)):
            if (part := getattr(self, kind)) is not None:
                pieces.append((kind, part, projection))
            elif projection is not None:
                raise InputError(f"a projection was given for the {kind} part, but the system has none")
        return model_of(self.system, pieces)


@collective
def split(
    system: FirstOrderSystem,
    *,
    band: tuple[float, float] | None = None,
    axis_tol: float = dense.AXIS_TOL,
    zero_tol: float = dense.ZERO_TOL,
) -> Split:
    """Block-diagonalise a system into its zero, oscillating, stable and unstable parts. Collective.

    Jordan blocks on the axis, other than at zero, count as unstable.

    Args:
        system: A first-order system with a regular E.
        band: (low, high) in rad/s, for a system of any size. SLEPc finds the poles on and right of the axis in the
            band. The stable part is what they leave, in the system's own coordinates, so the band must hold every
            such pole. Without a band the split is dense.
        axis_tol: Poles with a damping ratio below this are undamped.
        zero_tol: Motions with a stiffness ratio below this are rigid.

    Returns:
        The parts. The zero part's A is exactly nilpotent, and the oscillating part's is J diag(β, β) with β falling.

    Raises:
        InputError: An option is wrong, E is singular, or there are over 3,000 unknowns and no band.
        ComputationError: The search of the band did not finish.
    """
    space = space_of(system)
    if not all(0 <= tolerance < 1 for tolerance in real_array([axis_tol, zero_tol], "axis_tol or zero_tol")):
        raise InputError(f"axis_tol and zero_tol must lie in [0, 1), but are {axis_tol} and {zero_tol}")
    if band is not None:
        return _split_band(system, band, axis_tol, zero_tol)
    refusal = "the full split", "give band=, which works at any size, or give the parts that you know to known_split"
    A = space.dense(system.A, *refusal)
    E = np.eye(space.size) if system.E is None else space.dense(system.E, *refusal)
    whole = as_part(system)
    found = space.once(lambda: dense_parts(A, E, axis_tol, zero_tol))
    parts = {kind: subsystem(whole, A, *map(space.share, bases)) for kind, (A, *bases) in found.items()}
    return Split(system, **parts)


def _split_band(system: FirstOrderSystem, band: tuple[float, float], axis_tol: float, zero_tol: float) -> Split:
    goal = agreed(system.comm, lambda: checked_goal(1, None, band, None, axis_tol, zero_tol, True))
    with resource_limits(system.comm):
        whole, pencil = as_part(system), Pencil(system, "pmsrom_", float(band[1]))
        with ShiftedSolver(pencil, "auto", OPTIONS_PREFIX, Clock()) as solver:
            found = band_spectrum(solver, goal)
    if found.shown is None:
        raise ComputationError(
            f"the search from {band[0]:g} to {band[1]:g} rad/s did not finish, so poles on or right of the axis may be "
            "missing. Narrow the band, or give the parts that you know to known_split"
        )
    parts = {}
    for kind, part in _ordered(found.parts).items() if found.parts else ():
        if kind != "stable":
            trial = found.space.basis @ part.trial * pencil.columns[:, None]
            test = found.space.basis @ part.test * pencil.rows[:, None]
            parts[kind] = subsystem(whole, part.A, trial, test if system.E is None else system.E.T @ test)
    if sum(part.size for part in parts.values()) < system.size:
        parts["stable"] = remainder(whole, list(parts.values()))
    return Split(system, **parts)


def _ordered(found: dense.Parts) -> dict[str, statespace.Part]:
    """The parts that are not empty, with all positions of the oscillators before their momenta."""
    parts = {kind: getattr(found, kind) for kind in KINDS}
    positions = 2 * np.argsort(-found.oscillating.frequencies, kind="stable")
    parts["oscillating"] = found.oscillating.select(np.r_[positions, positions + 1])
    return {kind: part for kind, part in parts.items() if part.order}


def dense_parts(
    A: np.ndarray, E: np.ndarray, axis_tol: float = dense.AXIS_TOL, zero_tol: float = dense.ZERO_TOL
) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The matrix, trial basis and test basis of each part of E^-1 A that is not empty."""
    # Balancing keeps the units of the states out of the decisions.
    scale = la.matrix_balance(abs(A) / abs(E).sum(1)[:, None], permute=False, separate=True)[1][0][:, None]
    no_ports = np.zeros((len(A), 0))
    pencil = statespace.Descriptor.of(A / scale * scale.T, no_ports, no_ports.T, E / scale * scale.T)
    parts = _ordered(dense.split(pencil, axis_tol, zero_tol))
    if sum(part.order for part in parts.values()) < len(A):
        raise InputError("E is singular to working precision, and the paper's methods need E^-1 A; use pmsrom.reduce")
    return {kind: (part.A, scale * part.trial, E.T @ (part.test / scale)) for kind, part in parts.items()}

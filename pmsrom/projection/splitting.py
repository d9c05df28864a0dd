"""The split of Appendix A, and the way back from its reduced parts to one model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import real_array
from pmsrom.dense import split as dense
from pmsrom.dense.statespace import Descriptor
from pmsrom.errors import InputError
from pmsrom.model import ReducedModel
from pmsrom.projection.assembly import KINDS, assemble
from pmsrom.projection.petrov_galerkin import Projection
from pmsrom.projection.standard import Part, as_part, space_of, subsystem
from pmsrom.systems import FirstOrderSystem


@dataclass(frozen=True, eq=False)
class Split:
    """The invariant parts of `system`. A part that it lacks is None."""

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
        """The model made of a projection of each part. A part that gets none is kept whole. Collective."""
        pieces = []
        for kind, projection in zip(KINDS, (zero, oscillating, stable, unstable)):
            if (part := getattr(self, kind)) is not None:
                pieces.append((kind, part, projection))
            elif projection is not None:
                raise InputError(f"a projection was given for the {kind} part, but the system has none")
        return assemble(self.system, pieces)


def split(system: FirstOrderSystem, *, axis_tol: float = dense.AXIS_TOL, zero_tol: float = dense.ZERO_TOL) -> Split:
    """Block-diagonalise a system that is small enough to be dense. Collective.

    The zero part's A is exactly nilpotent, and the oscillating part's is J diag(β, β) with β falling.
    Jordan blocks on the axis count as unstable. The tolerances are those of `pmsrom.reduce`.
    """
    space = space_of(system)
    if not all(0 <= tolerance < 1 for tolerance in real_array([axis_tol, zero_tol], "axis_tol or zero_tol")):
        raise InputError(f"axis_tol and zero_tol must lie in [0, 1), but are {axis_tol} and {zero_tol}")
    refusal = "the full split", "give the parts that you know to known_split, or let pmsrom.reduce find them"
    A = space.dense(system.A, *refusal)
    E = np.eye(space.size) if system.E is None else space.dense(system.E, *refusal)
    whole = as_part(system)
    found = space.once(lambda: dense_parts(A, E, axis_tol, zero_tol))
    parts = {kind: subsystem(whole, A, *map(space.share, bases)) for kind, (A, *bases) in found.items()}
    return Split(system, **parts)


def dense_parts(
    A: np.ndarray, E: np.ndarray, axis_tol: float = dense.AXIS_TOL, zero_tol: float = dense.ZERO_TOL
) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The matrix, trial basis and test basis of each part of E^-1 A that is not empty."""
    # Balancing keeps the units of the states out of the decisions.
    scale = la.matrix_balance(abs(A) / abs(E).sum(1)[:, None], permute=False, separate=True)[1][0][:, None]
    no_ports = np.zeros((len(A), 0))
    pencil = Descriptor.of(A / scale * scale.T, no_ports, no_ports.T, E / scale * scale.T)
    found = dense.split(pencil, axis_tol, zero_tol)
    parts = {kind: getattr(found, kind) for kind in KINDS}
    positions = 2 * np.argsort(-found.oscillating.frequencies, kind="stable")
    parts["oscillating"] = found.oscillating.select(np.r_[positions, positions + 1])
    if sum(part.order for part in parts.values()) < len(A):
        raise InputError("E is singular to working precision, and the paper's methods need E^-1 A; use pmsrom.reduce")
    return {kind: (part.A, scale * part.trial, E.T @ (part.test / scale)) for kind, part in parts.items() if part.order}

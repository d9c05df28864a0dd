"""The table of a reduced model's modes: which are the system's, and how much mass moves with each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import Array
from pmsrom.methods.parts import Part
from pmsrom.model.modes import Modes, of_poles, rings
from pmsrom.truncation.parts import CoreParts

# A row is a mode of the system if a converged pole of the core lies this close to its own.
SAME_MODE = 1e-6
# A shape of which only this share is new repeats the earlier ones.
DEPENDENT = 1e-6


@dataclass(frozen=True)
class BaseMass:
    """For the core's basis V and the base motion R: the `mass` V'MV, the `coupling` V'MR, and the `total` R'MR."""

    mass: Array
    coupling: Array
    total: Array


def mode_table(pieces: Sequence[Part], kept: CoreParts, base: BaseMass | None) -> Modes:
    """The modes of the model with these `pieces`, none of which has a pole at zero."""
    found = [la.eig(part.A) if part.order else (np.zeros(0, complex), part.A) for part in pieces]
    poles = np.concatenate([values for values, _ in found])
    rows, spectrum = rings(poles), kept.separation.parts.spectrum
    poles, linear = poles[rows], kept.separation.linear
    distances = abs(poles[:, None] - spectrum.poles[spectrum.converged]).min(1, initial=np.inf)
    table = of_poles(poles, distances <= SAME_MODE * abs(poles))
    if base is None:
        return table

    states = np.hstack([part.trial @ vectors for part, (_, vectors) in zip(pieces, found)])[:, rows]
    shapes = linear.coordinates(states, states[:, :0])
    mass, coupling = linear.shapes.T @ base.mass @ linear.shapes, linear.shapes.T @ base.coupling
    if linear.modal:
        # A model has the poles of its modes to twice as many digits as their shapes. The core has both.
        same = abs(linear.rates[:, None] - abs(poles)) <= SAME_MODE * abs(poles)
        shapes = np.where(same | ~same.any(0), shapes, 0)
        readers = np.vstack(np.hsplit(linear.system.C, 2))
        for row in np.flatnonzero(same.sum(0) > 1):
            # Any mixture of repeated modes is a mode. The model keeps a state for what its outputs see of it.
            seen = la.orth(readers[:, same[:, row]].T, DEPENDENT)
            if seen.size:
                shapes[same[:, row], row] = seen @ (seen.T @ shapes[same[:, row], row])
    order = np.argsort(~table.converged, kind="stable")
    effective = _effective(shapes[:, order], mass, coupling)[np.argsort(order)]
    held = effective[table.converged & kept.goal.covers(abs(poles))].sum(0)
    if linear.modal and kept.goal.band:
        stiffness, inertia = (np.diag(term) for term in linear.terms[::2])
        inside = kept.goal.covers(linear.rates * (stiffness > 0)) & (inertia > 0)
        held = (coupling[inside] ** 2 / np.diag(mass)[inside, None]).sum(0)
    return replace(table, effective_mass=effective, total_mass=base.total, mass_share=held / base.total)


def _effective(shapes: Array, mass: Array, coupling: Array) -> Array:
    """|x^H M R|² for each shape x, made orthonormal to the earlier ones in M, so that no mass counts twice."""
    known, found = shapes[:, :0], np.zeros((shapes.shape[1], coupling.shape[1]))
    for row, shape in enumerate(shapes.T):
        whole = abs(shape.conj() @ mass @ shape)
        for _ in range(2):
            shape = shape - known @ (known.conj().T @ (mass @ shape))
        if (new := abs(shape.conj() @ mass @ shape)) > DEPENDENT**2 * whole:
            known = np.c_[known, shape / np.sqrt(new)]
            found[row] = abs(shape.conj() @ coupling) ** 2 / new
    return found

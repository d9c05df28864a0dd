"""Leave out the damped modes that the inputs do not reach or the outputs do not see.

Symmetric structures have many: modes of the wrong symmetry, and the second copy of a repeated mode. Rounding gives
each a tiny residue. A model that followed it would have modes that the response lacks, and others on each processor.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from pmsrom.errors import ComputationError
from pmsrom.krylov.core import COPIES
from pmsrom.krylov.goal import Goal, Grid
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.resolvent import solve
from pmsrom.methods.lyapunov import gramian_factors
from pmsrom.methods.oscillators import groups
from pmsrom.methods.parts import Part
from pmsrom.methods.petrov_galerkin import balance
from pmsrom.model.modes import LEAST_RINGING, rings

# A resonance below this share of the response around it is rounding. Leaving them all out may cost the second error.
FAINT, HARMLESS = 1e-10, 1e-9


def without_hidden_modes(stable: Part, goal: Goal, grid: Grid) -> Part:
    """`stable` with only those complex poles in the range that show in its response."""
    poles = stable.form.poles if stable.order else np.zeros(0)
    ringing = (abs(poles.imag) > LEAST_RINGING * abs(poles)) & goal.covers(abs(poles.imag))
    if not ringing.any():
        return stable
    try:
        modes = _of_poles(stable, ringing)
        suspects = list(_suspects(modes, grid))
        needed = [_visible(_of_poles(modes, cluster), grid) for cluster in suspects]
        if sum(part.order for part in needed) == np.sum(suspects):
            return stable
        minimal = Part.join([*needed, _of_poles(modes, ~np.any(suspects, axis=0)), _of_poles(stable, ~ringing)])
    except ComputationError:
        return stable
    harmless = min(HARMLESS, (goal.tol or 1) / 10)
    return minimal if grid.error(grid.response(stable) - grid.response(minimal)) <= harmless else stable


def _of_poles(part: Part, chosen: Array) -> Part:
    return part.project(*part.form.invariant(chosen))


def _suspects(modes: Part, grid: Grid) -> Iterator[Array]:
    """A mask of the poles for each frequency that is repeated, or whose resonance is faint."""
    values, vectors = la.eig(modes.A)
    residues = np.linalg.norm(modes.C @ vectors, axis=0) * np.linalg.norm(solve(vectors, modes.B + 0j), axis=1)
    faint = abs(values.imag)[residues <= FAINT * abs(values.real) * grid.scale_at(abs(values.imag))]
    poles = modes.form.poles
    frequencies = np.sort(poles.imag[rings(poles)])
    for group in groups(frequencies, COPIES / 2 * frequencies):
        low, high = frequencies[group[[0, -1]]]
        if len(group) > 1 or (abs(faint - low) <= COPIES * low).any():
            yield (abs(poles.imag) >= low) & (abs(poles.imag) <= high)


def _visible(cluster: Part, grid: Grid) -> Part:
    """The balanced truncation of modes of one frequency to those that are not faint."""
    balancing = balance(*gramian_factors(cluster))
    scale = max(balancing.values[0], *grid.scale_at(abs(cluster.form.poles.imag)))
    order = 2 * int((balancing.values[::2] > FAINT * scale).sum())
    return cluster.project(balancing.trial[:, :order], balancing.test[:, :order]) if order < cluster.order else cluster

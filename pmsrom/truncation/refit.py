"""Replace poles of the core that the system lacks by harmless ones with the same effect in the band.

A Galerkin core keeps the sign of the poles only where the equations show their energy. Otherwise its unconverged
poles, which stand for everything outside the band, scatter to both sides of the axis. So do those that stand for the
infinite poles of a circuit or a constraint.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.goal import RESONANT, Grid
from pmsrom.linalg.arrays import Array, side_by_side
from pmsrom.linalg.matrices import rotations
from pmsrom.linalg.resolvent import response
from pmsrom.methods.parts import Part
from pmsrom.methods.split import Beyond

# Interpolation in 1 / s at this many Chebyshev points reaches rounding for poles a tenth outside the band.
NODES = 24
# Directions of a least-squares problem that are this weak are rounding.
RANK = 1e-13


def refit(
    part: Part, beyond: Beyond | None, C: Array, band: tuple[float, float], points: Array, damping: float
) -> Part:
    """A part whose poles have this `damping` ratio and lie outside `band`, and whose states match at `points`.

    It stands for `part` and for what lies `beyond`, in a parent whose outputs are `C`. It is a least-squares fit and
    no projection, so its test basis is zero.
    """
    (low, high), ports = band, part.B.shape[1]
    sizes = abs(part.form.poles) if part.order else np.zeros(0)
    nearest = max(1.01 * high, 0.9 * sizes[sizes > high].min(initial=beyond.radius if beyond else 10 * high))
    count = NODES if part.order else NODES // 3
    chebyshev = np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count)
    nodes = np.r_[0.99 * low * chebyshev[::-1] if (sizes < low).any() else [], nearest / chebyshev]
    A = rotations(nodes) - damping * np.diag(np.repeat(nodes, 2))
    load = np.kron(np.maximum(nodes, high), [0.0, 1.0])[:, None]
    shapes = response(A, load, np.eye(len(A)), points, np.ones((len(points), 1, 1)))[:, :, 0]
    wanted = part.response(points, np.tile(np.eye(ports), (len(points), 1, 1)), part.trial)
    wanted = wanted + beyond.states(points) if beyond else wanted
    weights = _least_squares(shapes, wanted.transpose(0, 2, 1).reshape(len(points), -1))
    trial = weights.reshape(len(A), ports, -1).transpose(2, 1, 0).reshape(len(part.trial), -1)
    identity = np.eye(ports)
    return Part(np.kron(identity, A), np.kron(identity, load), (C @ trial).T, trial, np.zeros_like(trial))


def mirrored(reduced: Part, full: Part, states: Array, grid: Grid) -> Part:
    """`reduced` with its growing poles mirrored to the left, and its outputs fitted to those of `full`.

    `states` are those of `full` on the `grid`. The test basis is zero.
    """
    poles, vectors = la.eig(reduced.A)
    # The system has no such pole, so its image must make no peak either.
    damping = np.maximum(abs(poles.real), 3 * RESONANT * abs(poles) * (abs(poles) < 2 * abs(grid.points[-1])))
    A = la.lstsq(vectors.T, (vectors * np.where(poles.real < 0, poles, 1j * poles.imag - damping)).T)[0].T.real
    return with_fitted_outputs(replace(reduced, A=A), full, states, grid)


def with_fitted_outputs(reduced: Part, full: Part, states: Array, grid: Grid) -> Part:
    """`reduced` with the trial basis, and so the outputs, that come closest to the `states` of `full` on the `grid`.

    The test basis is zero.
    """
    A, identity = reduced.A, np.eye(reduced.order)
    own = grid.response(Part(A, reduced.B, identity, identity, identity))
    shapes, wanted = (side_by_side(stack / grid.scale[:, None, None]).T for stack in (own, states))
    lengths = np.maximum(la.norm(shapes, axis=0), 1e-300)
    trial = _least_squares(shapes / lengths, wanted).T / lengths
    return Part(A, reduced.B, trial.T @ full.Ct, full.trial @ trial, np.zeros_like(reduced.test))


def _least_squares(shapes: Array, wanted: Array) -> Array:
    """The real weights of complex `shapes` that come closest to `wanted`."""
    return la.lstsq(np.vstack([shapes.real, shapes.imag]), np.vstack([wanted.real, wanted.imag]), cond=RANK)[0]

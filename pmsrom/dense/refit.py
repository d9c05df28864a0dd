"""Replace poles of the core that the system lacks by harmless ones with the same effect in the band.

A Galerkin core keeps the sign of the poles only where the equations show their energy. Otherwise its unconverged
poles, which stand for everything outside the band, scatter to both sides of the axis.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense.resolvent import Resolvent, response
from pmsrom.dense.statespace import Part, rotations

# Interpolation in 1 / s at this many Chebyshev points reaches rounding for poles a tenth outside the band.
NODES = 24


def refit(part: Part, band: tuple[float, float], points: Array, damping: float) -> Part:
    """A part whose poles have this `damping` ratio and lie outside `band`, and whose states match at `points`.

    It is a least-squares fit and no projection, so its test basis is zero.
    """
    (low, high), ports = band, part.B.shape[1]
    sizes, chebyshev = abs(Resolvent(part.A).poles), np.cos(np.pi / 2 * (np.arange(NODES) + 0.5) / NODES)
    nodes = max(1.01 * high, 0.9 * sizes[sizes > high].min(initial=10 * high)) / chebyshev
    if (sizes < low).any():
        nodes = np.r_[0.99 * low * chebyshev[::-1], nodes]
    A = rotations(nodes) - damping * np.diag(np.repeat(nodes, 2))
    load = np.kron(np.maximum(nodes, high), [0.0, 1.0])[:, None]
    shapes = response(A, load, np.eye(len(A)), points, np.ones((len(points), 1, 1)))[:, :, 0]
    wanted = response(part.A, part.B, np.eye(part.order), points, np.tile(np.eye(ports), (len(points), 1, 1)))
    wanted = wanted.transpose(0, 2, 1).reshape(len(points), -1)
    weights = la.lstsq(np.vstack([shapes.real, shapes.imag]), np.vstack([wanted.real, wanted.imag]), cond=1e-13)[0]
    trial = weights.reshape(len(A), ports, part.order).transpose(2, 1, 0).reshape(part.order, -1)
    identity = np.eye(ports)
    lifted = part.trial @ trial
    return Part(np.kron(identity, A), np.kron(identity, load), part.C @ trial, lifted, np.zeros_like(lifted))

"""The directions in which the core grows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Core, Side
from pmsrom.krylov.goal import sizes
from pmsrom.linalg.arrays import Array

# Right-hand sides in one block solve, per side.
WIDEST = 16


@dataclass(frozen=True)
class Direction:
    """A block of residuals: the sum over k of F_k loads[k] - P_k V states[k]."""

    loads: list[Array]
    states: list[Array]


def directions(core: Core, probes: Array) -> tuple[Direction, Direction]:
    """The dominant residuals of the system and of its dual at `probes`, leaving out rounding noise.

    Solves with these at a fixed shift span the block Krylov space. Unlike the plain recurrence they need no
    accurate solver, and they pick the tangential directions where there are many ports.
    """
    return _direction(core, core.primal, probes), _direction(core, core.dual, probes)


def _direction(core: Core, side: Side, probes: Array) -> Direction:
    ports, states = side.load[0].shape[1], side.solve(probes)
    columns = np.tile(np.eye(ports), (len(probes), 1, 1))
    # Every port counts alike, and so does every probe whose residual is clear of rounding.
    lengths = la.norm(side.residual(probes, 0 * states, columns), axis=1)[:, None, :]
    columns, states = (stack / np.where(lengths > 0, lengths, np.inf) for stack in (columns, states))
    noise = 3 * core.rounding(probes, states) + 1e-15
    weights = 1 / np.maximum(sizes(side.residual(probes, states, columns)), 1e5 * noise)
    columns, states = (stack * weights[:, None, None] for stack in (columns, states))
    mix = _dominant(_real(side.residual(probes, states, columns)), (noise * weights).max(), ports)
    powers = [probes[:, None, None] ** k for k in range(core.degree + 1)]
    return Direction(
        [_real(power * columns) @ mix for power in powers], [_real(power * states) @ mix for power in powers]
    )


def _real(stack: Array) -> Array:
    return np.hstack([*stack.real, *stack.imag])


def _dominant(sketch: Array, noise: float, ports: int) -> Array:
    if not ports:
        return np.zeros((0, 0))
    _, values, Vt = la.svd(sketch, full_matrices=False)
    # Beyond one direction a port, only strong ones pay for their solve.
    needed = values[0] * np.where(np.arange(len(values)) < ports, 1e-5, 0.2)
    count = min(int((values > np.maximum(needed, noise)).sum()), 2 * ports, WIDEST)
    return Vt[:count].T / values[:count]

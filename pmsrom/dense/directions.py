"""The directions in which the core grows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense.core import Core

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
    blocks = []
    for side in (core.primal, core.dual):
        ports = side.load[0].shape[1]
        columns = np.tile(np.eye(ports), (len(probes), 1, 1))
        states = side.solve(probes)
        lengths = la.norm(side.residual(probes, 0 * states, columns), axis=1)
        weights = 1 / np.where(lengths > 0, lengths, np.inf)[:, None, :]
        columns, states = columns * weights, states * weights
        noise = 3 * core.rounding(probes, states).max() + 1e-15
        blocks.append((_real(side.residual(probes, states, columns)), noise, ports, columns, states))
    mixes = [_dominant(sketch, noise, ports) for sketch, noise, ports, _, _ in blocks]
    found = [
        Direction(
            *([_real(probes[:, None, None] ** k * stack) @ mix for k in range(core.degree + 1)] for stack in stacks)
        )
        for (_, _, _, *stacks), mix in zip(blocks, mixes)
    ]
    return found[0], found[1]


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

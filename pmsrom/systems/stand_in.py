"""Plainer systems with the same solutions, for the loop to work on, and the way back to the stated outputs."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.systems.pencil import Pencil


def undamped(system: Any) -> Any:
    """A second-order system without its damping ratio and its Rayleigh damping."""
    twin = copy.copy(system)
    twin.damping_ratio = twin.rayleigh = None
    return twin


@dataclass(frozen=True)
class Accelerations:
    """y = `plain` w + `twice` w'' + `D` u, for the outputs w of a stand-in that reads no acceleration.

    `start` has a column for the initial value of `twice` w and one for its rate, if there is an initial state.
    """

    plain: Array
    twice: Array
    D: Array
    start: Array | None = None

    @classmethod
    def none(cls, outputs: int, inputs: int) -> Accelerations:
        return cls(np.eye(outputs), np.zeros((outputs, outputs)), np.zeros((outputs, inputs)))

    def starting(self, pencil: Pencil) -> Accelerations:
        """With the initial state of the stand-in's `pencil`. Collective."""
        if not pencil.initial:
            return self
        return replace(self, start=self.twice @ (pencil.readers[0].T @ Basis.join(pencil.initial)))

    def mixing(self, points: Array) -> Array:
        """The matrix that takes the stand-in's outputs to the stated ones, at each of the `points`."""
        return np.asarray(self.plain + points[:, None, None] ** 2 * self.twice)

    def responses(self, points: Array, stand_in: Array, columns: Array) -> Array:
        """The stated responses at `points`, from those of the `stand_in` to the loads times `columns`."""
        inputs = self.D.shape[1]
        found = self.mixing(points) @ stand_in + self.D @ columns[:, :inputs]
        if self.start is None:
            return np.asarray(found)
        return np.asarray(found - (points[:, None, None] * self.start[:, :1] + self.start[:, 1:]) @ columns[:, inputs:])


def without_accelerations(system: Any) -> tuple[Any, Accelerations | None]:
    """A system that reads displacements where `system` reads accelerations, as outputs of their own. Collective.

    An acceleration is s² times a displacement, so a core that is accurate for the one is accurate for the other.
    """
    if getattr(system, "Ct_acceleration", None) is None:
        return system, None
    velocity = 0 * system.Ct if system.Ct_velocity is None else system.Ct_velocity
    lengths, others = system.Ct_acceleration.norms(), np.hypot(system.Ct.norms(), velocity.norms())
    kept, read = np.flatnonzero(others), np.flatnonzero(lengths)
    # Both kinds of output then weigh alike in the loop, whatever their units.
    weight = np.linalg.norm(others) / np.linalg.norm(lengths) if len(kept) else 1.0
    stand_in, sensors = copy.copy(system), weight * system.Ct_acceleration[:, read]
    stand_in.Ct, stand_in.Ct_acceleration, stand_in.D = Basis.join([system.Ct[:, kept], sensors]), None, None
    if system.Ct_velocity is not None:
        stand_in.Ct_velocity = Basis.join([velocity[:, kept], 0 * sensors])
    picks, plain = np.eye(len(lengths))[:, np.r_[kept, read]], np.arange(len(kept) + len(read)) < len(kept)
    D = np.zeros((len(lengths), system.B.shape[1])) if system.D is None else system.D
    return stand_in, Accelerations(picks * plain, picks * ~plain / weight, D)

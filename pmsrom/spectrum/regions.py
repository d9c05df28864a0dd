"""Sets of poles that are sought: a rectangle of the plane, or the neighbours of given poles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.linalg.arrays import Array

# Points along a side of a rectangle: about one for each margin's width that it reaches past the axis.
SIDE_POINTS = 150


@dataclass(frozen=True)
class Rectangle:
    """The poles with a frequency from `low` to `high` and a real part from `left` to `right`.

    Those closer to zero than `hole` are left out.
    """

    low: float
    high: float
    left: float
    right: float
    hole: float = 0.0

    def contains(self, poles: Array) -> Array:
        frequencies = abs(poles.imag)
        inside = (frequencies >= self.low) & (frequencies <= self.high) & (abs(poles) >= self.hole)
        return np.asarray(inside & (poles.real >= self.left) & (poles.real <= self.right))

    @property
    def points(self) -> Array:
        """Points along its edge, in the upper half plane."""
        up, across = np.linspace(self.low, self.high, SIDE_POINTS), np.linspace(self.left, self.right, SIDE_POINTS // 5)
        sides = [self.left + 1j * up, self.right + 1j * up[::5], across + 1j * self.high]
        if self.low:
            sides.append(across + 1j * self.low)
        if not self.hole:
            return np.concatenate(sides)
        edge = np.concatenate([*sides, self.left + 1j * np.geomspace(self.hole, self.high, SIDE_POINTS)])
        arc = self.hole * np.exp(1j * np.linspace(0, np.arccos(max(self.left / self.hole, -1)), SIDE_POINTS // 5))
        return np.r_[edge[abs(edge) >= self.hole], arc]


@dataclass(frozen=True)
class Discs:
    """The poles within `radii` of `points` in the upper half plane, and their conjugates."""

    points: Array
    radii: Array

    def contains(self, poles: Array) -> Array:
        upper = poles.real + 1j * abs(poles.imag)
        return np.asarray((abs(upper[:, None] - self.points) <= self.radii).any(1))


Region = Rectangle | Discs

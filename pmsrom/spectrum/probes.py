"""Show that a Krylov run from a random start has missed no eigenvalue near given points.

Every Arnoldi vector is p(T) v for the start v and a polynomial p, and has unit length. An eigenvalue t with the unit
left eigenvector w therefore has |p(t)| |w' v| <= 1. So where |p| has grown far beyond the square root of the dimension,
only an eigenvector that a random start all but lacks can have gone unnoticed. To read p at some points, they are
planted in T as further eigenvalues, with a share of the start too faint to change the run.
"""

from __future__ import annotations

import numpy as np

from pmsrom.linalg.arrays import Array

# The probes' share of the start. Its square is still a normal number.
FAINT = 1e-100
# About the chance that a random start lacks a given eigenvector so far that a finished search misses it.
MISS_CHANCE = 1e-6


class Probes:
    """The eigenvalues `values` and their conjugates, planted as 2 x 2 blocks in an operator of this `dimension`.

    `passed` marks those at which the polynomial has grown enough.
    """

    def __init__(self, values: Array, dimension: int) -> None:
        self._values, self._enough = values, FAINT * np.sqrt(dimension) / MISS_CHANCE
        self.passed = np.zeros(len(values), bool)
        self.start = np.tile([FAINT, 0.0], len(values))

    def apply(self, entries: Array) -> Array:
        """The blocks times the probes' entries of a unit vector. One that has passed drops out before it can matter."""
        first, second = entries[::2], entries[1::2]
        self.passed |= np.minimum(abs(first + 1j * second), abs(first - 1j * second)) >= self._enough
        values = self._values * ~self.passed
        return np.c_[values.real * first - values.imag * second, values.imag * first + values.real * second].ravel()

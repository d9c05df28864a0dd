"""Unknowns whose mass is only rounding, as a condensation or a change of axes leaves it where there should be none."""

from __future__ import annotations

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import largest
from pmsrom.parallel.operator import Operator
from pmsrom.systems.scaling import ratio

# A mass matrix that was computed, and not just assembled, is known to this share of its largest entries. Published
# ones have eigenvalues down to -4e-12.
ROUNDED_MASS = 1e-10
# Rounding errors of one matrix differ in size by up to this factor.
SCATTER = 100.0
# Rounding rings at least so many times faster than the slowest unknown. A light part in other units does not.
FAST = 100.0


def rounded_masses(mass: Operator, stiffness: Operator) -> Array:
    """The mask of this rank's unknowns whose mass is rounding. Collective.

    A tiny negative mass on a positive stiffness is no physics, and shows how large the rounding is. Without one, every
    mass is taken as it is given.
    """
    comm = mass.layout.comm
    masses, springs = (operator.mat.getDiagonal().array.real.copy() for operator in (mass, stiffness))
    # The inverse squares of the frequencies at which single unknowns ring.
    slowness = ratio(abs(masses), abs(springs))
    tiny = abs(masses) <= ROUNDED_MASS * largest(comm, masses)
    tiny &= (springs > 0) & (FAST**2 * slowness <= largest(comm, slowness))
    noise = largest(comm, -masses[tiny])
    return np.asarray(tiny & (abs(masses) <= SCATTER * noise) & (noise > 0))


def without_rows(operator: Operator, rows: Array) -> Operator:
    """A copy with zeros in these `rows` and in the same columns. Collective."""
    kept, copy = Basis(operator.layout, 1.0 * ~rows[:, None]).vec(), operator.copy()
    copy.mat.diagonalScale(kept, kept)
    return copy

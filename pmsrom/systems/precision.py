"""Read off a matrix's entries how finely they were rounded when they were exported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.parallel.collective import largest
from pmsrom.parallel.operator import Operator
from pmsrom.parallel.runtime import Comm

# Exports have from six digits, C's default, up to those that double precision can still tell from its own.
DIGITS = range(6, 15)
# A substructure comes out of a condensation with no more correct digits than these, however many are written.
MOST_CORRECT = 13
# Fewer distinct entries than this were typed in, like k and 2 k, and are exact however many digits they have.
FEWEST = 4
# So many distinct entries from each rank are enough to see how many of them use the last digits.
LOOKED_AT = 200
# Motions that only rounding makes stiff lie at least this far below the first flexible one. In a cantilever, the
# second mode is 39 times as stiff as the first.
GAP = 100.0


@dataclass(frozen=True)
class Precision:
    """The relative `rounding` of data that are held to a precision of this `name`."""

    rounding: float
    name: str


def precision_of(operator: Operator) -> Precision | None:
    """That of an operator's entries, if it is less than double. Collective."""
    return precision_of_entries(operator.rows().data, operator.layout.comm) if operator.assembled else None


def precision_of_entries(entries: Array, comm: Comm) -> Precision | None:
    """The format that holds all ranks' `entries`, if most of them need nearly all of it. Collective."""
    values = abs(entries)
    values = values[values > 1e-290]
    some = np.unique(np.concatenate(comm.allgather(np.unique(values)[-LOOKED_AT:])))[-LOOKED_AT:]
    if len(some) < FEWEST:
        return None
    if _fits_bits(some, 24).all() and _fits_bits(some, 21).mean() < 0.5 and largest(comm, ~_fits_bits(values, 24)) < 1:
        return Precision(2.0**-24, "single precision")
    digits = next((count for count in DIGITS if _fits_digits(some, count).all()), None)
    if digits and _fits_digits(some, digits - 2).mean() < 0.5 and largest(comm, ~_fits_digits(values, digits)) < 1:
        return Precision(5 * 10.0 ** -min(digits, MOST_CORRECT), f"{digits} digits")
    return None


def _fits_bits(values: Array, bits: int) -> Array:
    scaled = np.frexp(values)[0] * 2.0**bits
    return np.asarray(scaled == np.round(scaled))


def _fits_digits(values: Array, digits: int) -> Array:
    scaled = values / 10.0 ** (np.floor(np.log10(values)) - digits + 1)
    return np.asarray(abs(scaled - np.round(scaled)) <= 1e-15 * scaled)

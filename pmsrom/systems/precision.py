"""Read off a matrix's entries how finely they were rounded when they were exported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.parallel.collective import largest
from pmsrom.parallel.operator import Operator

# Exports have from six digits, C's default, up to those that double precision can still tell from its own.
DIGITS = range(6, 14)
# Fewer distinct entries than this were typed in, like k and 2 k, and are exact however many digits they have.
FEWEST = 4
# So many distinct entries from each rank are enough to see how many of them use the last digits.
LOOKED_AT = 200


@dataclass(frozen=True)
class Precision:
    """The relative `rounding` of data that are held to a precision of this `name`."""

    rounding: float
    name: str


def precision_of(operator: Operator) -> Precision | None:
    """The format that holds every entry, if most entries need nearly all of it. Collective."""
    if not operator.assembled:
        return None
    comm, values = operator.layout.comm, abs(operator.rows().data)
    values = values[values > 1e-290]
    some = np.unique(np.concatenate(comm.allgather(np.unique(values)[-LOOKED_AT:])))[-LOOKED_AT:]
    if len(some) < FEWEST:
        return None
    if _fits_bits(some, 24).all() and _fits_bits(some, 21).mean() < 0.5 and largest(comm, ~_fits_bits(values, 24)) < 1:
        return Precision(2.0**-24, "single precision")
    digits = next((count for count in DIGITS if _fits_digits(some, count).all()), None)
    if digits and _fits_digits(some, digits - 2).mean() < 0.5 and largest(comm, ~_fits_digits(values, digits)) < 1:
        return Precision(5 * 10.0**-digits, f"{digits} digits")
    return None


def _fits_bits(values: Array, bits: int) -> Array:
    scaled = np.frexp(values)[0] * 2.0**bits
    return np.asarray(scaled == np.round(scaled))


def _fits_digits(values: Array, digits: int) -> Array:
    scaled = values / 10.0 ** (np.floor(np.log10(values)) - digits + 1)
    return np.asarray(abs(scaled - np.round(scaled)) <= 1e-15 * scaled)

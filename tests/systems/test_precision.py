"""The precision of an export is read off its entries."""

import numpy as np

from pmsrom.parallel.operator import as_operator
from pmsrom.systems.precision import Precision, precision_of

VALUES = 10 ** np.random.default_rng(0).uniform(-5, 5, 30)


def precision(comm, values):
    return precision_of(as_operator(np.diag(values), "K", comm=comm))


def test_rounded_entries_show_their_format(comm):
    assert precision(comm, np.float32(VALUES)) == Precision(2.0**-24, "single precision")
    for digits in (6, 9, 12):
        printed = np.array([float(f"{value:.{digits}g}") for value in VALUES])
        found = precision(comm, printed)
        assert found.name == f"{digits} digits"
        assert found.rounding / 10 < abs(printed / VALUES - 1).max() <= found.rounding


def test_fourteen_digits_count_as_thirteen(comm):
    assert precision(comm, [float(f"{value:.14g}") for value in VALUES]) == Precision(5 * 10.0**-13, "14 digits")


def test_full_and_typed_entries_are_exact(comm):
    for values in (VALUES, np.arange(1.0, 31), np.tile([1.23457, 2.46914], 9), np.append(np.float32(VALUES), [np.pi])):
        assert precision(comm, values) is None

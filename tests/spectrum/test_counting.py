"""Inertia counts the modes of a band, and as many are found."""

import numpy as np

from pmsrom.spectrum import counting
from pmsrom.spectrum.found import Found
from tests.small_systems import assert_close, second_order, solver_of
from tests.spectrum.closed_forms import box, needs_inertia, within

pytestmark = needs_inertia


def counted(K, band):
    size = K.shape[0]
    with solver_of(second_order(K.toarray(), None, np.eye(size), np.eye(size, 1), np.eye(1, size))) as solver:
        found = Found(solver.pencil)
        return counting.count_band(solver, found, band), found.poles[False]


def test_the_double_modes_of_a_square_are_found_slice_by_slice(monkeypatch):
    monkeypatch.setattr(counting, "MOST_IN_SLICE", 4)
    (K, values), band = box(6, 6), (5.0, 12.0)
    tally, poles = counted(K, band)
    true = within(np.sqrt(values), band)
    assert len(true) > 4
    assert tally == counting.Tally(len(true), True)
    assert abs(true[:, None] - abs(poles)).min(1).max() < 1e-8


def test_a_band_from_zero_counts_rigid_and_unstable_modes_too():
    K, values = box(20, free=True)
    # Less the second eigenvalue, the rigid mode is unstable and the second one is at zero.
    K.setdiag(K.diagonal() - values[1])
    tally, poles = counted(K, (0.0, 10.0))
    squares = values[1] - values[:4]
    assert tally == counting.Tally(4, True)
    assert_close((poles**2)[abs(squares[:, None] - poles**2).argmin(1)], squares, 1e-8)

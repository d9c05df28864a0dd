"""Regions hold the poles that they describe, and their points trace their edges."""

import numpy as np
import pytest

from pmsrom.spectrum.regions import Discs, Rectangle

pytestmark = pytest.mark.serial


def test_a_pole_and_its_conjugate_are_in_or_out_together():
    cases = (
        (Rectangle(1, 5, -0.5, 2), [1j, 2 + 5j, -0.5 + 3j], [0.9j, 5.1j, -0.6 + 3j, 2.1 + 3j]),
        (Rectangle(0, 5, -0.5, 2, hole=1), [1.1, 1.1j], [0, 0.6 + 0.6j]),
        (Discs(np.array([2j, 1 + 5j]), np.array([0.1, 1])), [2.05j, 0.5 + 5.5j], [2.2j, -1 + 5j]),
    )
    for region, inside, outside in cases:
        for mirror in (np.array, np.conj):
            assert region.contains(mirror(inside)).all()
            assert not region.contains(mirror(outside)).any()


def test_points_lie_on_the_edge_and_leave_no_gap():
    steps = 1e-6 * np.exp(2j * np.pi * np.arange(8) / 8)
    plane = np.linspace(-1, 3, 81)[:, None] + 1j * np.linspace(0, 6, 121)
    for region in (Rectangle(1, 5, -0.5, 2), Rectangle(0, 5, -0.5, 2, hole=1)):
        around, inside = region.contains(region.points[:, None] + steps), region.contains(plane)
        assert (around.any(1) & ~around.all(1)).all()
        crossings = np.r_[plane[1:][inside[1:] != inside[:-1]], plane[:, 1:][inside[:, 1:] != inside[:, :-1]]]
        assert abs(crossings[:, None] - region.points).min(1).max() < 0.2

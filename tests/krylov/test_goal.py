"""Grids meet the resonances, and measure errors in the norm that was asked for."""

import numpy as np
import pytest

from pmsrom.krylov.goal import WIDTH, Grid, combinations, error_scale, probe_columns, sizes
from tests.small_systems import goal_of

pytestmark = pytest.mark.serial


def test_a_grid_spans_its_band_and_meets_a_sharp_peak():
    goal, pole = goal_of(band=(2, 50)), -0.01 + 7.3j
    points = goal.points(np.array([pole, pole.conjugate(), -0.01 + 80j]), 100.0, 6)
    np.testing.assert_allclose(points.imag[[0, -1]], [2, 50])
    assert (points.real > 0).all()
    assert all(map(goal.holds_at, points))
    assert not any(map(goal.holds_at, (1.9j, 51j, 10 + 0j)))
    assert abs(pole.real / (points - pole)).max() > 0.9


def test_the_error_over_a_horizon_is_that_of_the_weighted_step_response():
    # The steps are 1 - exp(-t), and the error is exp(-t) - exp(-2 t). Their squares are weighted by exp(-t / 2).
    goal, true = goal_of(horizon=2.0), np.sqrt((1 / 2.5 - 2 / 3.5 + 1 / 4.5) / (1 / 0.5 - 2 / 1.5 + 1 / 2.5))
    points = goal.points(np.array([-1.0 + 0j, -2.0]), 2.0, 16)
    columns, s = probe_columns(goal, points, 1, 1), points[:, None, None]
    scale = error_scale(goal, points, sizes(columns / (s + 1)), 0.0)
    found = Grid(points, columns, columns, scale, True).error(columns * s / ((s + 1) * (s + 2)))
    assert found == pytest.approx(true, rel=0.15)


def test_combinations_of_many_ports_keep_lengths_on_average():
    assert (combinations(2, WIDTH) == np.eye(WIDTH)).all()
    mixes = combinations(400, 20)
    assert mixes.shape == (400, 20, WIDTH)
    np.testing.assert_allclose((mixes @ mixes.transpose(0, 2, 1)).mean(0), np.eye(20), atol=0.12)

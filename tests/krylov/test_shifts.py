"""Shifts lie in the range, are new, and give true responses."""

from pmsrom.krylov.monitor import Monitor
from pmsrom.krylov.shifts import BELOW_TOP, SAME, Shifts
from tests.small_systems import assert_close, cooled_rod, goal_of, solver_of, space_at, string


def test_the_first_shift_is_at_the_bottom_of_the_range():
    model = string(12, free=True)
    with solver_of(model) as solver:
        goals = goal_of(band=(2, 9)), goal_of(horizon=4.0), goal_of(band=(0, 9))
        band, horizon, from_zero = (Shifts(solver).sample_bottom(goal).sample for goal in goals)
    assert (band.point, horizon.point) == (2j, 1 / 8)
    assert 0 < from_zero.point.real == abs(from_zero.point) <= 9 / BELOW_TOP
    # Even beside the poles of a free body, the solve keeps about half of its digits.
    assert_close(from_zero.values, model.response(from_zero.point), 1e-6)


def test_later_shifts_are_new_and_are_real_where_nothing_rings():
    model, goal = cooled_rod(), goal_of()
    with solver_of(model) as solver:
        shifts = Shifts(solver)
        tried = [shifts.sample_bottom(goal).sample.point]
        space = space_at(model, tried[0].real)
        monitor = Monitor(space, goal, abs(tried[0]), solver.clock)
        for _ in range(3):
            sample = shifts.sample(monitor, space).sample
            assert sample.point.imag == 0
            assert all(abs(sample.point - other) > SAME * abs(sample.point) for other in tried)
            assert_close(sample.values, model.response(sample.point), 1e-9)
            tried.append(sample.point)

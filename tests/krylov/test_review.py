"""A review estimates the error that dense solves of the system show."""

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.review import SchurCore, review
from tests.small_systems import add_solutions, assert_close, cooled_rod, goal_of, mixed_poles, space_at, whole_space


def test_the_change_is_the_last_error_and_the_estimate_covers_the_present_one():
    model, goal = cooled_rod(), goal_of(band=(1, 300))
    space = space_at(model, 10)
    cores = space.core(), add_solutions(space, model, 100).core()
    before, now = (SchurCore.of(core, goal, 20.0) for core in cores)
    found = review(now, before, goal)
    true = np.ravel([model.response(s) for s in found.grid.points])
    old, new = (np.ravel([core.response(s, np.eye(1)) for s in found.grid.points]) for core in cores)
    assert_close(found.grid.scale, abs(new), 1e-9)
    assert_close(found.change, abs(old / new - 1), 1e-9)
    assert abs(true / new - 1).max() <= found.error.max()


def test_an_exact_core_has_the_poles_of_the_system_and_no_error():
    model, goal = mixed_poles(), goal_of()
    now = SchurCore.of(whole_space(model).core(), goal, 2.0)
    found = review(now, now, goal)
    assert now.zeros == 1
    assert la.norm(abs(now.poles[:, None] - [0.5, -1, 3j, -3j, -20]).min(0)) < 1e-11
    assert found.residual.max() < 1e-20
    np.testing.assert_allclose(found.grid.points[found.doubtful], [0.5, 3j], rtol=2e-3)

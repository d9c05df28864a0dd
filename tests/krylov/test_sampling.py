"""Solves for the system's own loads give its true response, and know their error."""

import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.krylov.sampling import iterate_loads, solve_loads
from tests.small_systems import assert_close, rotor, solver_of, space_at, string, whole


def test_both_sides_are_solved_for_their_ports():
    for model, s in ((rotor(), 0.1 + 0.9j), (string(9), 2j)):
        with solver_of(model) as solver:
            solver.move(s)
            found, dense, layout = solve_loads(solver), model.scaled(solver.pencil), solver.pencil.layout
        right, left = la.solve(dense.at(s), dense.B), la.solve(dense.at(s).T, dense.C.T)
        moved = abs(left.T) @ sum(abs(s**k * term) for k, term in enumerate(dense.terms)) @ abs(right)
        assert_close(whole(layout, found.right), right)
        assert_close(whole(layout, found.left), left)
        assert_close(found.sample.values, model.response(s))
        assert found.sample.condition == pytest.approx(la.norm(moved) / la.norm(model.response(s)))


def test_an_inexact_solve_reports_its_error():
    model = rotor()
    with solver_of(model) as solver:
        solver.move(0.7)
        # The factors are now those of a slightly different matrix.
        solver.shift = 0.7001
        sample, true = solve_loads(solver).sample, model.response(0.7001)
    assert sample.inexact == pytest.approx(np.linalg.norm(sample.values - true) / np.linalg.norm(true), rel=0.01)


@pytest.mark.parametrize(("model", "point"), [(rotor(200), 0.1j), (string(200), 1e-3 + 11j)])
def test_iterating_with_another_shift_gives_the_true_response_or_nothing(model, point):
    with solver_of(model) as solver:
        solver.move(0.01)
        assert iterate_loads(solver, space_at(model, 0.01), point, 1, 1e-9) is None
        space = space_at(model, 0.01)
        found = iterate_loads(solver, space, point, 40, 1e-9)
        assert solver.factorisations == 1
    assert space.size < len(model.B)
    assert_close(found.sample.values, model.response(point), 1e-9)

"""Solves for the system's own loads give its true response, and know their error."""

import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.krylov.sampling import solve_loads
from tests.small_systems import assert_close, rotor, solver_of, string, whole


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

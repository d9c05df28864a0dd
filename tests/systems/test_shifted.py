"""Solves with the shifted pencil are those of its dense matrix."""

import numpy as np
import scipy.linalg as la

from tests.models import string_frequencies
from tests.small_systems import assert_close, rotor, second_order, solver_of, spread, string, whole
from tests.spectrum.closed_forms import needs_inertia


def test_real_and_complex_shifts_follow_each_other():
    model, b = rotor(), np.random.default_rng(0).normal(size=(11, 2))
    with solver_of(model) as solver:
        dense, layout = model.scaled(solver.pencil), solver.pencil.layout
        for shift in (0.5, 2.0, 1.5j, 0.3 + 1j, 0.7):
            solver.move(shift)
            for transpose, P in ((False, dense.at(shift)), (True, dense.at(shift).T)):
                assert_close(whole(layout, solver.solve_complex(spread(layout, b), transpose)), la.solve(P, b))
        assert (solver.factorisations, solver.solves, solver.singular) == (5, 20, False)


def test_an_unused_unknown_stays_at_zero():
    model = rotor()
    terms = (la.block_diag(term, 0) for term in model.terms)
    with solver_of(
        second_order(*terms, np.pad(model.B, ((0, 1), (0, 0))), np.pad(model.C, ((0, 0), (0, 1))))
    ) as solver:
        pencil = solver.pencil
        solver.move(1.5j)
        found = whole(pencil.layout, solver.solve_complex(pencil.loads[0]) * pencil.columns[:, None])
        assert solver.singular
        assert_close(found, np.pad(la.solve(model.at(1.5j), model.B), ((0, 1), (0, 0))))


@needs_inertia
def test_the_inertia_counts_the_modes_below_the_shift():
    with solver_of(string(12)) as solver:
        for omega in (1.0, 10.0, 30.0):
            solver.move(1j * omega)
            assert solver.negative == (string_frequencies(12, 12) < omega).sum()

"""The operator is the shifted inverse of the dense first-order form."""

import numpy as np
import scipy.linalg as la

from pmsrom.spectrum.shift_invert import ShiftInvert
from tests.models import string_frequencies
from tests.small_systems import assert_close, rotor, solver_of, string, whole


def dense_matrix(operator):
    layout = operator.layout
    return whole(layout, operator @ np.eye(layout.count, layout.size, layout.start))


def test_a_damped_structure_and_its_dual_have_interleaved_states():
    model = rotor(5)
    with solver_of(model) as solver:
        terms = model.scaled(solver.pencil).terms
        for c, transpose in ((0.7, False), (0.2 + 1.5j, False), (0.2 + 1.5j, True)):
            solver.move(c)
            K, G, M = (term.T if transpose else term for term in terms)
            blocks = np.array([[0 * K, abs(c) * np.eye(5)], [-la.solve(M, K) / abs(c), -la.solve(M, G)]])
            L = blocks.transpose(2, 0, 3, 1).reshape(10, 10)
            assert_close(dense_matrix(ShiftInvert(solver, transpose)), abs(c) * la.inv(c * np.eye(10) - L))


def test_an_undamped_structure_has_one_eigenvalue_for_each_mode():
    poles = 1j * string_frequencies(6, 6)
    with solver_of(string(6)) as solver:
        solver.move(4j)
        operator = ShiftInvert(solver, False)
        values = np.sort(la.eigvals(dense_matrix(operator)).real)
    assert_close(values, np.sort(operator.values(poles).real))
    assert_close(operator.poles(operator.values(poles + 0.1)), poles + 0.1)

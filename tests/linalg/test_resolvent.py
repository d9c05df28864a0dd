"""The shift-inverted Schur form gives the poles, subspaces and responses that dense solves give."""

import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.linalg.matrices import rotations
from pmsrom.linalg.resolvent import Resolvent, response
from tests.small_systems import assert_close

pytestmark = pytest.mark.serial

POINTS = np.array([0.3, 1e-2j, 1 + 40j])


def test_states_and_duals_solve_the_pencil():
    # More states than one block of the substitution holds.
    random, size = np.random.default_rng(0), 37
    A, E = random.normal(size=(size, size)) - 9 * np.eye(size), np.eye(size) + random.normal(size=(size, size)) / 20
    B, C, mix = random.normal(size=(size, 2)), random.normal(size=(2, size)), random.normal(size=(3, 2, 2))
    form, inverses = Resolvent(A, E), np.linalg.inv(POINTS[:, None, None] * E - A)
    assert_close(form.states(POINTS, B, mix, C), C @ inverses @ B @ mix)
    for count in (1, 9):
        duals = form.duals(np.tile(POINTS, count), C, np.tile(mix, (count, 1, 1)))
        assert_close(duals[-3:], (C @ inverses).transpose(0, 2, 1) @ mix)


def test_chosen_poles_have_biorthogonal_invariant_bases():
    E, X = np.eye(5) + 0.2 * np.random.default_rng(1).normal(size=(2, 5, 5))
    A = E @ X @ la.block_diag([[-1, 4], [-4, -1]], -2, -30, 0.5) @ la.inv(X)
    form = Resolvent(A, E)
    assert_close(np.sort_complex(form.poles), [-30, -2, -1 - 4j, -1 + 4j, 0.5])
    trial, test, block = form.invariant(form.poles.real > -1.5)
    assert_close(np.sort_complex(la.eigvals(block)), [-1 - 4j, -1 + 4j, 0.5])
    assert_close(test.T @ E @ trial, np.eye(3))
    assert_close(A @ trial, E @ trial @ block)
    assert_close(test.T @ A, block @ test.T @ E)


def test_nilpotent_skew_and_general_matrices_have_their_responses():
    random = np.random.default_rng(2)
    (general, B, C), mix = random.normal(size=(3, 4, 4)), random.normal(size=(3, 4, 2))
    for A in (np.triu(general, 1), rotations(np.array([2.0, 7.0])), general):
        for found, point, columns in zip(response(A, B, C, POINTS, mix), POINTS, mix):
            assert_close(found, C @ np.linalg.solve(point * np.eye(4) - A, B @ columns))


def test_the_complex_schur_form_is_triangular_and_unitarily_similar():
    form = Resolvent(np.random.default_rng(3).normal(size=(9, 9)))
    S, Q = form.triangular()
    assert not np.tril(S, -1).any()
    assert_close(Q.conj().T @ Q, np.eye(9))
    assert_close(Q @ S @ Q.conj().T, form.Q @ form.S @ form.Q.T)

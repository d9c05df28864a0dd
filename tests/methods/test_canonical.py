import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom.linalg.matrices import rotations
from pmsrom.methods.canonical import conserved_energy, darboux, normal_modes, poisson_matrix

pytestmark = pytest.mark.serial


T = np.eye(6) + 0.2 * np.random.default_rng(0).normal(size=(6, 6))


def test_normal_modes_undo_a_change_of_coordinates():
    A = T @ rotations(np.array([3.0, 1, 2])) @ la.inv(T)
    L = conserved_energy(A)
    modes = normal_modes(A, L)
    assert_allclose(modes.G.T @ L @ modes.G, np.diag([3.0, 2, 1] * 2), atol=1e-12)
    trial, test, small = modes.oscillators()
    assert_allclose(small, rotations(np.array([1.0, 2, 3])), atol=1e-12)
    assert_allclose(test.T @ A @ trial, small, atol=1e-12)


def test_darboux_makes_a_form_canonical():
    G, inverse = darboux(T - T.T, "J")
    assert_allclose(G.T @ (T - T.T) @ G, poisson_matrix(6), atol=1e-12)
    assert_allclose(inverse @ G, np.eye(6), atol=1e-12)

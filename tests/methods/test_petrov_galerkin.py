import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom.methods.petrov_galerkin import balance, from_basis

pytestmark = pytest.mark.serial


S, R = np.random.default_rng(0).normal(size=(2, 8, 8))


def test_balancing_makes_both_gramians_one_diagonal():
    found = balance(S, R, 3)
    assert_allclose(found.values**2, np.sort(la.eigvals(S @ S.T @ R @ R.T).real)[::-1], atol=1e-10)
    for basis, factor in ((found.trial, R), (found.test, S)):
        assert_allclose(basis.T @ factor @ factor.T @ basis, np.diag(found.values[:3]), atol=1e-12)


def test_method_2_keeps_the_lyapunov_inequality_on_any_basis():
    Theta, trial = S @ S.T, R[:, :3]
    A, N = la.solve(Theta, R - R.T - np.eye(8)), trial.T @ Theta @ trial
    small = from_basis(trial, Theta @ trial, N).test.T @ A @ trial
    assert_allclose(N @ small + small.T @ N, -2 * trial.T @ trial, atol=1e-9)

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom.methods import bases
from pmsrom.methods.canonical import poisson_matrix

pytestmark = pytest.mark.serial


X = np.random.default_rng(0).normal(size=(12, 20))


def test_every_basis_is_symplectic():
    for pairs in (bases.cotangent_lift(X), bases.complex_svd(X), bases.greedy(X, 3), bases.svd_like(X, 3)):
        basis = pairs.leading(3)
        assert_allclose(basis.T @ poisson_matrix(12) @ basis, poisson_matrix(6), atol=1e-12)


def test_the_two_svds_leave_out_their_smallest_singular_values():
    Q, P = np.vsplit(X, 2)
    for pairs, matrix in ((bases.cotangent_lift(X), np.c_[Q, P]), (bases.complex_svd(X), Q + 1j * P)):
        basis = pairs.leading(2)
        assert la.norm(X - basis @ basis.T @ X) == pytest.approx(la.norm(la.svdvals(matrix)[2:]))
    assert bases.complex_svd(X[:, :2] @ X[:2]).rank == 2

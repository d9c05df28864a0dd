"""Rank decisions find Jordan chains that were hidden by a change of coordinates."""

import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.linalg.staircase import complement, zero_chain
from tests.small_systems import assert_close

pytestmark = pytest.mark.serial


def test_chains_of_three_and_one_come_out_exactly_nilpotent():
    random = np.random.default_rng(0)
    (E, X), scale = np.eye(7) + 0.2 * random.normal(size=(2, 7, 7)), random.uniform(1, 3, 7)
    A = E @ X @ la.block_diag(np.eye(3, k=1), 0, -1, 2, -5) @ la.inv(X)
    chain = zero_chain(A, E, scale, 1e-13)
    assert [np.linalg.matrix_rank(np.linalg.matrix_power(chain.N, k), 1e-8) for k in range(3)] == [4, 2, 1]
    assert not np.linalg.matrix_power(chain.N, 3).any()
    assert_close(A @ chain.trial, E @ chain.trial @ chain.N)
    assert_close(chain.test.T @ A, chain.N @ chain.test.T @ E)
    assert_close(chain.test.T @ E @ chain.trial, np.eye(4))


def test_an_unknown_in_no_equation_is_refused():
    with pytest.raises(InputError, match="pencil is singular"):
        zero_chain(np.diag([1.0, 0]), np.diag([1.0, 0]), np.ones(2), 1e-13)


def test_a_complement_mixes_one_row_for_each_constraint():
    constraints = np.random.default_rng(1).normal(size=(7, 2))
    basis = complement(constraints)
    assert np.linalg.matrix_rank(basis) == basis.shape[1] == 5
    assert abs(constraints.T @ basis).max() < 1e-14
    assert (np.count_nonzero(basis, axis=1) > 1).sum() == 2


def test_a_column_of_zeros_is_null_however_large_the_others_are():
    A = -1e6 * np.random.default_rng(2).normal(size=(60, 60))
    A[:, ::7] = 0
    chain = zero_chain(A, np.eye(60), np.ones(60), 1e-13)
    assert chain.N.shape == (9, 9) and not chain.N.any() and not (A @ chain.trial).any()

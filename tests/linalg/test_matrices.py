"""Structured matrices have the structure that they are named for."""

import numpy as np
import pytest

from pmsrom.linalg.matrices import (
    block_diagonal,
    is_definite,
    nilpotent_series,
    numerical_rank,
    real_factor,
    rotations,
    truncation_error,
)
from tests.small_systems import assert_close

pytestmark = pytest.mark.serial


def test_rotations_are_blocks_along_the_diagonal():
    true = [[0, 2, 0, 0], [-2, 0, 0, 0], [0, 0, 0, 5], [0, 0, -5, 0]]
    assert rotations(np.array([2.0, 5.0])).tolist() == true
    assert block_diagonal([rotations([2.0]), np.zeros((0, 0)), rotations([5.0])]).tolist() == true


def test_a_real_factor_is_square_at_most_and_keeps_the_gram_matrix():
    columns = np.random.default_rng(0).normal(size=(4, 7, 2)) @ [1, 1j]
    L = real_factor(columns)
    assert (L.shape, L.dtype) == ((4, 4), float)
    assert_close(L @ L.T, (columns @ columns.conj().T).real)


def test_definiteness_and_rank_do_not_depend_on_units():
    # With a unit diagonal, the least eigenvalue is 0.1.
    matrix = np.array([[1, 0.9], [0.9, 1]]) * np.outer([1e-9, 1e9], [1e-9, 1e9])
    assert is_definite(matrix, 0.09)
    assert not is_definite(matrix, 0.11)
    assert numerical_rank(1e-30 * np.array([1, 1e-12, 1e-16])) == 2


@pytest.mark.parametrize("decay", [0.3, 0.9])
def test_the_truncation_error_is_a_little_below_that_of_the_svd(decay):
    (U, V), values = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 90, 90)))[0], decay ** np.arange(90)
    true = np.linalg.norm(values[20:])
    assert 0.9 * true < truncation_error(U * values, V, 20) < 1.001 * true
    assert truncation_error(U * values, V, 90) == 0


def test_a_nilpotent_series_ends_even_on_nan():
    assert [block.ravel().tolist() for block in nilpotent_series(np.eye(3, k=1), np.eye(3)[:, [1]])] == [
        [0, 1, 0],
        [1, 0, 0],
    ]
    assert len(list(nilpotent_series(np.full((3, 3), np.nan), np.eye(3)))) == 3

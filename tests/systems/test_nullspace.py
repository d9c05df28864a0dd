"""A null space that all terms share is found, and fixing it changes no response."""

import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.systems.nullspace import NullSpace
from tests.small_systems import assert_close

pytestmark = pytest.mark.serial


def null_space(terms):
    return NullSpace.of(terms, [abs(term).sum(1) for term in terms], 1.0, 1e-13)


def test_a_pin_leaves_the_response_of_the_regular_part():
    random = np.random.default_rng(0)
    (left, right), (K, M) = random.normal(size=(2, 6, 4)), np.eye(4) + 0.2 * random.normal(size=(2, 4, 4))
    terms = [left @ term @ right.T for term in (K, M)]
    null = null_space(terms)
    assert null.right.shape == null.left.shape == (6, 2)
    assert_close(right.T @ la.solve(terms[0] + null.pin + 2j * terms[1], left), la.inv(K + 2j * M))
    null.require_untouched([left], [right], 4)
    with pytest.raises(InputError, match="but the initial state and output 0 do "):
        null.require_untouched([np.c_[left, np.ones(6)]], [np.c_[np.ones(6), right]], 4)


def test_a_null_vector_of_one_term_alone_does_not_count():
    assert not null_space([np.diag([0.0, 1, 1]), np.diag([1.0, 1, 0])]).right.size


@pytest.mark.parametrize(("residual", "pinned"), [(1.0, 1), (1e-6, 0)], ids=["idle multiplier", "soft motion"])
def test_a_nearly_null_direction_of_a_projection_is_told_by_its_full_residual(residual, pinned):
    terms = [np.diag([1.0, 1, 1e-11]), np.diag([1.0, 1, 0])]
    images = [np.vstack([terms[0], [0, 0, residual]]), np.vstack([terms[1], np.zeros(3)])]
    null = NullSpace.of(terms, [np.ones(3), np.array([1.0, 1, 0])], 1.0, 1e-13, images=images)
    assert null.right.shape[1] == pinned and not null.inherited.any()

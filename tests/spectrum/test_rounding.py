"""Rounding that acts as a weak foundation is measured and taken away, where a gap sets it apart."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.spectrum.rounding import RoundedZeros, rounded_zeros
from pmsrom.systems.precision import Precision
from tests.models import springs, string_frequencies
from tests.small_systems import assert_close, goal_of, second_order, whole_space

GOAL = replace(goal_of(), precision=Precision(5e-7, "7 digits"))


def core_of(K):
    return whole_space(second_order(K, None, np.eye(len(K)), np.eye(len(K), 1), np.eye(1, len(K)))).core()


def test_a_weak_foundation_is_removed_from_every_mode():
    core = core_of(springs(8, free=True).toarray() + 1e-5 * np.eye(8))
    found = rounded_zeros(core, GOAL)
    assert (found.foundation, found.largest) == pytest.approx((1e-5, 1e-5), rel=1e-6)
    K, _, M = found.removed_from(core).primal.operator
    assert_close(la.eigvalsh(K, M), np.r_[0, string_frequencies(8, 7, free=True) ** 2])
    for goal in (replace(GOAL, zero_tol_given=True), replace(GOAL, precision=None)):
        assert rounded_zeros(core, goal) == RoundedZeros(GOAL.zero_tol)


def test_without_a_gap_soft_motions_are_kept():
    free = springs(4, free=True).toarray()
    found = rounded_zeros(core_of(la.block_diag(free + 1e-5 * np.eye(4), free + 1e-4 * np.eye(4))), GOAL)
    assert (found.zero_tol, found.foundation) == (GOAL.zero_tol, 0)
    assert "no gap" in found.notes[0]

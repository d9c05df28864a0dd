"""A band is chosen only where undamped modes are too many, and ends in a gap between them."""

import numpy as np
import pytest

from pmsrom.krylov.ranges import narrowed, range_for, rings
from pmsrom.krylov.review import SchurCore, review
from tests.models import string_frequencies
from tests.small_systems import cooled_rod, goal_of, space_at, string


def test_a_band_never_parts_the_copies_of_a_frequency():
    assert range_for(np.arange(1.0, 10), 12) == 3.5
    assert range_for(np.array([1, 2, 3, 3.001, 4, 5]), 12) == 2.5
    assert range_for(np.full(6, 4.0), 12) == 2


def test_a_string_gets_a_band_for_half_of_its_order_and_a_rod_gets_none():
    def outcome(model, goal):
        now = SchurCore.of(space_at(model, 1, 2, 4, 7, 11, 16).core(), goal, 10.0)
        return rings(now, 0.0), narrowed(goal, now, review(now, None, goal), 0.0)

    ringing, goal = outcome(string(), goal_of(8))
    assert (ringing, goal.chosen, goal.pointwise) == (True, True, True)
    assert goal.band == pytest.approx((0, string_frequencies(40, 3)[1:].mean()), rel=1e-4)
    assert outcome(string(), goal_of(8, band=(0, 70))) == (True, goal_of(8, band=(0, 70)))
    assert outcome(cooled_rod(), goal_of(8)) == (False, goal_of(8))

"""The parts of a core have the system's poles, and add up to its response."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from pmsrom.spectrum.separation import separate
from tests.models import string_frequencies
from tests.small_systems import assert_close, goal_of, mixed_poles, string, whole_space


def test_the_parts_add_up_to_the_system():
    model, s = mixed_poles(), 0.2 + 1j
    found = separate(whole_space(model).core(), goal_of(), 0.0)
    parts = found.parts.zero, found.parts.oscillating, found.parts.stable, found.parts.unstable
    for part, sizes in zip(parts, ([0], [3, 3], [1, 20], [0.5])):
        assert_close(np.sort(abs(la.eigvals(part.A))), sizes)
    summed = sum(part.C @ la.solve(s * np.eye(part.order) - part.A, part.B) for part in parts)
    assert_close(summed + found.D, model.response(s))
    assert_close(found.whole, [model.response(point) for point in found.grid.points], 1e-9)
    assert found.error < 1e-10
    assert replace(found, parts=replace(found.parts, unstable=parts[3].empty())).error > 1e-2


def test_a_free_string_is_a_rigid_motion_and_its_modes():
    parts = separate(whole_space(string(8, free=True)).core(), goal_of(), 0.0).parts
    assert (parts.zero.order, parts.stable.order, parts.unstable.order) == (2, 0, 0)
    # Eight unit masses move as 1 / (8 s^2).
    assert_close(parts.zero.C @ parts.zero.A @ parts.zero.B, [[1 / 8]])
    assert_close(parts.oscillating.frequencies, string_frequencies(8, 7, free=True))

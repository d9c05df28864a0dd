import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmsrom

pytestmark = pytest.mark.serial


@pytest.mark.parametrize(("reader", "states"), [([1, 0, 0], 2), ([1, -1, 0], 0)], ids=["position", "strain"])
def test_a_rigid_motion_is_kept_only_if_an_output_sees_it(parts_of, reader, states):
    K = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    parts = parts_of(pmsrom.SecondOrderSystem(np.eye(3), K, [1, 0, 0], reader), 6)
    assert parts.separation.parts.zero.order == 2 and parts.zero.order == states
    assert_allclose((parts.zero.C @ parts.zero.A @ parts.zero.B).sum(), sum(reader) / 3, atol=1e-12)

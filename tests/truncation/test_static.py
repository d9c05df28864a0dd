import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmsrom

pytestmark = pytest.mark.serial


def test_the_feedthrough_makes_good_the_static_response_of_what_is_left_out(parts_of):
    rates = np.arange(1.0, 9)
    system = pmsrom.FirstOrderSystem(-np.diag(rates), np.ones(8), np.ones(8), D=[[2.0]])
    parts = parts_of(system, 2, band=(0, 1))
    assert_allclose(parts.static.feedthrough([parts.stable]), 2)
    assert_allclose(parts.static.feedthrough([]), 2 + (1 / rates).sum())

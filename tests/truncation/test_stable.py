import numpy as np
import pytest
import scipy.linalg as la

import pmsrom
from pmsrom.truncation.stable import inner_product_truncations

pytestmark = pytest.mark.serial


def test_over_the_whole_axis_it_is_balanced_truncation(parts_of):
    rates = np.arange(1.0, 9)
    parts = parts_of(pmsrom.FirstOrderSystem(-np.diag(rates), np.ones(8), np.ones(8)), 4)
    hankel = la.eigvalsh(1 / np.add.outer(rates, rates))[::-1]
    for choice in inner_product_truncations(parts):
        assert choice.tail == pytest.approx(2 * hankel[choice.order :].sum())
        # For a symmetric system the bound is met, at zero frequency.
        assert (1 / rates).sum() - (choice.projected.C @ choice.projected.steady).sum() == pytest.approx(choice.tail)

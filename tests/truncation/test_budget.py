import pytest

from pmsrom.truncation.budget import share_order
from pmsrom.truncation.marginal import symplectic_truncations
from pmsrom.truncation.stable import inner_product_truncations

pytestmark = pytest.mark.serial


def test_no_other_share_of_an_order_is_better(mixed):
    parts, response = mixed
    marginal, stable = symplectic_truncations(parts), inner_product_truncations(parts)
    best = share_order(parts, marginal, stable).best(12)
    sums = [one.error + other.error for one in marginal for other in stable if one.order + other.order < 12]
    assert best.order <= 12 and best.oscillating.error + best.stable.error == min(sums)
    found = sum(parts.grid.response(part) for part in (parts.zero, *best.pieces)).ravel()
    assert (abs(found - response(parts.grid.points)) / parts.grid.scale).max() <= best.error

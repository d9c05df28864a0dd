import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.serial


def test_the_parts_add_up_to_the_system(mixed):
    parts, response = mixed
    assert_allclose(parts.modes.frequencies, [1, 2])
    assert (parts.zero.order, parts.other_modes.order, parts.stable.order, parts.spare) == (1, 12, 8, 14)
    found = sum(parts.grid.response(part) for part in (parts.zero, parts.modes, parts.other_modes, parts.stable))
    assert_allclose(found.ravel(), response(parts.grid.points), rtol=1e-10)

import numpy as np
import pytest

from pmsrom.truncation.marginal import symplectic_truncations

pytestmark = pytest.mark.serial


def test_the_projected_modes_stay_undamped_and_outside_the_band(mixed):
    parts, _ = mixed
    choices, s = symplectic_truncations(parts), parts.grid.points[:, None]
    exact = (2 * s / (s**2 + np.arange(3, 9) ** 2)).sum(1)
    for choice in choices:
        assert np.array_equal(choice.projected.A, -choice.projected.A.T) and (choice.projected.frequencies > 2.5).all()
        error = abs(parts.grid.response(choice.projected).ravel() - exact) / parts.grid.scale
        assert choice.error == pytest.approx(error.max(), rel=1e-3, abs=1e-10)
    assert choices[-1].error < 1e-6 * choices[0].error

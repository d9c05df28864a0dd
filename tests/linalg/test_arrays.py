"""Only finite real numbers come in, and a refusal names what it refuses."""

import numpy as np
import pytest

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import real_array

pytestmark = pytest.mark.serial


def test_real_numbers_of_any_type_become_doubles():
    for values in ([1, 0], [True, False], [1 + 0j, 0j], np.float32([1, 0])):
        found = real_array(values, "B")
        assert (found.dtype, found.tolist()) == (float, [1, 0])


def test_anything_else_is_refused_by_name():
    cases = ([[1, 2], [3]], "rectangular"), (["1"], "must hold numbers"), ([np.inf], "finite"), ([1e-30j], "complex")
    for values, cause in cases:
        with pytest.raises(InputError, match=f"^B .*{cause}"):
            real_array(values, "B")

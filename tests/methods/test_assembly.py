import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom.methods.assembly import Block, assemble
from pmsrom.methods.parts import Part

pytestmark = pytest.mark.serial


def test_the_parts_of_a_system_assemble_to_its_response():
    T, B, Ct = np.hsplit(np.random.default_rng(0).normal(size=(3, 5)), [3, 4])
    whole = Part(T @ np.diag([-2.0, 0, 1]) @ la.inv(T), B, Ct, np.eye(3), np.eye(3))
    kinds = enumerate(["stable", "zero", "unstable"])
    found = assemble([Block(kind, whole.project(T[:, [j]], la.inv(T).T[:, [j]]), np.eye(1)) for j, kind in kinds])
    assert found.sizes == {"zero": 1, "oscillating": 0, "stable": 1, "unstable": 1, "unsplit": 0}
    assert_allclose(found.whole.A, np.diag([0, -2, 1]), atol=1e-12)
    assert_allclose(*(one.C @ la.solve(1j * np.eye(3) - one.A, one.B) for one in (whole, found.whole)))

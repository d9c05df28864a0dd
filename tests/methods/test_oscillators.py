import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom.linalg.matrices import rotations
from pmsrom.methods import bases, oscillators
from pmsrom.methods.parts import Part

pytestmark = pytest.mark.serial


def ringing(frequencies):
    size = 2 * len(frequencies)
    B, Ct = np.random.default_rng(0).normal(size=(2, size, 1))
    return Part(rotations(np.array(frequencies, float)), B, Ct, np.eye(size), np.eye(size))


@pytest.mark.parametrize("choose", [bases.cotangent_lift, bases.complex_svd])
def test_a_projection_is_symplectic_and_canonical(choose):
    part, J = ringing(np.arange(1, 9)), rotations(np.ones(8))
    small = oscillators.project(part, choose(np.random.default_rng(1).normal(size=(16, 9))).leading(3))
    assert_allclose(small.trial.T @ J @ small.trial, J[:6, :6], atol=1e-13)
    assert_allclose(small.test @ J[:6, :6], J @ small.trial, atol=1e-13)
    assert_allclose(small.test.T @ part.A @ small.trial, small.A, atol=1e-13)


def test_merging_equal_frequencies_keeps_the_response():
    part = ringing([1, 2, 2, 2])
    merged = oscillators.merge(part, 1e-10)
    assert_allclose(merged.frequencies, [1, 2])
    assert_allclose(*(one.C @ la.solve(0.7j * np.eye(one.order) - one.A, one.B) for one in (part, merged)))

import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.linalg.matrices import rotations
from pmsrom.methods import energy

pytestmark = pytest.mark.serial


def test_each_form_is_conserved_or_dissipated():
    physical = np.array([[2.0, 0.5], [0.5, 1]])
    for kind, A in (("zero", np.eye(2, k=1)), ("oscillating", rotations(np.ones(1))), ("stable", [[-1, 9], [0, -1]])):
        Q = energy.of_block(kind, np.array(A, float), physical)
        rate = Q @ A + np.transpose(A) @ Q
        assert Q.any() and la.eigvalsh(rate)[-1] < 1e-12 and (kind == "stable" or abs(rate).max() < 1e-12)


def test_the_lasting_energy_is_a_time_average():
    frequencies, (state, *root) = np.array([1.0, 1, 2]), np.random.default_rng(0).normal(size=(7, 6))
    physical, times = np.transpose(root) @ root, np.arange(16) * np.pi / 8
    states = [la.expm(rotations(frequencies) * time) @ state for time in times]
    assert energy.lasting(frequencies, state, physical) == pytest.approx(
        np.mean([z @ physical @ z for z in states]) / 2
    )

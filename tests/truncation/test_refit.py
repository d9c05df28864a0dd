import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom.methods.parts import Part
from pmsrom.truncation.refit import refit

pytestmark = pytest.mark.serial


def test_a_growing_pole_outside_the_band_gets_decaying_stand_ins():
    one, points = np.ones((1, 1)), 1j * np.linspace(0.01, 1, 80)
    fit = refit(Part(3 * one, one, one, one, one), None, one, (0, 1), points, 0.05)
    assert (la.eigvals(fit.A).real < 0).all() and (abs(la.eigvals(fit.A)) > 1).all()
    assert_allclose(fit.C @ la.solve(0.555j * np.eye(fit.order) - fit.A, fit.B), 1 / (0.555j - 3), rtol=1e-8)

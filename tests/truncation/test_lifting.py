import numpy as np
from numpy.testing import assert_allclose

import pmsrom


def test_the_lifted_bases_project_the_system_and_its_energy():
    random = np.random.default_rng(0)
    units, skew = 10 ** random.uniform(-3, 3, 8), np.triu(random.normal(size=(8, 8)))
    A, E = units[:, None] * (skew - skew.T) * units, np.diag(units**2)
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, units, units, E=E), 8)
    trial, test = rom.trial.gather(), rom.test.gather()
    assert_allclose(test.T @ E @ trial, np.eye(8), atol=1e-10)
    assert_allclose(test.T @ A @ trial, rom.A, atol=1e-10)
    assert_allclose(trial.T @ E @ trial, rom.energy, atol=1e-10)

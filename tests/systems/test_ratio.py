import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.systems.response import full_response
from tests.structures import plate


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("ratio", [0.02, 0.7])
def test_full_solves_equal_those_with_the_dense_damping_matrix(free, ratio):
    model, points = plate(free, (4, 3)), np.array([300 + 900j, 40j, 700, 1j * plate(free, (4, 3)).frequencies[5]])
    M, K, momenta = model.M.toarray(), model.K.toarray(), model.M @ model.shapes
    G, B, C = momenta * (2 * ratio * model.frequencies) @ momenta.T, model.at(0.9), model.at(0.5, 0.99).T
    q0, v0 = (model.shapes[:, :20] @ np.random.default_rng(0).standard_normal((20, 2))).T
    outputs = {"C": C, "C_velocity": 1e-3 * C, "C_acceleration": 1e-6 * C}
    system = pmsrom.SecondOrderSystem(M, K, B, damping_ratio=ratio, q0=q0, v0=v0, **outputs)
    for s, found in zip(points, full_response(system, points, initial=True)):
        q = la.solve(K + s * G + s**2 * M, np.c_[B, M @ (s * q0 + v0) + G @ q0])
        v = s * q - np.c_[0 * B, q0]
        assert_allclose(found, C @ (q + 1e-3 * v + 1e-6 * (s * v - np.c_[0 * B, v0])), rtol=1e-6)

"""The core responds as the system does, in either of its forms."""

import numpy as np
import scipy.linalg as la

from pmsrom import SecondOrderSystem
from pmsrom.krylov.core import linearise
from pmsrom.krylov.space import Space
from pmsrom.systems.pencil import Pencil
from tests.small_systems import assert_close, cooled_rod, rotor, space_at, string, whole_space


def test_both_forms_of_an_exact_core_give_the_laplace_transform():
    model, random, s = rotor(), np.random.default_rng(0), 0.2 + 1.1j
    (K, G, M), (q0, v0), velocity = model.terms, random.normal(size=(2, 11)), random.normal(size=(3, 11))
    pencil = Pencil(SecondOrderSystem(M, K, model.B, model.C, damping=G, C_velocity=velocity, q0=q0, v0=v0), "test_")
    q = np.linalg.solve(model.at(s), np.c_[model.B, (s * M + G) @ q0 + M @ v0])
    true = (model.C @ q + velocity @ (s * q - np.outer(q0, [0, 0, 1]))) * [1, 1, pencil.state_weight]
    core = Space(pencil, whole=True).core()
    linear = linearise(core, 1e-13).system
    assert_close(core.response(s, np.eye(3)), true)
    assert_close(linear.C @ la.solve(s * linear.E - linear.A, linear.B), true)


def test_a_rigid_motion_has_exactly_no_stiffness():
    A = linearise(whole_space(string(9, free=True)).core(), 1e-13).system.A
    assert (~A.any(0)).sum() == 1


def test_pole_residuals_tell_converged_poles_from_the_others():
    model = cooled_rod()
    space = space_at(model, 0.1, 1, 3, 10)
    core, V, (K, M) = space.core(), space.basis.gather(), model.scaled(space.pencil).terms
    rates, X = la.eigh(*core.primal.operator)
    true = np.minimum(la.norm(K @ V @ X - M @ V @ X * rates, axis=0) / la.norm(M @ V @ X * rates, axis=0), 1)
    assert true[0] < 1e-3 * true[-1]
    for found in core.pole_residuals(-rates, X, X):
        np.testing.assert_allclose(found, true, rtol=0.4, atol=1e-11)

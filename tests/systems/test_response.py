"""The full model's response is that of dense solves."""

import numpy as np

from pmsrom import FirstOrderSystem, SecondOrderSystem
from pmsrom.systems.response import full_response, responses_with_rounding
from tests.small_systems import assert_close, cooled_rod, rotor

POINTS = np.array([0.7, 2j, 0.1 + 0.5j])


def test_velocities_and_an_initial_state_follow_the_laplace_transform():
    model, random = rotor(), np.random.default_rng(0)
    (K, G, M), (q0, v0), velocity = model.terms, random.normal(size=(2, 11)), random.normal(size=(3, 11))
    system = SecondOrderSystem(M, K, model.B, model.C, damping=G, C_velocity=velocity, q0=q0, v0=v0)
    for s, found in zip(POINTS, full_response(system, POINTS, initial=True)):
        q = np.linalg.solve(model.at(s), np.c_[model.B, (s * M + G) @ q0 + M @ v0])
        assert_close(found, model.C @ q + velocity @ (s * q - np.outer(q0, [0, 0, 1])))


def test_an_iterative_solver_reaches_complex_points():
    model = cooled_rod(12)
    system = FirstOrderSystem(-model.terms[0], model.B, model.C, D=0.01)
    assert_close(full_response(system, POINTS, "iterative"), [model.response(s) + 0.01 for s in POINTS], 1e-8)


def test_the_rounding_estimate_is_about_what_perturbed_entries_cause():
    model, points = cooled_rod(12), np.array([1j, 0.1j])
    found, rounding = responses_with_rounding(model.system, points, "direct", "", False, 1e-8)
    K = model.terms[0]
    moved = [model.C @ np.linalg.solve(model.at(s) + 1e-8 * abs(K), model.B) for s in points]
    assert_close(found, [model.response(s) for s in points])
    np.testing.assert_allclose(rounding, abs(moved - found).ravel(), rtol=0.5)

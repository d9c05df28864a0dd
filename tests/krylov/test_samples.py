"""A model is measured at true responses, beyond their own uncertainty."""

from dataclasses import replace

import numpy as np
import pytest

from pmsrom.krylov.goal import Grid
from pmsrom.krylov.samples import Comparison, solve_core
from pmsrom.methods.parts import Part
from tests.small_systems import assert_close, cooled_rod, goal_of, rotor, whole_space


def test_a_sample_of_an_exact_core_is_a_true_response_with_its_condition():
    model, s = rotor(), 0.1 + 0.9j
    sample = solve_core(whole_space(model).core(), s)
    inverse, magnitudes = np.linalg.inv(model.at(s)), sum(abs(s**k * term) for k, term in enumerate(model.terms))
    moved = abs(model.C @ inverse) @ magnitudes @ abs(inverse @ model.B)
    assert_close(sample.values, model.response(s))
    assert sample.condition == pytest.approx(np.linalg.norm(moved) / np.linalg.norm(model.response(s)))


def test_a_comparison_measures_a_known_error_at_the_samples_that_count():
    model, points = cooled_rod(8), np.array([1j, 5j, 50j])
    core, goal, ones = whole_space(model).core(), goal_of(band=(0, 10)), np.ones((3, 1, 1))
    samples, grid = [solve_core(core, s) for s in points], Grid(points, ones, ones, np.full(3, 1e-9), False)
    exact = Part(-model.terms[0], model.B, model.C.T, np.eye(8), np.eye(8))
    for inexact, kept, error in ((0, 2, 0.02), (0.005, 2, 0.015), (0.5, 0, 0)):
        comparison = Comparison([replace(one, inexact=inexact) for one in samples], core, goal, grid)
        assert comparison.points.tolist() == points[:kept].tolist()
        assert comparison.error([exact, replace(exact, B=0.02 * model.B)], np.zeros((1, 1))) == pytest.approx(error)

"""Clusters are invariant pairs of the system, and their residuals show when they are not."""

from dataclasses import replace

import numpy as np

from pmsrom.spectrum.clusters import lifted, locate, residuals
from pmsrom.spectrum.separation import split_core
from tests.small_systems import goal_of, mixed_poles, whole_space


def located(space, goal):
    return locate(*split_core(space.core(), goal, goal.zero_tol, None), goal, rough=False)


def test_each_kind_of_cluster_is_invariant_on_both_sides():
    model = mixed_poles()
    space = whole_space(model)
    found, terms = located(space, goal_of()), model.scaled(space.pencil).terms
    assert [cluster.kind for cluster in found.clusters] == ["zero", "oscillating", "unstable"]
    np.testing.assert_allclose([abs(cluster.poles[0]) for cluster in found.clusters], [0, 3, 0.5])
    for transpose in (False, True):
        (X, A), (K, E) = lifted(space, found.clusters, transpose), (P.T if transpose else P for P in terms)
        X = X.gather()
        assert np.linalg.matrix_rank(X) == 4
        assert abs(K @ X + E @ X @ A).max() < 1e-11 * abs(X).max()
        assert residuals(space, found.clusters, transpose, found.slowest).max() < 1e-12
    assert [cluster.kind for cluster in located(space, goal_of(band=(0, 2))).clusters] == ["zero", "unstable"]


def test_a_wrong_frequency_shows_in_its_own_residual():
    space = whole_space(mixed_poles())
    found = located(space, goal_of())
    zero, mode, unstable = found.clusters
    detuned = replace(mode, pairs=tuple((X, 1.001 * A) for X, A in mode.pairs))
    errors = residuals(space, [zero, detuned, unstable], False, found.slowest)
    assert errors[[0, 2]].max() < 1e-12
    assert 1e-4 < errors[1] < 1e-3

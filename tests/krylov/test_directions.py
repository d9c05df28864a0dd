"""Solves with the residuals span the block Krylov space."""

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.directions import directions
from tests.small_systems import first_order, space_at, spread

SIZE, SHIFT = 24, 0.5


def drawn():
    random = np.random.default_rng(0)
    A = random.normal(size=(SIZE, SIZE)) - 6 * np.eye(SIZE)
    return first_order(A, random.normal(size=(SIZE, 2)), random.normal(size=(1, SIZE)))


def test_residuals_at_any_probe_continue_the_krylov_sequence():
    model = drawn()
    space = space_at(model, SHIFT)
    dense, layout = model.scaled(space.pencil), space.pencil.layout
    P, E = dense.at(SHIFT), dense.terms[1]
    for probe in (3j, 10.0):
        core = space.core()
        right, left = space.residuals(directions(core, np.array([probe], complex)))
        for side, residual in ((core.primal, right), (core.dual, left)):
            assert abs((space.basis @ side.span).T @ residual).max() < 1e-10 * residual.norms().min()
        assert (right.shape[1], left.shape[1]) == (2, 1)
        space.extend(spread(layout, la.solve(P, right.gather())), spread(layout, la.solve(P.T, left.gather())))
    V = space.basis.gather()
    assert space.size == 9
    for shifted, mass, load in ((P, E, dense.B), (P.T, E.T, dense.C.T)):
        moment = np.linalg.matrix_power(la.solve(shifted, mass), 2) @ la.solve(shifted, load)
        assert la.norm(moment - V @ (V.T @ moment)) < 1e-10 * la.norm(moment)


def test_rounding_gives_no_direction():
    core = space_at(drawn(), SHIFT).core()
    assert [side.states[0].shape[1] for side in directions(core, np.array([SHIFT + 0j]))] == [0, 0]

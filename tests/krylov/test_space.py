"""The projection that is kept up to date is the one that dense products give."""

import numpy as np
import scipy.linalg as la

from tests.small_systems import add_solutions, assert_close, rotor, space_at


def test_a_basis_that_grew_in_steps_projects_the_pencil():
    model = rotor(23)
    space = space_at(model, 0.5, 2.0)
    core, V, dense = space.core(), space.basis.gather(), model.scaled(space.pencil)
    assert_close(V.T @ V, np.eye(10))
    assert_close(core.primal.operator, [V.T @ term @ V for term in dense.terms])
    assert_close(core.dual.operator, [V.T @ term.T @ V for term in dense.terms])
    assert_close(core.primal.load[0], V.T @ dense.B)
    assert_close(core.readers[0], dense.C @ V)
    assert_close(space.gram(space.pencil.system.M), V.T @ dense.terms[2] @ V)
    assert_close(core.response(2.0, np.eye(2)), model.response(2.0))
    assert (core.primal.span.shape, core.dual.span.shape) == ((10, 4), (10, 6))
    assert add_solutions(space, model, 0.5).size == 10


def test_sketches_keep_the_lengths_of_residuals():
    model, s = rotor(23), np.array([1.5j])
    space = space_at(model, 0.5)
    core, V, dense = space.core(), space.basis.gather(), model.scaled(space.pencil)
    for side, P, load in ((core.primal, dense.at(s[0]), dense.B), (core.dual, dense.at(s[0]).T, dense.C.T)):
        states = side.solve(s)
        sketch = side.residual(s, states, np.eye(load.shape[1])[None])[0]
        np.testing.assert_allclose(la.norm(sketch, axis=0), la.norm(load - P @ V @ states[0], axis=0), rtol=0.35)

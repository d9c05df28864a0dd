"""Factorisations and multigrid solve as NumPy does, and count negative eigenvalues."""

import numpy as np
import pytest
import scipy.linalg as la
from petsc4py import PETSc

from pmsrom.parallel.operator import as_operator
from pmsrom.parallel.solver import Factorisation, SingularError
from tests.models import springs
from tests.small_systems import assert_close, spread
from tests.spectrum.closed_forms import needs_inertia


def test_solves_follow_the_operator_and_its_transpose(comm):
    a, b = springs(20).toarray() + 50 * np.eye(20, k=1), np.random.default_rng(0).normal(size=(20, 2))
    for iterative in (False, True):
        A = as_operator(a, "A", comm=comm)
        with Factorisation(A, "test_", iterative=iterative) as solver:
            assert solver.direct != iterative
            assert_close(solver.solve(spread(A.layout, b)).gather(), la.solve(a, b), 1e-9)
            assert_close(solver.solve(spread(A.layout, b), transpose=True).gather(), la.solve(a.T, b), 1e-9)
            A.mat.scale(2)
            solver.refresh()
            assert_close(solver.solve(spread(A.layout, b), transpose=True).gather(), la.solve(2 * a.T, b), 1e-9)


def test_a_free_string_is_singular(comm):
    with pytest.raises(SingularError):
        Factorisation(as_operator(springs(12, free=True) / 7, "K", comm=comm), "test_")


@needs_inertia
def test_the_inertia_counts_negative_eigenvalues(comm):
    Q = la.orth(np.random.default_rng(1).normal(size=(9, 9)))
    for negative in (0, 4, 9):
        a = Q * (np.arange(9) + 0.5 - negative) @ Q.T
        with Factorisation(as_operator(a + a.T, "A", comm=comm), "test_", symmetric=True, counting=True) as solver:
            assert solver.negative == negative


@pytest.mark.parametrize("method", [None, "gmres", "lgmres", "bcgs", "cgs", "tfqmr"])
def test_an_iteration_leaves_the_true_residual_that_was_asked_for(comm, method):
    # The preconditioner shrinks half of the rows by 1e6, which hides them in the preconditioned residual.
    random = np.random.default_rng(2)
    a = (np.eye(60) + 0.05 * random.normal(size=(60, 60))) * 10.0 ** (6 * (np.arange(60) % 2))
    A, b, options = as_operator(a, "A", comm=comm), random.normal(size=(60, 1)), PETSc.Options("residual_")
    chosen = {"pc_type": "jacobi"} | ({"ksp_type": method} if method else {})
    for name, value in chosen.items():
        options[name] = value
    try:
        with Factorisation(A, "residual_") as solver:
            found = solver.solve(spread(A.layout, b), tolerance=1e-6).gather()
    finally:
        for name in chosen:
            del options[name]
    assert la.norm(a @ found - b) < 1e-5 * la.norm(b)

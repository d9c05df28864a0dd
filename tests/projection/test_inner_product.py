import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

from pmsrom.errors import InputError
from pmsrom.projection import Factor, inner_product, lyapunov_matrix


def check(projection, A, Theta, whole):
    """The identities of an inner-product projection, and that it is stable."""
    trial, test = whole(projection.trial), whole(projection.test)
    assert_allclose(trial.T @ (Theta @ trial), projection.form, atol=1e-10)
    assert_allclose(test @ projection.form, Theta @ trial, atol=1e-10)
    assert la.eigvals(test.T @ (A @ trial)).real.max() < 0
    return trial, test


@pytest.mark.parametrize("factored", [(False, False), (False, True), (True, False), (True, True)])
def test_method_1_balances(factored, given, whole, draw):
    case, other = draw.stable(10), draw.normal(10, 6)
    roots = la.cholesky(case.Theta, lower=True), other
    primal, dual = (Factor(given.columns(R)) if flag else given.matrix(R @ R.T) for R, flag in zip(roots, factored))
    projection = inner_product.balance(given.matrix(case.A), primal, dual, 3)
    _, test = check(projection, case.A, case.Theta, whole)
    values = la.svdvals(roots[0].T @ other)
    assert_allclose(projection.singular_values[:6], values)
    assert_allclose(projection.form, np.diag(values[:3]))
    assert_allclose(test.T @ other @ other.T @ test, projection.form, atol=1e-10)


def test_method_1_needs_only_the_dual_inequality(given, whole, make):
    case, other = make.stable(10), make.definite(10)
    projection = inner_product.balance(given.matrix(case.A), other, la.inv(case.Theta), 3)
    check(projection, case.A, other, whole)


def test_method_2_stabilises_a_basis_on_which_galerkin_is_unstable(given, whole, draw):
    case = draw.stable(10)
    trial = la.eigh(case.A + case.A.T)[1][:, -3:]
    assert la.eigvals(trial.T @ case.A @ trial).real.max() > 0
    projection = inner_product.from_basis(given.matrix(case.A), given.columns(trial), given.matrix(case.Theta))
    assert np.array_equal(check(projection, case.A, case.Theta, whole)[0], trial)


@pytest.mark.parametrize("factored", [False, True])
def test_method_3_follows_the_formula(factored, given, whole, draw):
    case, basis, M0, N = draw.stable(10), draw.normal(10, 3), draw.definite(10), draw.definite(3)
    metric = Factor(given.columns(la.cholesky(M0, lower=True))) if factored else given.matrix(M0)
    A, Theta = given.matrix(case.A), given.matrix(case.Theta)
    projection = inner_product.transport(A, given.columns(basis), Theta, M0=metric, N=N)
    trial, _ = check(projection, case.A, case.Theta, whole)
    G, G_reduced = la.solve(la.sqrtm(case.Theta), la.sqrtm(M0)), la.solve(la.sqrtm(N), la.sqrtm(basis.T @ M0 @ basis))
    assert_allclose(trial, G @ basis @ la.inv(G_reduced), atol=1e-10)
    assert_allclose(projection.form, N, atol=1e-11)


def test_methods_1_and_3_on_a_lyapunov_matrix_too_large_to_be_dense(given, whole, make):
    n, modes = 4000, np.array([1, 2, 700])
    Theta = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")
    sines = np.sqrt(2 / (n + 1)) * np.sin(np.outer(np.arange(1, n + 1), modes) * np.pi / (n + 1))
    roots = 2 * np.sin(modes * np.pi / (2 * n + 2))
    A = given.matrix(-Theta)
    projection = inner_product.transport(A, given.columns(sines), given.matrix(Theta))
    assert_allclose(whole(projection.trial) * roots, sines, atol=1e-9)
    projection = inner_product.balance(A, given.matrix(Theta), Factor(given.columns(make.normal(n, 4))), 2)
    check(projection, -Theta, Theta, whole)
    with pytest.raises(InputError, match="dense 4000 x 4000"):
        inner_product.balance(A, given.matrix(Theta), given.matrix(Theta), 2)
    with pytest.raises(InputError, match="dense 4000 x 4000"):
        lyapunov_matrix(A)


def test_canonical_form_is_dissipative(given, draw):
    case = draw.stable(8)
    for Theta in given.matrix(case.Theta), None:
        form = inner_product.canonical_form(given.matrix(case.A), Theta)
        assert_allclose(form.G @ form.A @ form.G_inverse, case.A, atol=1e-10)
        assert la.eigvalsh(form.A + form.A.T).max() < 0 < la.eigvalsh(case.A + case.A.T).max()


def test_lyapunov_matrix_of_shuffled_groups(given, whole, make):
    shuffle = make.rng.permutation(12)
    A = la.block_diag(*(make.stable(n).A for n in (4, 2, 6)))[shuffle][:, shuffle]
    Theta = lyapunov_matrix(given.matrix(sp.csr_matrix(A)))
    projection = inner_product.from_basis(A, np.eye(12), Theta)
    assert_allclose(A.T @ projection.form + projection.form @ A, -np.eye(12), atol=1e-10)


def test_failed_conditions_are_named(given, make):
    case = make.stable(8)
    A, Theta, identity = given.matrix(case.A), given.matrix(case.Theta), given.matrix(np.eye(8))
    trial = given.columns(make.normal(8, 3))
    damped = given.matrix(np.array([[0.0, 1], [-1, -1]]))
    for call, message in [
        (lambda: inner_product.from_basis(A, trial, identity), "fails the Lyapunov inequality"),
        (lambda: inner_product.transport(A, trial, identity), "fails the Lyapunov inequality"),
        (lambda: inner_product.canonical_form(A, identity), "fails the Lyapunov inequality"),
        (lambda: inner_product.balance(A, identity, identity, 2), "neither Gramian"),
        (lambda: inner_product.from_basis(A, trial, given.matrix(-case.Theta)), "not positive definite"),
        (lambda: inner_product.balance(A, Theta, given.matrix(-case.Theta), 2), "not positive semidefinite"),
        (lambda: inner_product.from_basis(A, trial, A), "not symmetric"),
        (lambda: inner_product.from_basis(A, given.columns(np.ones((8, 2))), Theta), "linearly dependent"),
        (lambda: inner_product.balance(A, Theta, Factor(trial), 4), "only 3 independent"),
        (lambda: inner_product.from_basis(A, trial, np.eye(7)), "must be 8 x 8"),
        (lambda: inner_product.from_basis(damped, np.array([1.0, 0]), np.eye(2)), "not strict"),
        (lambda: lyapunov_matrix(given.matrix(make.marginal(4).A)), "not asymptotically stable"),
    ]:
        with pytest.raises(InputError, match=message):
            call()

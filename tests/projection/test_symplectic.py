import sys

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

from pmsrom.errors import InputError
from pmsrom.projection import Factor, bases, symplectic


def check(projection, case, J_reduced, whole):
    """The identities of a symplectic projection, and that the poles stay on the axis."""
    trial, test = whole(projection.trial), whole(projection.test)
    assert_allclose(projection.form, J_reduced, atol=1e-12)
    assert_allclose(trial.T @ case.J @ trial, J_reduced, atol=1e-11)
    assert_allclose(test @ J_reduced, case.J @ trial, atol=1e-11)
    poles = la.eigvals(test.T @ case.A @ trial)
    assert abs(poles.real).max() < 1e-11 < abs(poles.imag).min()
    return trial, test


@pytest.mark.parametrize("form_known", [True, False])
def test_canonical_form(form_known, given, draw):
    case = draw.marginal(10)
    form = symplectic.canonical_form(given.matrix(case.A), given.matrix(case.J) if form_known else None)
    canonical = draw.poisson(10)
    assert_allclose(form.frequencies, np.sort(la.eigvals(case.A).imag)[:4:-1])
    assert_allclose(form.G_inverse @ form.G, np.eye(10), atol=1e-12)
    assert_allclose(form.G_inverse @ case.A @ form.G, canonical * np.tile(form.frequencies, 2), atol=1e-11)
    assert_allclose(form.G.T @ (case.J if form_known else form.J) @ form.G, canonical, atol=1e-12)
    assert_allclose(-form.J @ case.A, form.L, atol=1e-10)
    assert_allclose(form.coordinates(given.columns(form.G)), np.eye(10), atol=1e-12)


def test_canonical_form_with_repeated_frequencies_and_mixed_units(make):
    T = make.normal(8, 8) * np.logspace(-4, 4, 8)[:, None]
    A = T @ (make.poisson(8) * np.tile([3.0, 3, 3, 1], 2)) @ la.inv(T)
    form = symplectic.canonical_form(A)
    assert_allclose(form.G_inverse @ A @ form.G, make.poisson(8) * np.tile([3, 3, 3, 1], 2), atol=1e-9)


@pytest.mark.parametrize("canonical", [True, False])
def test_method_1_balances(canonical, given, whole, draw):
    case = draw.marginal(12, canonical)
    primal, dual = draw.definite(6), draw.normal(6, 4)
    J = None if canonical else given.matrix(case.J)
    projection = symplectic.balance(given.matrix(case.A), given.matrix(primal), Factor(given.columns(dual)), 4, J=J)
    trial, test = check(projection, case, draw.poisson(4), whole)
    G = np.eye(12) if canonical else symplectic.canonical_form(given.matrix(case.A), J).G
    values = np.sqrt(np.sort(la.eigvals(primal @ dual @ dual.T).real)[::-1][:2])
    y, w = la.solve(G, trial), G.T @ test
    assert_allclose(y.T @ la.block_diag(primal, dual @ dual.T) @ y, np.diag(np.tile(values, 2)), atol=1e-10)
    assert_allclose(w.T @ la.block_diag(dual @ dual.T, primal) @ w, np.diag(np.tile(values, 2)), atol=1e-10)


def test_balancing_the_hamiltonians_keeps_the_highest_frequencies(make):
    case = make.marginal(10)
    form = symplectic.canonical_form(case.A)
    beta = np.diag(form.frequencies)
    projection = symplectic.balance(case.A, beta, beta, 4, J=form.J, G=form.G)
    reduced = projection.test.T @ case.A @ projection.trial
    assert_allclose(np.sort(la.eigvals(reduced).imag)[2:], np.sort(la.eigvals(case.A).imag)[-2:])


def test_method_2_takes_any_basis_with_its_own_reduced_form(given, whole, draw):
    case, trial = draw.marginal(12), draw.normal(12, 4)
    J_reduced = trial.T @ case.J @ trial
    arguments = given.matrix(case.A), given.columns(trial)
    projection = symplectic.from_basis(*arguments, J=given.matrix(case.J), J_reduced=J_reduced)
    assert np.array_equal(check(projection, case, J_reduced, whole)[0], trial)


def test_method_2_in_canonical_coordinates(given, whole, draw):
    case = draw.marginal(12, canonical=True)
    trial = bases.svd_like(given.columns(draw.normal(12, 6)), 4)
    check(symplectic.from_basis(given.matrix(case.A), trial), case, draw.poisson(4), whole)


@pytest.mark.parametrize("canonical", [True, False])
def test_method_3_transports_the_range(canonical, given, whole, draw):
    case, J_reduced = draw.marginal(12, canonical), draw.skew(4)
    basis = bases.greedy(draw.normal(12, 6), 4)
    A, J = given.matrix(case.A), None if canonical else given.matrix(case.J)
    projection = symplectic.transport(A, given.columns(basis), J=J, J_reduced=J_reduced)
    trial, _ = check(projection, case, J_reduced, whole)
    G = np.eye(12) if canonical else symplectic.canonical_form(A, J).G
    assert la.subspace_angles(trial, G @ basis).max() < 1e-10


def test_an_indefinite_hamiltonian_is_refused_though_its_poles_are_on_the_axis(given, make):
    A = given.matrix(make.poisson(4) * [1.0, -2, 1, -2])
    trial = given.columns(np.eye(4)[:, [0, 2]])
    with pytest.raises(InputError, match="L = -J A is not positive definite"):
        symplectic.from_basis(A, trial)
    with pytest.raises(InputError, match="L = -J A is not positive definite"):
        symplectic.canonical_form(A, given.matrix(make.poisson(4)))


def test_a_large_indefinite_hamiltonian_is_found_outside_the_basis(given):
    L = np.linspace(1, 2, 4000)
    L[777] = -0.1
    J = sp.eye(4000, k=2000) - sp.eye(4000, k=-2000)
    with pytest.raises(InputError, match="not positive definite"):
        symplectic.from_basis(
            given.matrix(J @ sp.diags(L)), given.columns(sp.eye(4000, format="csc")[:, ::2000].toarray())
        )
    with pytest.raises(InputError, match="dense 4000 x 4000"):
        symplectic.canonical_form(given.matrix(J))


def test_other_failed_conditions_are_named(given, make):
    case = make.marginal(8, canonical=True)
    A, good = given.matrix(case.A), given.columns(np.eye(8)[:, [0, 4]])
    jordan = np.kron(np.eye(2), make.poisson(2)) + np.eye(4, k=2)
    for call, message in [
        (lambda: symplectic.from_basis(A, given.columns(make.normal(8, 4))), "basis is not symplectic"),
        (lambda: symplectic.transport(A, given.columns(make.normal(8, 4))), "basis is not symplectic"),
        (lambda: symplectic.from_basis(A, given.columns(make.normal(8, 3))), "order 3 is odd"),
        (lambda: symplectic.balance(A, np.eye(4), np.eye(4), 3), "order 3 is odd"),
        (lambda: symplectic.balance(A, np.eye(8), np.eye(8), 2), "must be 4 x 4"),
        (lambda: symplectic.from_basis(A, given.columns(make.normal(6, 2))), "6 rows"),
        (lambda: symplectic.from_basis(given.matrix(case.A - np.eye(8)), good), "not Hamiltonian"),
        (lambda: symplectic.from_basis(A, good, J=given.matrix(case.L)), "J is not skew"),
        (lambda: symplectic.from_basis(A, good, J_reduced=np.zeros((2, 2))), "J_reduced is singular"),
        (lambda: symplectic.transport(A, good, G=given.matrix(2 * np.eye(8))), "G is not symplectic"),
        (lambda: symplectic.canonical_form(given.matrix(case.A - np.eye(8))), "has the pole"),
        (lambda: symplectic.canonical_form(given.matrix(jordan)), "not pure marginally stable"),
        (lambda: symplectic.canonical_form(given.matrix(make.poisson(4) * [1, 0, 1, 0])), "singular"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_a_large_hamiltonian_in_mixed_units_is_accepted(given, whole):
    J = sp.eye(600, k=300) - sp.eye(600, k=-300)
    A = J @ sp.diags(np.r_[1e12 * np.repeat([1, 2, 3], 100), np.full(300, 1e-8)])
    projection = symplectic.from_basis(given.matrix(A), given.columns(np.eye(600)[:, ::300]))
    assert_allclose(la.eigvals(whole(projection.test).T @ (A @ whole(projection.trial))), [100j, -100j])


@pytest.mark.serial
def test_arrays_need_no_petsc(run):
    script = (
        "import sys; sys.modules.update(petsc4py=None, mpi4py=None)\n"
        "import numpy as np\n"
        "from pmsrom.projection import bases, inner_product, lyapunov_matrix, symplectic\n"
        "X, J = np.vander(np.arange(4.0), 3), np.eye(4, k=2) - np.eye(4, k=-2)\n"
        "symplectic.transport(J, bases.greedy(X, 2), J=J)\n"
        "inner_product.transport(J - np.eye(4), bases.pod(X, 2), lyapunov_matrix(J - np.eye(4)))\n"
    )
    result = run([sys.executable, "-c", script])
    assert result.returncode == 0, result.stderr

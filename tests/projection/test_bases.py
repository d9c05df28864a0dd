import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmsrom.errors import InputError
from pmsrom.projection import bases, symplectic

SYMPLECTIC = [bases.cotangent_lift, bases.complex_svd, bases.greedy, bases.svd_like]


def symplectic_projector(basis, make):
    return basis @ make.poisson(basis.shape[1]).T @ basis.T @ make.poisson(len(basis))


def test_pod_leaves_the_tail_of_the_singular_values(given, whole, draw):
    X = draw.normal(14, 6)
    U = whole(bases.pod(given.columns(X), 4))
    assert_allclose(U.T @ U, np.eye(4), atol=1e-13)
    assert_allclose(np.linalg.norm(X - U @ U.T @ X), np.linalg.norm(np.linalg.svd(X)[1][4:]))


def test_pod_resolves_directions_that_a_gram_matrix_would_lose(given, whole, make):
    U, V = np.linalg.qr(make.normal(20, 3))[0], np.linalg.qr(make.normal(3, 3))[0]
    found = whole(bases.pod(given.columns(U * [1, 1e-9, 1e-12] @ V), 2))
    assert_allclose(abs(found.T @ U[:, :2]), np.eye(2), atol=1e-5)


@pytest.mark.parametrize("method", SYMPLECTIC)
def test_basis_is_symplectic_and_the_same_on_any_number_of_ranks(method, distributed, draw):
    X = draw.normal(18, 7)
    basis = method(distributed.columns(X), 6).gather()
    assert_allclose(basis.T @ draw.poisson(18) @ basis, draw.poisson(6), atol=1e-12)
    assert_allclose(symplectic_projector(basis, draw), symplectic_projector(method(X, 6), draw), atol=1e-10)


@pytest.mark.parametrize(("method", "order"), list(zip(SYMPLECTIC, [16, 8, 8, 4])))
def test_basis_of_full_order_holds_the_snapshots(method, order, make):
    X = make.normal(30, 4)
    assert_allclose(symplectic_projector(method(X, order), make) @ X, X, atol=1e-12)
    with pytest.raises(InputError, match=f"only {order} independent"):
        method(X, order + 2)


def test_cotangent_lift_is_algorithm_3(make):
    X = make.normal(16, 5)
    U = np.linalg.svd(np.hstack([X[:8], X[8:]]))[0][:, :3]
    basis = bases.cotangent_lift(X, 6)
    assert_allclose(abs(basis), np.kron(np.eye(2), abs(U)), atol=1e-12)


def test_complex_svd_is_the_pod_of_the_snapshots_and_their_partners(make):
    X = make.normal(16, 5)
    U = np.linalg.svd(np.hstack([X, make.poisson(16) @ X]))[0][:, :6]
    basis = bases.complex_svd(X, 6)
    assert_allclose(basis @ basis.T, U @ U.T, atol=1e-12)


def test_greedy_starts_with_the_largest_snapshot(make):
    X = make.normal(16, 5) * [1, 1, 9, 1, 1]
    assert_allclose(bases.greedy(X, 4)[:, 0], X[:, 2] / np.linalg.norm(X[:, 2]), atol=1e-13)


@pytest.mark.serial
@pytest.mark.parametrize("name", ["cotangent_lift", "complex_svd", "svd_like"])
def test_basis_agrees_with_pymor(name, make):
    theirs = pytest.importorskip("pymor.algorithms.symplectic")
    from pymor.vectorarrays.block import BlockVectorSpace
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    X = make.normal(20, 8)
    snapshots = BlockVectorSpace([NumpyVectorSpace(10)] * 2).from_numpy(X)
    method = getattr(theirs, "psd_svd_like_decomp" if name == "svd_like" else f"psd_{name}")
    expected = method(snapshots, 4).to_array().to_numpy()
    found = getattr(bases, name)(X, 4)
    assert_allclose(symplectic_projector(found, make), symplectic_projector(expected, make), atol=1e-9)


def test_halves_are_displacements_and_momenta(given, whole, make):
    X = make.normal(10, 3)
    Q, P = symplectic.halves(given.columns(X))
    assert np.array_equal(np.vstack([whole(Q), whole(P)]), X)


def test_snapshots_may_be_a_list_of_arrays(make):
    X = make.normal(10, 3)
    assert np.array_equal(bases.pod(list(X.T), 2), bases.pod(X, 2))


def test_bad_requests_are_named(given, make):
    X = make.normal(10, 3)
    for method, snapshots, order, message in [
        (bases.greedy, X, 3, "order 3 is odd"),
        (bases.complex_svd, X[:9], 2, "even dimension"),
        (bases.pod, X[:, [0, 1, 0]], 3, "only 2 independent"),
        (bases.pod, X, 0, "positive integer"),
        (bases.pod, X, 1.5, "positive integer"),
        (bases.svd_like, X * (np.arange(10) < 5)[:, None], 2, "only 0 independent"),
        (bases.pod, np.where(X > 1, np.nan, X), 2, "NaN|finite"),
    ]:
        with pytest.raises(InputError, match=message):
            method(given.columns(snapshots), order)
    with pytest.raises(InputError, match="real"):
        bases.pod(X * 1j, 2)

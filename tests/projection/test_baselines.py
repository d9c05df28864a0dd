import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

from pmsrom import ComputationError, FirstOrderSystem, InputError, projection
from pmsrom.projection import baselines, inner_product


def gramian(factor, whole):
    return whole(factor.columns) @ whole(factor.columns).T


@pytest.mark.parametrize("whole_state", [False, True])
def test_gramians_solve_their_equations(whole_state, whole, draw):
    A, E, B, C = draw.marginal(8).A, draw.definite(8) + draw.skew(8), draw.normal(8, 2), draw.normal(1, 8)
    system = FirstOrderSystem(E @ A, E @ B, None if whole_state else C, E=E)
    pair = projection.gramians(system, shift=0.5, regularisation=0.1)
    identity = np.eye(8)
    for factor, matrix, load in [
        (pair.controllability, A, B @ B.T),
        (pair.observability, A.T, identity if whole_state else C.T @ C),
    ]:
        expected = la.solve_continuous_lyapunov(matrix - 0.5 * identity, -load - 0.1 * identity)
        assert_allclose(gramian(factor, whole), expected, atol=1e-9)


def test_gramian_of_a_part_measures_the_lifted_state(whole, make):
    T = make.normal(6, 6)
    A = T @ la.block_diag(make.stable(4).A, make.poisson(2)) @ la.inv(T)
    part = projection.split(FirstOrderSystem(A, x0=np.ones(6))).stable
    W, trial = gramian(projection.gramians(part).observability, whole), part.trial.gather()
    assert_allclose(part.A.T @ W + W @ part.A, -trial.T @ trial, atol=1e-9)


@pytest.mark.serial
def test_balanced_truncation_agrees_with_pymor(make):
    iosys, bt = pytest.importorskip("pymor.models.iosys"), pytest.importorskip("pymor.reductors.bt")
    A, B, C = make.stable(12).A, make.normal(12, 2), make.normal(2, 12)
    expected = bt.BTReductor(iosys.LTIModel.from_matrices(A, B, C)).reduce(5).transfer_function.eval_tf(1j)
    rom = baselines.balanced_truncation(FirstOrderSystem(A, B, C), 5)
    assert_allclose(rom.frequency_response([1.0])[0], expected, atol=1e-8)


@pytest.mark.parametrize("conserved", [pytest.param(False, marks=pytest.mark.serial), True])
def test_large_balanced_truncation_meets_its_error_bound(conserved, make):
    n = 3200
    rates, B, C = np.linspace(1, 30, n), make.normal(n) / n, make.normal(n)
    rates[0] *= not conserved
    mass = 1 if conserved else 2
    system = FirstOrderSystem(sp.diags(-mass * rates), mass * B, C, E=None if conserved else mass * sp.identity(n))
    parts = projection.known_split(system, zero=[0] if conserved else None)
    pair = projection.gramians(parts.stable)
    chosen = inner_product.balance(parts.stable, pair.observability, pair.controllability, 4)
    rom = parts.assemble(stable=chosen) if conserved else baselines.balanced_truncation(system, 4)
    omega = np.logspace(-2, 3, 40)
    error = abs(rom.frequency_response(omega)[:, 0, 0] - (B * C / (1j * omega[:, None] + rates)).sum(1)).max()
    assert chosen.singular_values[4] < error < 2.001 * chosen.singular_values[4:].sum()


def test_pod_galerkin_with_a_mass_matrix(given, make):
    A, E, X = make.normal(9, 9), make.definite(9) + make.skew(9), make.normal(9, 5)
    rom = baselines.pod_galerkin(FirstOrderSystem(A, X[:, 0], E=E), given.columns(X), 3)
    U = la.svd(X)[0][:, :3]
    expected = U @ la.solve(U.T @ (1j * E - A) @ U, U.T @ X[:, 0])
    assert_allclose(rom.frequency_response([1.0])[0, :, 0], expected, atol=1e-10)


def test_balanced_pod_of_a_long_fine_run_is_balanced_truncation(make):
    A = make.normal(5, 5) - 4 * np.eye(5)
    system, times = FirstOrderSystem(A, make.normal(5, 2), make.normal(2, 5)), np.linspace(0, 6, 301)
    # The means of neighbouring midpoint states sum to the exact Gramian.
    runs = [projection.snapshots(system, times, dual=dual) for dual in (False, True)]
    rom = baselines.balanced_pod(system, *(run[:, 2:] + run[:, :-2] for run in runs), 2)
    expected = baselines.balanced_truncation(system, 2)
    assert_allclose(rom.frequency_response([1.0]), expected.frequency_response([1.0]), atol=1e-7)


def test_the_report_says_when_a_baseline_is_unstable():
    system = FirstOrderSystem(np.array([[-1.0, 9], [0, -2]]), x0=[1, 1])
    assert "UNSTABLE" in str(baselines.pod_galerkin(system, np.ones(2), 1))
    assert "UNSTABLE" not in str(baselines.balanced_truncation(system, 1))


def test_refusals_are_named(make):
    system = FirstOrderSystem(make.marginal(6).A, np.ones(6), np.ones(6))
    with pytest.raises(InputError, match="not asymptotically stable"):
        baselines.balanced_truncation(system, 2)
    with pytest.raises(InputError, match="must not be negative"):
        baselines.shift_reduce_shift_back(system, 2, 1.0, regularisation=-1)
    growing = sp.diags(np.linspace(-1, 1, 3200))
    with pytest.raises(InputError, match="dense 3200 x 3200"):
        baselines.shift_reduce_shift_back(FirstOrderSystem(growing, np.ones(3200)), 2, 2.0)


@pytest.mark.serial
def test_a_large_unstable_system_has_no_gramian():
    growing = sp.diags(np.r_[0.5, -np.linspace(1, 30, 3199)])
    with pytest.raises(ComputationError, match="no Gramian"):
        baselines.balanced_truncation(FirstOrderSystem(growing, np.ones(3200), np.ones(3200)), 2)

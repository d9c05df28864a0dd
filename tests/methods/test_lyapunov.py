import numpy as np
import pytest
import scipy.linalg as la

import pmsrom
from pmsrom.methods.lyapunov import gramian_factor, gramian_factors, proof_of_decay, proves_decay
from pmsrom.methods.parts import Part
from pmsrom.methods.petrov_galerkin import balance

pytestmark = pytest.mark.serial


@pytest.mark.parametrize("seed", range(5))
def test_the_factor_solves_the_lyapunov_equation(seed):
    rng = np.random.default_rng(seed)
    A, B = rng.standard_normal((12, 12)) - 5 * np.eye(12), rng.standard_normal((12, 3))
    factor = gramian_factor(A, B)
    np.testing.assert_allclose(factor @ factor.T, la.solve_continuous_lyapunov(A, -B @ B.T), atol=1e-13)


def test_one_schur_form_gives_both_gramians():
    # More states than one block of the recurrence holds.
    rng = np.random.default_rng(0)
    A, (B, Ct) = rng.standard_normal((70, 70)) - 10 * np.eye(70), rng.standard_normal((2, 70, 2))
    for factor, matrix, loads in zip(gramian_factors(Part(A, B, Ct, np.eye(70), np.eye(70))), (A, A.T), (B, Ct)):
        np.testing.assert_allclose(
            factor @ factor.T, la.solve_continuous_lyapunov(matrix, -loads @ loads.T), atol=1e-12
        )


def test_hankel_singular_values_keep_their_digits_over_twelve_decades():
    rates = np.array([1e-6, 1.0, 1e6])
    factor = gramian_factor(-np.diag(rates), np.eye(3))
    assert balance(factor, factor).values == pytest.approx(1 / (2 * rates), rel=1e-8)


def test_a_lyapunov_matrix_exists_only_for_a_stable_matrix():
    A = np.array([[-1.0, 100.0], [0.0, -2.0]])
    assert not proves_decay(A, np.eye(2))
    assert proves_decay(A, proof_of_decay(A))
    assert proof_of_decay(A + 1.5 * np.eye(2)) is None


def test_the_bound_of_a_system_that_is_its_own_core_is_attained_by_a_symmetric_one():
    rates = np.arange(1.0, 30)
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(-np.diag(rates), np.ones(29), np.ones(29)), 3)
    error, bound = abs((1 / rates).sum() - rom.frequency_response([0.0])[0, 0, 0]), rom.certificate.stable_error
    assert bound.kind == "bound"
    assert error <= bound.value <= error * (1 + 1e-6)

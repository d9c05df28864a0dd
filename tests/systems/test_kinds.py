import numpy as np
import pytest
import scipy.sparse as sp

import pmsrom
from tests.models import points, response, springs

A, B, C = -springs(12), points(12, 0.2, 0.5), points(12, 0.7).T


def spoiled(matrix, value):
    matrix = np.array(matrix.toarray() if sp.issparse(matrix) else matrix, type(value))
    matrix[-1, -1] = value
    return matrix


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": np.ones((12, 11))}, "A must be a square matrix .* 12 x 11"),
        ({"A": None}, "A is required"),
        ({"A": "stiffness.mtx"}, "A must hold numbers"),
        ({"E": np.eye(11)}, "12 unknowns but E is 11 x 11"),
        ({"B": B[:-1]}, "12 unknowns but B has 11 rows"),
        ({"C": C.T}, "12 unknowns but C has 1 columns"),
        ({"D": np.ones((2, 2))}, "1 outputs and 2 inputs but D has shape"),
        ({"C": None, "D": np.ones((1, 2))}, "D needs C"),
        ({"x0": np.ones((12, 2))}, "x0 must be one vector"),
        ({"A": sp.csr_matrix(spoiled(A, np.nan))}, "A has entries that are not finite"),
        ({"B": sp.csr_matrix(spoiled(B, np.inf))}, "B has entries that are not finite"),
        ({"A": spoiled(A, 1j)}, "A has complex entries"),
        ({"B": 0 * B}, "nothing drives the system"),
        ({"C": 0 * C}, "C reads nothing"),
    ],
)
def test_bad_parts_are_named_on_every_rank(changes, message):
    with pytest.raises(pmsrom.InputError, match=message):
        pmsrom.FirstOrderSystem(**({"A": A, "B": B, "C": C} | changes))


def test_first_order_response_agrees_with_scipy():
    E, D, omega = sp.diags(np.arange(1.0, 13)), np.array([[2.0, 3.0]]), [0.0, 3.0, 50.0]
    found = pmsrom.FirstOrderSystem(A, B, C, E=E, D=D).frequency_response(omega)
    np.testing.assert_allclose(found, response([-A, E], B, C, omega) + D, rtol=1e-11)


def test_second_order_response_reads_displacements_and_velocities():
    M, G, V, omega = sp.identity(12), 0.01 * springs(12), points(12, 0.4).T, np.array([1.0, 5.0])
    found = pmsrom.SecondOrderSystem(M, -A, B, C, damping=G, C_velocity=V).frequency_response(omega)
    expected = response([-A, G, M], B, C, omega) + 1j * omega[:, None, None] * response([-A, G, M], B, V, omega)
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_there_is_no_response_at_a_pole():
    with pytest.raises(pmsrom.ComputationError, match="pole at 0 rad/s"):
        pmsrom.FirstOrderSystem(-springs(12, free=True), B, C).frequency_response([0.0])

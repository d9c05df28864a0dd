import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom import FirstOrderSystem, InputError, projection

TIMES = np.linspace(0, 0.6, 7)


@pytest.mark.parametrize("size", [6, 204])
@pytest.mark.parametrize("mass", [False, True])
def test_snapshots_follow_the_midpoint_rule(size, mass, make):
    A, B, C, x0 = make.normal(size, size) / size**0.5, make.normal(size, 2), make.normal(1, size), make.normal(size, 1)
    E = make.definite(size) + make.skew(size) if mass else np.eye(size)
    system = FirstOrderSystem(E @ A, E @ B, C, E=E if mass else None, x0=x0)
    inverse = la.inv(np.eye(size) - 0.05 * A)
    step = inverse @ (np.eye(size) + 0.05 * A)
    powers = [np.linalg.matrix_power(step, count) for count in (0, 3, 6)]
    found = projection.snapshots(system, TIMES, every=3).gather()
    assert_allclose(found, np.hstack([power @ x0 for power in powers]), atol=1e-10)
    found = projection.snapshots(system, TIMES, every=3, dual=True).gather()
    assert_allclose(found, np.hstack([power.T @ C.T for power in powers]), atol=1e-10)

    without_start = FirstOrderSystem(E @ A, E @ B, E=E if mass else None)
    found = projection.snapshots(without_start, TIMES, every=3).gather()
    assert_allclose(found, np.hstack([power @ B for power in powers]), atol=1e-10)
    state = np.zeros(size)
    for time in TIMES[:-1]:
        state = step @ state + 0.1 * inverse @ B @ [1, time + 0.05]
    found = projection.snapshots(without_start, TIMES, inputs=lambda time: [1, time]).gather()
    assert_allclose(found[:, -1], state, atol=1e-10)


@pytest.mark.parametrize("sign", [1, -1])
def test_dual_has_the_transposed_response(sign, make):
    A, E, B, C, D = (make.normal(*shape) for shape in [(6, 6), (6, 6), (6, 2), (3, 6), (3, 2)])
    dual = projection.dual(FirstOrderSystem(A, B, C, E=E, D=D), negative=sign < 0)
    assert_allclose(dual.frequency_response([2.0])[0], (C @ la.solve(2j * E - sign * A, B) + D).T, atol=1e-10)


def test_refusals_are_named():
    system = FirstOrderSystem(np.diag([20.0, -1]), [1, 1])
    for call, message in [
        (lambda: projection.snapshots(system, [0, 1, 3]), "equal steps"),
        (lambda: projection.snapshots(system, [0]), "at least two"),
        (lambda: projection.snapshots(system, [0, 1], every=0), "positive integer"),
        (lambda: projection.snapshots(system, [0, 1], dual=True), "give the system a C"),
        (lambda: projection.snapshots(system, [0, 1], inputs=np.ones((3, 1))), "inputs has shape"),
        (lambda: projection.snapshots(system, [0, 0.1]), "pole at 2 / step"),
        (lambda: projection.dual(system), "needs a C"),
    ]:
        with pytest.raises(InputError, match=message):
            call()

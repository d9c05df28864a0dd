import sys

import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pmsrom
from pmsrom import interop

A = np.array([[0.0, 2, 0], [-2, 0, 1], [0, 0, -3]])
B, C, D = np.array([[0.0], [1], [2]]), np.array([[1.0, 0, 1]]), np.array([[0.5]])
ROM = pmsrom.ReducedModel(A, B, C, D)
OMEGA = 0.7
EXPECTED = (C @ np.linalg.solve(1j * OMEGA * np.eye(3) - A, B) + D).item()


def reduced_response(model):
    return pmsrom.reduce(model, order=6).frequency_response([OMEGA]).item()


def test_scipy():
    space = interop.to_scipy(ROM)
    assert_allclose(scipy.signal.freqresp(space, [OMEGA])[1], EXPECTED)
    assert_allclose([reduced_response(space), reduced_response(space.to_tf())], EXPECTED)
    with pytest.raises(pmsrom.InputError, match="discrete time"):
        interop.as_system(space.to_discrete(0.1))


@pytest.mark.serial
def test_control():
    control = pytest.importorskip("control")
    space = interop.to_control(ROM)
    assert_allclose(space(1j * OMEGA), EXPECTED)
    assert_allclose([reduced_response(space), reduced_response(control.tf(space))], EXPECTED)
    for model, message in ((space.sample(0.1), "discrete time"), (control.tf([1, 0], [1]), "no state-space form")):
        with pytest.raises(pmsrom.InputError, match=message):
            interop.as_system(model)


@pytest.mark.serial
def test_pymor():
    iosys = pytest.importorskip("pymor.models.iosys")
    from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
    from pymor.parameters.functionals import ProjectionParameterFunctional

    model = interop.to_pymor(ROM)
    assert_allclose(model.transfer_function.eval_tf(1j * OMEGA), EXPECTED)
    E, K = sp.diags([1.0, 2, 3], format="csc"), sp.csc_matrix(A.T @ A)
    for other in (
        model,
        iosys.LTIModel.from_matrices(sp.csc_matrix(A), B, C, E=E),
        iosys.SecondOrderModel.from_matrices(E, 0.1 * K, K, B, C, Cv=B.T),
    ):
        assert_allclose(reduced_response(other), other.transfer_function.eval_tf(1j * OMEGA).item())
    started = model.with_(T=1, time_stepper=ImplicitEulerTimeStepper(2), initial_data=model.B.as_range_array())
    assert_allclose(interop.as_system(started).x0.gather(), B)
    for other, message in (
        (model.with_(sampling_time=0.1), "discrete time"),
        (model.with_(A=model.A * ProjectionParameterFunctional("speed")), "parameters speed"),
        (iosys.SecondOrderModel.from_matrices(E, K, K, B, C, D=D), "no feedthrough"),
    ):
        with pytest.raises(pmsrom.InputError, match=message):
            interop.as_system(other)


def test_pymor_is_not_imported_on_several_ranks(comm):
    if comm.size == 1:
        pytest.skip("needs several ranks")
    with pytest.raises(pmsrom.InputError, match="event loop"):
        interop.to_pymor(ROM)
    assert "pymor" not in sys.modules


def test_other_things_are_refused(monkeypatch):
    with pytest.raises(pmsrom.InputError, match="ndarray is no system"):
        interop.as_system(A)
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(pmsrom.DependencyError, match="pip install control"):
        interop.to_control(ROM)

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom import FirstOrderSystem, InputError, projection
from pmsrom.projection import Trajectory, baselines

TIMES = np.linspace(0, 3, 301)


@pytest.mark.parametrize("form", ["columns", "factored", "midpoint"])
@pytest.mark.parametrize("norm", ["frobenius", "spectral"])
def test_errors_follow_their_definitions(form, norm, make):
    case, x0 = make.stable(8), make.normal(8)
    system = FirstOrderSystem(case.A, x0=x0, energy=case.Theta)
    rom = baselines.balanced_truncation(system, 3)
    X = projection.snapshots(system, TIMES).gather() if form == "midpoint" else make.normal(8, 2) @ make.normal(2, 301)
    reference = {"columns": X, "factored": Trajectory(la.orth(X), la.orth(X).T @ X), "midpoint": None}[form]
    found = projection.compare(system, rom, TIMES, reference, norm=norm)

    Y = rom.simulate(TIMES, scheme="midpoint").outputs.T
    exact, energy = (np.diag(Z.T @ case.Theta @ Z) / 2 for Z in (X, Y))
    kind = 2 if norm == "spectral" else "fro"
    assert_allclose(found.eta, la.norm(X - Y, kind) / la.norm(X, kind))
    assert_allclose(found.eta_E, la.norm(exact - energy) / la.norm(exact))
    assert_allclose(found.error, la.norm(X - Y, axis=0))
    assert_allclose([found.energy, found.reference_energy], [energy, exact], atol=1e-12)


def test_the_full_model_has_the_midpoint_rules_phase_error(make):
    system = FirstOrderSystem(5 * make.poisson(2), x0=[1, 0])
    found = projection.compare(system, system, TIMES, np.array([np.cos(5 * TIMES), -np.sin(5 * TIMES)]))
    lag = (5 - 200 * np.arctan(0.025)) * TIMES
    assert_allclose(found.error, 2 * np.sin(lag / 2), atol=1e-12)
    assert found.eta_E is None


def test_a_run_that_overflows_has_infinite_errors():
    system = FirstOrderSystem(np.array([[-1.0, 390], [0, -2]]), x0=[1, 1], energy=np.eye(2))
    found = projection.compare(system, baselines.pod_galerkin(system, np.ones(2), 1), TIMES)
    assert found.eta == found.eta_E == np.inf


def test_refusals_are_named():
    system = FirstOrderSystem(-np.eye(2), x0=[1, 1])
    for arguments, options, message in [
        ((system, TIMES, np.ones((2, 5))), {}, "column per time"),
        ((system, TIMES, np.zeros((2, 301))), {}, "zero or unbounded"),
        ((system, TIMES), {"norm": "max"}, "norm is"),
        ((system, TIMES), {"scheme": "exact"}, "midpoint rule only"),
        ((np.eye(2), TIMES), {}, "reduced model is needed"),
    ]:
        with pytest.raises(InputError, match=message):
            projection.compare(system, *arguments, **options)

"""What `verify` sees below the first mode, on models whose faults are known in closed form."""

import json

import numpy as np
import pytest
import scipy.sparse as sp

import pmsrom
from pmsrom.model import Sizes
from tests.models import points, springs

SIZE = 60
B, C = points(SIZE, 0.13), points(SIZE, 0.37).T


def lags(rates, gains):
    return np.diag(-np.array(rates, float)), np.array(gains, float)[:, None], np.ones((1, len(rates)))


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_missed_slow_pole_shows_in_the_static_response(solver):
    system = pmsrom.FirstOrderSystem(*lags([1, 2, 1e-9], [1, 2, 2e-9]))
    check = pmsrom.verify(system, pmsrom.ReducedModel(*lags([1, 2], [1, 2])), solver=solver)
    assert check.errors.max() < 1e-7
    assert check.low.frequencies[0] == 0
    # The static gains are 4 and 2.
    assert check.error == pytest.approx(0.5, rel=1e-6)
    assert "5.0e-01 at 0 rad/s" in str(check)
    assert json.loads(json.dumps(check.as_dict()))["low"]["error"] == check.error


def test_a_spurious_drift_shows_in_the_decades_below():
    system = pmsrom.FirstOrderSystem(*lags([1, 2], [1, 2]))
    sizes = Sizes(zero=1, stable=2)
    check = pmsrom.verify(system, pmsrom.ReducedModel(*lags([0, 1, 2], [1e-7, 1, 2]), sizes=sizes))
    assert check.errors.max() < 1e-6
    assert check.error == pytest.approx(1e-7 / check.low.frequencies[0] / 2, rel=1e-6)
    assert check.error > 1


def test_a_slow_pole_taken_for_zero_shows():
    system = pmsrom.FirstOrderSystem(*lags([1e-11, 1], [1, 1]))
    check = pmsrom.verify(system, pmsrom.ReducedModel(*lags([0, 1], [1, 1]), sizes=Sizes(zero=1, stable=1)))
    assert check.errors.max() < 1e-9
    assert check.error == pytest.approx(1e-11 / check.low.frequencies[0], rel=1e-6)
    assert check.error > 1


@pytest.mark.parametrize("free", [True, False])
@pytest.mark.parametrize("output", ["displacement", "velocity", "strain"])
def test_rounding_and_vanishing_responses_raise_no_alarm(free, output):
    K, M = springs(SIZE, free), sp.identity(SIZE)
    ports = {
        "displacement": {"C": C},
        "velocity": {"C": 0 * C, "C_velocity": C},
        "strain": {"C": C - np.roll(C, 1)},
    }[output]
    system = pmsrom.SecondOrderSystem(M, K, B, **ports)
    check = pmsrom.verify(system, pmsrom.reduce(system, 20, band=(0, 15)))
    assert (0 in check.low.frequencies) != free
    assert check.low.error <= check.error <= check.estimate


def test_nothing_is_checked_outside_what_was_asked():
    system = pmsrom.SecondOrderSystem(sp.identity(SIZE), springs(SIZE), B, C)
    assert pmsrom.verify(system, pmsrom.reduce(system, 10, band=(5, 15))).low is None
    assert pmsrom.verify(system, pmsrom.reduce(system, 10, band=(0, 15)), [1.0]).low is None

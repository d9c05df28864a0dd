"""With the default settings, models of many kinds go from a MAT file to a saved model that SciPy judges."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import pmsrom
import pmsrom.io
from tests.accuracy import judge, reference
from tests.accuracy.cases import EVERYDAY, LARGE, SMALL
from tests.accuracy.pieces import sparse

pytestmark = pytest.mark.accuracy

TIME_DERIVATIVES = {"A": 0, "K": 0, "E": 1, "damping": 1, "M": 2}
OUTPUT_DERIVATIVES = {"C": 0, "C_velocity": 1}


def each_of(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def disguised(case, seed):
    """Renumbered, and in other units of time and of each unknown. The factors are powers of two, so none rounds."""
    rate, model = 2.0 ** np.random.default_rng(seed).integers(-20, 21), case.build()
    size, random = len(model["B"]), np.random.default_rng(seed)
    change = sp.diags(2.0 ** random.integers(-8, 9, size), format="csc")[:, random.permutation(size)]
    if "A" in model:
        model.setdefault("E", sp.eye(size))
    model["B"] = change.T @ model["B"]
    for name in model.keys() & TIME_DERIVATIVES:
        model[name] = sparse(change.T @ model[name] @ change / rate ** TIME_DERIVATIVES[name])
    for name in model.keys() & OUTPUT_DERIVATIVES:
        model[name] = model[name] @ change / rate ** OUTPUT_DERIVATIVES[name]
    omega, on_axis = rate * np.array(case.omega), rate * np.array(case.on_axis)
    return replace(case, build=lambda: model, omega=omega, on_axis=on_axis, top=case.top and rate * case.top)


def assert_structure(case, A):
    decaying, on_axis, unstable = judge.poles_by_side(A)
    assert len(A) <= case.order
    assert case.states in (None, len(A))
    assert len(unstable) == case.unstable
    if case.undamped:
        assert len(decaying) == 0
    for frequency in case.on_axis:
        assert (abs(on_axis.imag - frequency) <= 1e-7 * frequency).any(), f"no pole on the axis at {frequency:g}"


@pytest.fixture
def assert_holds(comm, shared_path):
    given, saved = shared_path / "model.mat", shared_path / "rom.npz"

    def assert_holds(case):
        model = case.build()
        if comm.rank == 0:
            scipy.io.savemat(given, model)
        comm.barrier()
        system = pmsrom.io.read_system(**{name: f"{given}:{name}" for name in model})
        rom = pmsrom.reduce(system, case.order, band=case.top and (0, case.top), keep_unstable=case.unstable > 0)
        if comm.rank > 0:
            return
        rom.save(saved)
        with np.load(saved) as file:
            A, B, C, D = (file[name] for name in "ABCD")
            estimate = json.loads(str(file["certificate"]))["error"]["value"]
        assert_structure(case, A)
        full = reference.response(case.twin() if case.twin else model, case.omega)
        error = judge.response_error(full, A, B, C, D, case.omega, pointwise=bool(case.top), norm=2)
        judge.assert_accurate_and_honest(error, estimate, case.limit)

    return assert_holds


@each_of(SMALL)
def test_a_small_model(assert_holds, case):
    assert_holds(case)


@each_of(LARGE)
def test_a_large_model(assert_holds, case):
    assert_holds(case)


@each_of(EVERYDAY)
def test_an_everyday_model(assert_holds, case):
    assert_holds(case)


@each_of([case for case in SMALL + EVERYDAY if not case.twin])
def test_a_model_in_disguise(assert_holds, case):
    assert_holds(disguised(case, seed=1))

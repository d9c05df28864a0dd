"""The FMU is validated and run by FMPy."""

import shutil
import subprocess
import zipfile

import fmpy
import numpy as np
import pytest
import scipy.linalg as la
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.io import export
from pmsrom.model import Sizes
from tests.structures import plate

pytestmark = [pytest.mark.serial, pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")]

# Rigid motion, an oscillator, decay at rates ten decades apart, and growth.
A = la.block_diag([[0, 1], [0, 0]], [[0, 7], [-7, 0]], [[-1e-2, 3], [0, -1e8]], 0.1)
RANDOM = np.random.default_rng(0)
MATRICES = A, *(RANDOM.standard_normal(shape) for shape in ((7, 2), (3, 7), (3, 2), 7))
MIXED = pmsrom.ReducedModel(*MATRICES, sizes=Sizes(2, 2, 2, 1))


def written(rom, folder, name="rom"):
    (path,) = map(str, export(rom, folder / f"{name}.fmu"))
    assert validate_fmu(path) == []
    return path


@pytest.fixture
def started(tmp_path):
    """An instance of a model's unit, ready for its first step."""
    units = []

    def started(rom):
        folder = fmpy.extract(written(rom, tmp_path), str(tmp_path / f"unit{len(units)}"))
        units.append(unit := fmpy.instantiate_fmu(folder, fmpy.read_model_description(folder)))
        unit.setupExperiment(startTime=0)
        unit.enterInitializationMode()
        unit.exitInitializationMode()
        return unit

    yield started
    for unit in units:
        unit.freeInstance()


def test_the_step_response_of_a_shaken_plate(tmp_path):
    model = plate(cells=(4, 3))
    names = {"input_names": ["hammer", "shaker"], "output_names": ["tip", "middle"]}
    stated = {"C_acceleration": model.at(0.99, 0.5).T, "base_motion": model.R, "damping_ratio": 0.02}
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(model.M, model.K, model.at(0.9), **stated, **names), 30, band=(0, 2e3))
    run = fmpy.simulate_fmu(written(rom, tmp_path), stop_time=0.5, output_interval=1e-3, start_values={"shaker": 1})
    expected = rom.simulate(run["time"], [0, 1]).outputs
    assert_allclose(np.c_[run["tip"], run["middle"]], expected, atol=1e-10 * abs(expected).max())


def test_steps_of_any_size_are_exact(started):
    unit, state, time = started(MIXED), MIXED.x0, 0.0
    for step in (1e-12, 1e-3, 1e-3 * (1 + 1e-14), 0.5, 30.0, 0.5):
        unit.setReal([0, 1], list(held := RANDOM.standard_normal(2)))
        unit.doStep(time, step)
        # Closed forms for the stiff block, where a dense exponential would be the less exact of the two.
        flow = la.expm(step * np.block([[A * (abs(A) < 1e3), MIXED.B], [np.zeros((2, 9))]]))[:7]
        (slow, fast), loads, new = (-1e-2, -1e8), MIXED.B @ held, flow @ np.r_[state, held]
        rest = -loads[5] / fast
        coupling = 3 * (state[5] - rest) * (np.expm1(fast * step) - np.expm1(slow * step)) / (fast - slow)
        new[4] = state[4] * np.exp(slow * step) + (loads[4] + 3 * rest) * np.expm1(slow * step) / slow + coupling
        new[5] = rest + (state[5] - rest) * np.exp(fast * step)
        state, time = new, time + step
        assert_allclose(unit.getReal([2, 3, 4]), MIXED.C @ state + MIXED.D @ held, rtol=1e-11)


def test_an_undamped_model_keeps_its_energy(started):
    unit = started(
        pmsrom.ReducedModel([[0, 1e3], [-1e3, 0]], np.zeros((2, 0)), np.eye(2), x0=[3, 4], sizes=Sizes(0, 2))
    )
    for index in range(5000):
        unit.doStep(index * 1e4, 1e4)
    assert_allclose(np.hypot(*unit.getReal([0, 1])), 5, rtol=1e-11)


def test_a_state_can_be_restored_and_bad_calls_are_refused(started):
    unit = started(MIXED)
    saved, before = unit.getFMUState(), unit.getReal([2, 3, 4])
    unit.doStep(0, 1)
    unit.setFMUState(saved)
    unit.freeFMUState(saved)
    assert unit.getReal([2, 3, 4]) == before
    for call in (
        lambda: unit.setReal([2], [1]),
        lambda: unit.getReal([5]),
        lambda: unit.doStep(0, -1),
        lambda: unit.doStep(0, 1e5),
    ):
        with pytest.raises(FMICallException):
            call()


def test_names_stay_text(tmp_path):
    inputs, outputs = ["F <\"&'> */ %s \\", "Kraft über\nA"], ["Kraft über\nA", "]]> \x00", "der(x)"]
    path = written(pmsrom.ReducedModel(*MATRICES, input_names=inputs, output_names=outputs), tmp_path, "2 <rom>")
    description = fmpy.read_model_description(path)
    expected = [inputs[0], "Kraft über\\nA", "Kraft über\\nA (output)", "]]> \\x00", "der(x)"]
    assert [variable.name for variable in description.modelVariables] == expected
    assert (description.modelName, description.coSimulation.modelIdentifier) == ("2 <rom>", "rom_2__rom_")
    assert len(fmpy.simulate_fmu(path, stop_time=1, output_interval=0.5, start_values={inputs[0]: 1})) == 3


def test_without_a_compiler_it_holds_sources_that_compile_cleanly(tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        patch.delenv("CC", raising=False)
        path = written(MIXED, tmp_path)
    assert "no C compiler" in caplog.text and fmpy.supported_platforms(path) == ["c-code"]
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    strictly = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-DFMI2_FUNCTION_PREFIX=rom_"]
    subprocess.run(["cc", *strictly, "-c", "sources/rom.c"], cwd=tmp_path, check=True)
    assert b"rom_fmi2DoStep" in (tmp_path / "rom.o").read_bytes()

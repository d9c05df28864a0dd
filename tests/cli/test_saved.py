"""The commands on a saved model."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import pmsrom

pytestmark = pytest.mark.serial


@pytest.fixture
def command(pmsrom_command):
    """With rom.npz as x' = -x + u1 + 2 u2, y = x."""
    pmsrom.ReducedModel([[-1]], [[1, 2]], [[1]]).save("rom.npz")
    return pmsrom_command


def test_info_and_export(command):
    assert command("info rom.npz").out == f"{pmsrom.load('rom.npz')}\n"
    assert json.loads(command("info rom.npz --json").out)["inputs"] == 2
    assert json.loads(command("export rom.npz -o rom.mat --json").out) == {"files": ["rom.mat"]}
    assert_allclose(scipy.io.loadmat("rom.mat")["B"], [[1, 2]])


def test_step_and_impulse(command):
    result = command("simulate rom.npz --step 2 --until 3 --steps 6")
    assert result.out.startswith("time,y1,energy\n")
    times, output, energy = np.loadtxt(io.StringIO(result.out), delimiter=",", skiprows=1).T
    assert_allclose([times, output, energy], [np.arange(7) / 2, 2 - 2 * np.exp(-times), output**2 / 2])
    run = json.loads(command("simulate rom.npz --impulse 1 --json").out)
    assert_allclose(np.ravel(run["outputs"]), np.exp(-np.array(run["times"])))


def test_a_short_pulse_between_coarse_steps_is_not_missed(command):
    Path("loads.csv").write_text("t;u1;u2\n0;0;0\n0,499;0;0\n0,5;1000;0\n0,501;0;0\n2;0;0\n")
    assert command("simulate rom.npz --inputs loads.csv --steps 2 -o run.csv --plot run.png").status == 0
    times, output, _ = np.loadtxt("run.csv", delimiter=",", skiprows=1).T
    assert_allclose([times, output], [[0, 1, 2], [0, np.exp(-0.5), np.exp(-1.5)]], rtol=1e-6)
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_plot(command):
    assert command("plot rom.npz --kind response --band-hz 1 10 -o rom.svg").status == 0
    assert "frequency (Hz)" in Path("rom.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info model.mat", "not a model saved by pmsrom"),
        ("info newer.npz", "format version 99"),
        ("simulate rom.npz", "starts at rest"),
        ("simulate rom.npz --step 3", "no input 3"),
        (f"simulate rom.npz --step 1 --steps {10**14}", "GB"),
        ("simulate rom.npz --inputs model.mat:B", "the time and then the model's 2 inputs"),
        ("simulate rom.npz --inputs model.mat:A", "times must rise"),
        ("export rom.npz -o rom.npz --format mat", "already reads"),
        ("plot rom.npz --kind errors", "no error estimates"),
    ],
)
def test_wrong_input(command, line, message):
    np.savez("newer.npz", format_version=99)
    result = command(f"{line} --json")
    assert result.status == 2
    assert message in result.err
    assert message in json.loads(result.out)["error"]


@pytest.mark.parametrize("name", ["", "reduce", "inspect", "info", "simulate", "plot", "export", "demo"])
def test_help_has_examples(command, name):
    result = command(f"{name} --help")
    assert result.status == 0
    assert f"pmsrom {name}" in result.out.partition("examples:")[2]


def test_version(command):
    assert command("--version").out == f"pmsrom {pmsrom.__version__}\n"

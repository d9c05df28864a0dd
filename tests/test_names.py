"""The ports' names reach everything that shows or writes a model, and stay text there."""

import csv
import json

import numpy as np
import pytest
import scipy.io

import pmsrom
from pmsrom import interop, plot
from pmsrom.cli import main
from pmsrom.io import export

pytestmark = pytest.mark.serial

INPUTS, OUTPUTS = ["_cost in $ or $^", "a.b"], ['tip, "left"\r\nside', "=1+1", "Höhe \x1b[2J"]


@pytest.fixture(scope="module")
def rom():
    system = pmsrom.FirstOrderSystem(
        -np.diag([1.0, 2, 3]), np.eye(3, 2), np.eye(3) + 1, input_names=INPUTS, output_names=tuple(OUTPUTS)
    )
    return pmsrom.reduce(system, 3).truncate(2)


def test_the_report(rom):
    assert (rom.input_names, rom.output_names) == (INPUTS, OUTPUTS)
    assert "_cost in $ or $^, a.b" in str(rom) and r"Höhe \x1b[2J" in str(rom) and "\x1b" not in str(rom)


def test_plots(rom, tmp_path):
    figure = plot.overview(rom)
    assert " _cost in \\$ or \\$^ to =1+1" in [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    plot.save(figure, tmp_path / "rom.png")
    assert plot.simulation(rom, rom.simulate([0, 1], [1, 0])).axes[-1].lines[1].get_label() == "=1+1"


def test_csv(rom, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    rom.save("rom.npz")
    assert main(["simulate", "rom.npz", "--step", "a.b", "--steps", "2", "--until", "1", "-o", "run.csv"]) == 0
    with open("run.csv", newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["time", OUTPUTS[0], "'=1+1", OUTPUTS[2], "energy"]
    np.testing.assert_allclose(np.array(rows, float)[:, 1:-1], rom.simulate([0, 0.5, 1], [0, 1]).outputs)


def test_python_control(rom):
    space = interop.to_control(rom)
    assert (space.input_labels, space.output_labels) == ([INPUTS[0], "a_b"], OUTPUTS)
    assert interop.as_system(space).output_names == OUTPUTS
    assert interop.as_system(interop.to_control(pmsrom.ReducedModel(-1, 1, 1))).output_names is None


def test_exports(rom, tmp_path):
    assert list(scipy.io.loadmat(*export(rom, tmp_path / "rom.mat"), squeeze_me=True)["output_names"]) == OUTPUTS
    export(rom, tmp_path / "rom.mtx")
    np.testing.assert_array_equal(scipy.io.mmread(str(tmp_path / "rom_C.mtx")), rom.C)
    assert f"output_names: {json.dumps(OUTPUTS)}" in (tmp_path / "rom_C.mtx").read_text()
    assert json.loads(export(rom, tmp_path / "rom.petsc")[1].read_text())["input_names"] == INPUTS


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a"], "number 2"),
        (["a", "a"], "more than once"),
        (["a", 2], "a text"),
        (["a", " "], "blank"),
        ({"a", "b"}, "list"),
    ],
)
def test_names_that_do_not_fit_are_refused(names, message):
    with pytest.raises(pmsrom.InputError, match=message):
        pmsrom.FirstOrderSystem(-np.eye(2), np.eye(2), input_names=names)

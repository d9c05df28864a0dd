"""The pictures are checked by the data that they draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmsrom
from pmsrom import plot

pytestmark = pytest.mark.serial

A = np.array([[0.0, 0, 0, 0], [0, 0, 2, 0], [0, -2, 0, 0], [0, 0, 0, -3]])
ONES = np.ones((4, 1))


def transfer(s):
    return 1 / s + 2 * s / (s**2 + 4) + 1 / (s + 3)


def lines(figure):
    return {line.get_label(): line.get_data() for axes in figure.axes for line in axes.lines}


@pytest.fixture(scope="module")
def system():
    return pmsrom.FirstOrderSystem(A, ONES, ONES.T)


@pytest.fixture(scope="module")
def rom(system):
    return pmsrom.reduce(system, 4)


def test_response_in_hertz_with_samples(system, rom):
    verification = pmsrom.verify(system, rom)
    figure = plot.response(rom, verification, hz=True)
    for line in figure.axes[0].lines[:2]:
        hertz, sizes = line.get_data()
        assert_allclose(sizes, abs(transfer(2j * np.pi * hertz)), rtol=1e-6)
    assert_allclose(lines(figure)["measured"][0], verification.frequencies / (2 * np.pi))
    assert_allclose(lines(figure)["largest at lower frequencies"][1], verification.low.error, atol=1e-15)
    assert figure.axes[1].get_xlabel() == "frequency (Hz)"


@pytest.mark.parametrize(("ports", "goal"), [({"B": ONES}, {"horizon": 2.0}), ({"x0": ONES}, {}), ({"B": ONES}, {})])
def test_samples_lie_on_the_curve_when_the_whole_state_is_the_output(ports, goal):
    ports = {name: np.tile(value, (3, 1)) for name, value in ports.items()}
    system = pmsrom.FirstOrderSystem(np.kron(np.eye(3), A) - np.eye(12), **ports)
    rom = pmsrom.reduce(system, 4, **goal)
    curve, samples = plot.response(rom, pmsrom.verify(system, rom)).axes[0].lines[:2]
    assert_allclose(np.interp(samples.get_xdata(), *curve.get_data()), samples.get_ydata(), rtol=1e-3)


def test_poles_by_part(rom):
    drawn = lines(plot.poles(rom))
    assert_allclose(drawn["zero (1)"], [[0], [0]])
    assert_allclose(drawn["oscillating (2)"], [[0, 0], [2, -2]])
    assert_allclose(drawn["stable (1)"], [[-3], [0]])


def test_energy_by_part(rom):
    drawn = {label.partition(",")[0]: data for label, data in lines(plot.energy(rom)).items()}
    times, decaying = drawn["stable part"]
    assert_allclose(decaying, decaying[0] * np.exp(-6 * times), atol=1e-12)
    assert_allclose(drawn["total"][1], decaying + drawn["zero part"][1][0] + drawn["oscillating part"][1][0])


def test_errors_by_order(rom):
    orders, errors = lines(plot.errors(rom))["estimate"]
    assert_allclose(errors, [rom.errors[order] for order in orders], atol=1e-15)
    with pytest.raises(pmsrom.InputError, match="no error estimates"):
        plot.errors(pmsrom.ReducedModel(A, ONES, ONES.T))


@pytest.mark.parametrize("pole", [0.0, 1e9])
def test_a_model_of_one_pole_is_drawn_and_saved(tmp_path, pole):
    figure = plot.overview(pmsrom.ReducedModel([[pole]], [[1]], [[1]]))
    plot.save(figure, tmp_path / "rom.PNG")
    assert (tmp_path / "rom.PNG").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(pmsrom.InputError, match="what kind of picture"):
        plot.save(figure, tmp_path / "rom.doc")
    assert len(list(tmp_path.iterdir())) == 1


def test_a_structure_is_drawn_in_hertz_with_its_phase():
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(1, 4, [1], [1], damping_ratio=0.1), 2)
    hertz, degrees = lines(figure := plot.response(rom))["phase of input 1 to output 1"]
    omega = 2 * np.pi * hertz
    assert_allclose(degrees, -np.degrees(np.arctan2(0.4 * omega, 4 - omega**2)), atol=1e-9)
    assert [one.axes[-1].get_xlabel()[11:-1] for one in (figure, plot.response(rom, hz=False))] == ["Hz", "rad/s"]

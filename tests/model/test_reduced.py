import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal

import pmsrom
from pmsrom.model import Sizes

pytestmark = pytest.mark.serial


@pytest.fixture
def rom():
    rng = np.random.default_rng(0)
    A = la.block_diag([[0, 2], [0, 0]], [[0, 3], [-3, 0]], [[0, 40], [-40, 0]], [[-1, 5], [0, -20]], 0.1)
    matrices = (rng.standard_normal(shape) for shape in ((9, 2), (3, 9), (3, 2), 9))
    return pmsrom.ReducedModel(A, *matrices, sizes=Sizes(2, 4, 2, 1))


def test_the_response_agrees_with_a_dense_solve(rom):
    omega = np.geomspace(1e-6, 1e4, 3000)
    expected = rom.C @ np.linalg.solve(1j * omega[:, None, None] * np.eye(9) - rom.A, rom.B[None] + 0j) + rom.D
    np.testing.assert_allclose(rom.frequency_response(omega), expected, rtol=1e-9)


def test_simulation_agrees_with_scipy(rom):
    times = np.linspace(0, 4, 201)
    inputs = np.c_[np.sin(5 * times), times]
    _, outputs, states = scipy.signal.lsim((rom.A, rom.B, rom.C, rom.D), inputs, times, rom.x0)
    run = rom.simulate(times, lambda t: [np.sin(5 * t), t])
    np.testing.assert_allclose(run.states, states, atol=1e-10)
    np.testing.assert_allclose(run.outputs, outputs, atol=1e-10)


def test_uneven_steps_are_as_exact_as_even_ones(rom):
    times = np.linspace(1, 3, 101)
    some = [0, 1, 2, 5, 50, 51, 100]
    inputs = np.c_[times, 1 - times]
    np.testing.assert_allclose(
        rom.simulate(times[some], inputs[some]).states, rom.simulate(times, inputs).states[some], atol=1e-10
    )


@pytest.mark.parametrize("times", [np.linspace(0, 1, 21), np.geomspace(1, 2, 21)])
def test_the_midpoint_rule(rom, times):
    states = [rom.x0]
    for step in np.diff(times):
        half = step / 2 * rom.A
        states.append(la.solve(np.eye(9) - half, states[-1] + half @ states[-1] + step * rom.B @ [1, 2]))
    np.testing.assert_allclose(rom.simulate(times, [1, 2], scheme="midpoint").states, states, atol=1e-12)


def test_a_long_step_of_a_stiff_pair_does_not_overflow():
    rom = pmsrom.ReducedModel([[-9, 1], [0, -90]], np.zeros((2, 0)), np.eye(2), x0=[1, 1])
    np.testing.assert_allclose(rom.simulate([0, 50]).states[-1], 0, atol=1e-150)


def test_a_free_ring_conserves_its_energy_over_a_million_steps():
    K = 2 * np.eye(6) - np.roll(np.eye(6), 1, 0) - np.roll(np.eye(6), -1, 0)
    q0, v0 = np.random.default_rng(0).standard_normal((2, 6))
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(np.eye(6), K, q0=q0, v0=v0), 12)
    energy = rom.simulate(np.arange(10**6 + 1) * 0.37).energy
    assert energy[0] == pytest.approx((v0 @ v0 + q0 @ K @ q0) / 2, rel=1e-12)
    assert np.ptp(energy) < 1e-14 * energy[0]


def test_the_share_of_lasting_energy_is_that_of_the_modes_kept():
    q0, v0 = np.array([2.0, 0.1, 0.0]), np.array([0.0, 0.0, 0.01])
    system = pmsrom.SecondOrderSystem(np.eye(3), np.diag([1.0, 100.0, 400.0]), q0=q0, v0=v0)
    rom = pmsrom.reduce(system, 2, band=(0, 2))
    assert rom.frequencies == pytest.approx([1])
    assert rom.certificate.energy_share.value == pytest.approx(4 / (4 + 1 + 1e-4), rel=1e-12)


def test_the_energy_of_a_damped_structure_is_the_physical_one_and_falls():
    K, q0 = np.array([[2.0, -1], [-1, 2]]), np.array([1.0, 0])
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(np.eye(2), K, damping=np.diag([0.3, 0]), q0=q0), 4)
    energy = rom.simulate(np.linspace(0, 20, 200)).energy
    assert energy[0] == pytest.approx(1)
    assert (np.diff(energy) < 0).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rom: rom.simulate([0, 2, 1]), "array that increases"),
        (lambda rom: rom.simulate([0, 1, 2], np.ones((2, 3))), "2 inputs and there are 3 times"),
        (lambda rom: rom.simulate([0, 1], x0=[1]), "9 states but x0"),
        (lambda rom: rom.simulate([0, 1], scheme="euler"), "scheme must be"),
        (lambda rom: rom.frequency_response([1j]), "omega has complex entries"),
        (lambda rom: rom.lift(rom.x0), "needs the model's bases"),
        (lambda rom: rom.truncate(3), "straight from `reduce`"),
        (lambda rom: pmsrom.ReducedModel(rom.A + 1e-20, rom.B, rom.C, sizes=rom.sizes), "block structure"),
    ],
)
def test_misuse_is_named(rom, call, message):
    with pytest.raises(pmsrom.InputError, match=message):
        call(rom)

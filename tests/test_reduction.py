"""The main job, on systems too large to be their own core."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import pmsrom
from tests.models import driven_rod, overall_error, points, pointwise_error, response, springs, string_frequencies

SIZE = 500
B, C = points(SIZE, 0.13, 0.58), points(SIZE, 0.37, 0.91).T
WIDE, BAND = np.geomspace(0.5, 1e5, 14), np.linspace(0.9, 19.7, 9)


@pytest.fixture(scope="module")
def rod():
    A, inputs, outputs = driven_rod()
    system = pmsrom.FirstOrderSystem(A, inputs, outputs)
    return system, pmsrom.reduce(system, 21), response([-A, sp.identity(SIZE + 2)], inputs, outputs, WIDE)


def test_a_few_axis_poles_among_many_stable_ones(rod):
    _, rom, full = rod
    assert (rom.sizes.zero, rom.sizes.oscillating, rom.sizes.stable) == (1, 2, 18)
    assert rom.A[0, 0] == 0
    assert rom.frequencies == pytest.approx([7.0], rel=1e-9)
    assert overall_error(rom, full, WIDE) <= rom.error < 1e-5


def test_the_certificate_proves_decay_and_covers_the_error(rod):
    _, rom, full = rod
    stable, lyapunov = rom.A[3:, 3:], rom.certificate.lyapunov
    assert la.eigvalsh(lyapunov).min() > 0
    assert la.eigvalsh(stable.T @ lyapunov + lyapunov @ stable).max() < 0
    assert abs(rom.frequency_response(WIDE) - full).max() <= rom.certificate.stable_error.value
    assert rom.certificate.stable_error.kind == "estimate"
    assert rom.certificate.axis_residuals.max() < 1e-6


def test_the_bases_project_the_system_onto_the_model(rod):
    system, rom, _ = rod
    np.testing.assert_allclose(rom.test.T @ rom.trial, np.eye(21), atol=1e-6)
    np.testing.assert_allclose(rom.test.T @ system.B, rom.B, atol=1e-9)
    np.testing.assert_allclose(rom.test.T @ (system.A @ rom.trial), rom.A, atol=1e-7 * abs(rom.A).max())


def test_every_rank_gets_the_same_model(rod, comm):
    assert all(other == rod[1].A.tobytes() for other in comm.allgather(rod[1].A.tobytes()))


def test_smaller_models_need_no_new_solves_and_have_the_error_foretold(rod):
    _, rom, full = rod
    assert list(rom.errors) == list(range(3, 22))
    for order in (7, 13):
        smaller = rom.truncate(order)
        assert (smaller.order, smaller.error) == (order, rom.errors[order])
        assert smaller.certificate.solves == rom.certificate.solves
        assert 1e-3 * smaller.error < overall_error(smaller, full, WIDE) <= smaller.error
    with pytest.raises(pmsrom.OrderError, match="Order 3 would hold them") as caught:
        rom.truncate(2)
    assert caught.value.needed == 3


def test_a_tolerance_chooses_the_smallest_order(rod):
    system, _, full = rod
    rom = pmsrom.reduce(system, tol=1e-4)
    assert overall_error(rom, full, WIDE) <= rom.error <= 1e-4 < rom.errors[rom.order - 1]


def test_a_tolerance_out_of_reach_gives_the_best_figure(rod):
    with pytest.raises(pmsrom.ToleranceError, match=r"best estimate reached is .* at order 8") as caught:
        pmsrom.reduce(rod[0], 8, tol=1e-8)
    assert caught.value.model.error == pytest.approx(rod[1].errors[8], rel=0.2)


def test_verify_measures_the_true_error(rod):
    system, rom, full = rod
    check = pmsrom.verify(system, rom, WIDE[:4])
    np.testing.assert_allclose(check.full, full[:4], rtol=1e-8)
    assert 0 < check.error <= rom.error
    wrong = pmsrom.ReducedModel(rom.A, 1.01 * rom.B, rom.C, sizes=rom.sizes, certificate=rom.certificate)
    check = pmsrom.verify(system, wrong)
    assert check.error == pytest.approx(0.01, rel=0.01)
    assert "FAR ABOVE" in str(check)


def test_multigrid_gives_the_same_model(rod):
    system, rom, full = rod
    other = pmsrom.reduce(system, 12, solver="iterative")
    assert "gamg" in other.certificate.solver
    assert other.error == pytest.approx(rom.errors[12], rel=0.1)
    assert overall_error(other, full, WIDE) <= other.error


def test_inspect_finds_what_lies_on_the_axis(rod):
    found = pmsrom.inspect(rod[0])
    assert (found.zero, len(found.unstable), found.matrices) == (1, 0, {"A": "not symmetric"})
    assert found.undamped == pytest.approx([7.0])
    assert "7 rad/s" in str(found)


@pytest.mark.parametrize("free", [False, True])
def test_every_pole_on_the_axis(free):
    M, K = sp.identity(SIZE), springs(SIZE, free)
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(M, K, B, C), 40, band=(0, 20))
    assert (rom.sizes.zero, rom.sizes.stable) == (2 * free, 0)
    assert rom.frequencies[:6] == pytest.approx(string_frequencies(SIZE, 6, free), rel=1e-10)
    assert pointwise_error(rom, response([K, 0 * K, M], B, C, BAND), BAND) <= 10 * rom.error < 1e-6
    shape = rom.mode_shape(0)
    exact = (
        np.cos(np.pi * (np.arange(SIZE) + 0.5) / SIZE) if free else np.sin(np.pi * np.arange(1, SIZE + 1) / (SIZE + 1))
    )
    np.testing.assert_allclose(abs(shape.array), abs(exact / la.norm(exact))[slice(*shape.owner_range)], atol=1e-8)


def test_a_band_far_above_zero():
    M, K, omega = sp.identity(SIZE), springs(SIZE), np.linspace(300.3, 309.8, 7)
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(M, K, B[:, :1], C[:1]), 36, band=(300, 310))
    exact = string_frequencies(SIZE, SIZE)
    assert rom.frequencies[abs(rom.frequencies - 305) < 5] == pytest.approx(exact[abs(exact - 305) < 5], rel=1e-10)
    assert pointwise_error(rom, response([K, 0 * K, M], B[:, :1], C[:1], omega), omega) < 1e-4


@pytest.mark.parametrize("size", [100, 2000])
def test_without_a_band_a_range_is_chosen_and_reported(size):
    M, K, inputs, outputs = sp.identity(size), springs(size), points(size, 0.13, 0.58), points(size, 0.37, 0.91).T
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(M, K, inputs, outputs), 40)
    omega = rom.certificate.band[1] * np.array([0.13, 0.52, 0.99])
    assert "pmsrom chose this range" in " ".join(str(rom).split())
    assert rom.certificate.core <= 100
    assert pointwise_error(rom, response([K, 0 * K, M], inputs, outputs, omega), omega) <= 3 * rom.error < 1e-3


def test_a_plucked_string_over_a_horizon_keeps_its_motion_and_energy():
    K, q0, times = springs(SIZE), np.exp(-(((np.linspace(0, 1, SIZE) - 0.4) / 0.1) ** 2)), np.linspace(0, 3, 7)
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(sp.identity(SIZE), K, q0=q0), 44, horizon=3.0)
    squares, modes = la.eigh(K.toarray())
    amplitudes, phases = modes.T @ q0, np.outer(times, np.sqrt(squares))
    run = rom.simulate(times)
    np.testing.assert_allclose(run.outputs, (np.cos(phases) * amplitudes) @ modes.T, atol=1e-4)
    assert run.energy == pytest.approx(q0 @ K @ q0 / 2, rel=1e-5)
    assert rom.certificate.energy_share.value == pytest.approx(1, abs=1e-5)
    velocity = rom.lift(run.states[-1], velocity=True)
    exact = -modes @ (np.sqrt(squares) * np.sin(phases[-1]) * amplitudes)
    np.testing.assert_allclose(velocity.array.real, exact[slice(*velocity.owner_range)], atol=1e-2)


def test_many_ports_are_served_by_a_small_core():
    A, ports = -springs(SIZE), np.sin(np.outer(np.linspace(0, 1, SIZE), np.arange(1, 41)) ** 1.3) / np.arange(1, 41)
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, ports, ports.T), 12)
    assert rom.certificate.core < 200
    assert overall_error(rom, response([-A, sp.identity(SIZE)], ports, ports.T, WIDE), WIDE) < 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give order, tol or both"),
        ({"order": 2.5}, "order must be a positive whole number"),
        ({"tol": 0.0}, "tol must be a positive number"),
        ({"order": 5, "band": (3, 2)}, "band must be"),
        ({"order": 5, "horizon": float("nan")}, "horizon must be"),
        ({"order": 5, "solver": "mumps"}, "solver must be one of"),
    ],
)
def test_bad_options_are_named(rod, options, message):
    with pytest.raises(pmsrom.InputError, match=message):
        pmsrom.reduce(rod[0], **options)


def test_options_that_differ_between_ranks_are_refused(rod, comm):
    if comm.size == 1:
        pytest.skip("needs two ranks")
    with pytest.raises(pmsrom.InputError, match="differ between ranks"):
        pmsrom.reduce(rod[0], 10 + comm.rank)

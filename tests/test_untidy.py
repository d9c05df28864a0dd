"""Models as they come: singular, repeated, lossless, badly scaled, slightly unstable.

Each runs at a size that is its own core and at one that is not.
"""

import numpy as np
import pytest
import scipy.sparse as sp

import pmsrom
from tests.models import (
    driven_rod,
    overall_error,
    points,
    pointwise_error,
    response,
    rotation,
    springs,
    string_frequencies,
)

BAND, WIDE = np.linspace(0.9, 11.7, 7), np.geomspace(0.5, 1e4, 9)
pytestmark = pytest.mark.parametrize("size", [60, 450])


def ports(size):
    return points(size, 0.13, 0.58), points(size, 0.37, 0.91).T


def second_order(M, K, G=None, order=40):
    B, C = ports(K.shape[0])
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(M, K, B, C, damping=G), order, band=(0, 12))
    error = pointwise_error(rom, response([K, 0 * K if G is None else G, M], B, C, BAND), BAND)
    assert error <= 10 * rom.error
    return rom, error


def first_order(A, E, order=40, **options):
    B, C = ports(A.shape[0])
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, C, E=E), order, **options)
    E, omega = sp.identity(A.shape[0]) if E is None else E, BAND if "band" in options else WIDE
    return rom, (pointwise_error if "band" in options else overall_error)(rom, response([-A, E], B, C, omega), omega)


@pytest.mark.parametrize("zero_rows", [True, False])
def test_a_singular_mass(size, zero_rows):
    # Without zero rows, each pair of neighbours shares one mass.
    M = (
        sp.diags(2.0 * (np.arange(size) % 2))
        if zero_rows
        else sp.block_diag([sp.csr_matrix(np.full((2, 2), 0.5))] * (size // 2))
    )
    rom, error = second_order(M, springs(size, free=True))
    assert (rom.sizes.zero, rom.sizes.stable) == (2, 0)
    assert error < 1e-8


def test_damped_unknowns_without_mass_relax(size):
    rom, error = second_order(0 * sp.identity(size), springs(size), sp.identity(size), order=10)
    assert rom.part_poles["stable"].real.max() == pytest.approx(-(string_frequencies(size, 1)[0] ** 2))
    assert error < 1e-8


def test_algebraic_states_become_feedthrough(size):
    A, E = -sp.diags(np.arange(1.0, size + 1)), sp.diags(np.r_[np.ones(size - 1), 0])
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, np.ones(size), np.ones(size), E=E), 20)
    assert rom.D[0, 0] == pytest.approx(1 / size, rel=1e-6)
    lifted = rom.lift(np.zeros(rom.order), inputs=[size])
    assert lifted.sum().real == pytest.approx(1, rel=1e-4)


def constrained_flow(size):
    G = sp.eye(size, size // 5) - sp.eye(size, size // 5, -3)
    return sp.bmat([[-springs(size), G], [G.T, None]]), sp.diags(np.r_[np.ones(size), np.zeros(size // 5)])


def test_a_flow_whose_output_differentiates_its_input_is_refused(size):
    A, E = constrained_flow(size)
    pressure = points(A.shape[0], 0.9)
    with pytest.raises(pmsrom.InputError, match="grows with frequency"):
        pmsrom.reduce(pmsrom.FirstOrderSystem(A, pressure, pressure.T, E=E), 20)


@pytest.mark.parametrize("more", [0, 50])
def test_a_pressure_that_follows_a_force_at_once_is_proper(size, more):
    assert first_order(*constrained_flow(size + more), 20)[1] < 1e-6


def test_a_null_space_of_the_whole_pencil_is_removed_and_noted(size):
    keep, (B, C) = sp.diags(np.r_[np.ones(size - 1), 0]), ports(size)
    system = pmsrom.FirstOrderSystem(-keep @ springs(size) @ keep, B, C, E=keep)
    rom, used = pmsrom.reduce(system, 20), slice(size - 1)
    full = response([springs(size)[used, used], sp.identity(size - 1)], B[used], C[:, used], WIDE)
    assert overall_error(rom, full, WIDE) < 1e-7
    assert "null space" in str(rom)
    assert system.frequency_response(WIDE) == pytest.approx(full, abs=1e-10 * abs(full).max())
    assert pmsrom.verify(system, rom).error < 1e-7


@pytest.mark.parametrize("port", ["input 1", "output 0"])
def test_a_port_on_that_null_space_is_named(size, port):
    keep, (B, C) = sp.diags(np.r_[np.ones(size - 1), 0]), ports(size)
    B[-1, 1], C[0, -1] = port == "input 1", port == "output 0"
    with pytest.raises(pmsrom.InputError, match=f"pencil is singular.*but {port} does"):
        pmsrom.reduce(pmsrom.FirstOrderSystem(-keep @ springs(size) @ keep, B, C, E=keep), 20)


@pytest.mark.parametrize(("alpha", "beta", "zero"), [(0, 1e-4, 2), (1e-4, 0, 1), (0.3, 1e-3, 1)])
def test_damped_rigid_motion_keeps_its_jordan_structure(size, alpha, beta, zero):
    M, K = sp.identity(size), springs(size, free=True)
    rom, error = second_order(M, K, alpha * M + beta * K)
    assert (rom.sizes.zero, rom.sizes.oscillating) == (zero, 0)
    assert np.count_nonzero(rom.A[:zero, :zero]) == zero - 1
    assert error < 1e-6


def test_equal_frequencies_are_merged_to_what_the_ports_see(size):
    size -= size % 4
    A = sp.block_diag([rotation(1 + index % 2) for index in range(size // 2)])
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, np.ones(size), np.ones(size)), 10)
    assert rom.frequencies == pytest.approx([1, 2], rel=1e-12)
    assert rom.frequency_response([3.0])[0, 0, 0] == pytest.approx(size / 2 * 3j * (1 / (1 - 9) + 1 / (4 - 9)))


def test_one_dashpot_leaves_the_modes_with_a_node_there_undamped(size):
    size += 1
    G = sp.diags(0.5 * size * (np.arange(size) == size // 2))
    rom, error = second_order(sp.identity(size), springs(size), G)
    assert rom.frequencies[rom.frequencies < 12] == pytest.approx(string_frequencies(size, 2)[1:], rel=1e-9)
    # The other modes decay as those of a string with this dashpot do, and nothing else rings in the band.
    poles = rom.part_poles["stable"]
    ringing = poles[(poles.imag > -poles.real) & (poles.imag < 12)]
    expected = -2 * np.arctanh(0.25) + 1j * np.pi * np.array([1, 3])
    assert ringing[np.argsort(ringing.imag)] == pytest.approx(expected, rel=2 / size)
    assert error < 1e-6


@pytest.mark.parametrize("form", ["descriptor", "explicit"])
def test_an_lc_ladder_stays_lossless(size, form):
    half, storage = size // 2, np.random.default_rng(0).uniform(1, 2, size) * np.repeat([0.03, 30], size // 2)
    coupling = half * sp.diags([np.ones(half), -np.ones(half - 1)], [0, 1])
    A = sp.bmat([[None, coupling], [-coupling.T, None]])
    A, E = (A, sp.diags(storage)) if form == "descriptor" else (sp.diags(1 / storage) @ A, None)
    rom, error = first_order(A, E, 50, band=(0, 12))
    assert rom.sizes.oscillating == rom.order
    assert error < 1e-5


@pytest.mark.parametrize("given_energy", [False, True])
def test_a_structure_in_first_order_form_stays_undamped(size, given_energy):
    K, identity = springs(size // 2), sp.identity(size // 2)
    A, (B, C) = sp.bmat([[None, identity], [-K, None]]), ports(size)
    system = pmsrom.FirstOrderSystem(A, B, C, energy=sp.block_diag([K, identity]) if given_energy else None)
    rom = pmsrom.reduce(system, 40, band=(0, 12))
    assert rom.sizes.oscillating == rom.order
    assert rom.frequencies[:3] == pytest.approx(string_frequencies(size // 2, 3), rel=1e-9)
    assert pointwise_error(rom, response([-A, sp.identity(size)], B, C, BAND), BAND) < 1e-5


@pytest.mark.parametrize("sign", [1, -1])
def test_gyroscopic_and_indefinite_models_stay_on_the_axis(size, sign):
    """With sign -1 the second field's equations are negated, which makes M and K indefinite and G symmetric."""
    K, identity = springs(size // 2), sp.identity(size // 2)
    G = sp.bmat([[None, identity], [-sign * identity, None]])
    rom, error = second_order(sp.block_diag([identity, sign * identity]), sp.block_diag([K, sign * K]), G, 60)
    exact = np.sqrt(string_frequencies(size // 2, 3) ** 2 + 0.25)[:, None] + [-0.5, 0.5]
    assert rom.sizes.oscillating == rom.order
    assert rom.frequencies[:6] == pytest.approx(exact.ravel(), rel=1e-9)
    assert error < 1e-5


@pytest.mark.parametrize("unit", [1e-9, 3e7])
def test_units_of_time_and_state_change_nothing(size, unit):
    A, B, C = driven_rod(size)
    rows, columns = 10 ** np.random.default_rng(1).uniform(-6, 6, (2, size + 2))
    R, S = sp.diags(rows), sp.diags(columns)
    plain = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, C), 10)
    scaled = pmsrom.reduce(pmsrom.FirstOrderSystem(R @ A @ S, R @ B, C @ S, E=unit * R @ S), 10)
    assert scaled.sizes == plain.sizes
    assert overall_error(scaled, plain.frequency_response(WIDE), WIDE / unit) < 0.01 * plain.error


@pytest.mark.parametrize("frequency", [1e-5, 1e9])
def test_an_axis_pole_far_from_the_stable_ones(size, frequency):
    A = sp.block_diag([rotation(frequency), -springs(size)])
    B = np.r_[[[0.0], [frequency**0.5]], points(size, 0.3)]
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, B.T), 14)
    assert rom.frequencies == pytest.approx([frequency], rel=1e-6)
    assert rom.sizes.zero == 0


def test_a_slightly_unstable_model_is_refused_or_kept_whole(size):
    A = driven_rod(size)[0] + 1e-4 * sp.identity(size + 2)
    _, B, C = driven_rod(size)
    system = pmsrom.FirstOrderSystem(A, B, C)
    with pytest.raises(pmsrom.UnstableError, match=r"0\.0001 \+- 7i") as caught:
        pmsrom.reduce(system, 15)
    assert np.sort(caught.value.poles.imag) == pytest.approx([-7, 0, 7])
    rom = pmsrom.reduce(system, 15, keep_unstable=True)
    assert rom.part_poles["unstable"].real == pytest.approx([1e-4] * 3, rel=1e-4)
    assert "UNSTABLE" in str(rom)


def test_an_unstable_pole_that_no_port_touches_is_found(size):
    with pytest.raises(pmsrom.UnstableError, match=r"0\.3"):
        first_order(sp.block_diag([-springs(size), sp.csr_matrix([[0.3]])]), None)


def test_resonance_is_instability(size):
    jordan = sp.bmat([[rotation(2), sp.identity(2)], [None, rotation(2)]])
    with pytest.raises(pmsrom.UnstableError, match="Jordan block"):
        pmsrom.reduce(pmsrom.FirstOrderSystem(sp.block_diag([jordan, -springs(size)]), *np.ones((2, size + 4))), 20)


def test_axis_tol_decides_and_close_calls_are_listed(size):
    A = sp.block_diag([rotation(3, 1e-9), -sp.diags(np.linspace(1, 9, size))])
    system = pmsrom.FirstOrderSystem(A, *np.ones((2, size + 2)))
    damped, undamped = (pmsrom.reduce(system, 12, axis_tol=tol) for tol in (1e-10, 1e-8))
    assert (damped.sizes.oscillating, undamped.sizes.oscillating) == (0, 2)
    assert damped.certificate.near_axis.real == pytest.approx([-3e-9], rel=1e-3)


def test_zero_tol_makes_a_rounded_export_rigid(size):
    M, K = sp.identity(size), springs(size, free=True) - 4e-12 * size**2 * sp.identity(size)
    system = pmsrom.SecondOrderSystem(M, K, *ports(size))
    with pytest.raises(pmsrom.UnstableError, match="zero_tol"):
        pmsrom.reduce(system, 30, band=(0, 12))
    rom = pmsrom.reduce(system, 30, band=(0, 12), zero_tol=5e-12)
    assert rom.sizes.zero == 2
    assert rom.certificate.near_zero == pytest.approx([1e-12], rel=0.1, abs=0)


def test_a_band_with_too_many_modes_says_which_order_would_do(size):
    with pytest.raises(pmsrom.OrderError) as caught:
        second_order(sp.identity(size), springs(size, free=True), order=6)
    assert caught.value.needed == 2 + 2 * 3

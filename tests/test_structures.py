"""Damping ratios, accelerations, base motion and the table of modes, against superposition of all modes."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pmsrom
from tests.models import overall_error, points, pointwise_error, response, springs
from tests.structures import plate

A, B = 2.0, 1e-5
# The argument, each mode's damping as a function of its frequency, and the error that is allowed.
DAMPINGS = {
    "ratio": ({"damping_ratio": 0.02}, lambda w: 0.04 * w, 1e-5),
    "rayleigh": ({"rayleigh": (A, B)}, lambda w: A + B * w**2, 1e-6),
    "none": ({}, lambda w: 0 * w, 1e-5),
}


def ports(model):
    return model.at(0.97, 0.55), model.at(0.99, 0.4, 0.72).T


def beside_poles(model):
    return model.omega[:150]


def assert_honest(system, rom, error):
    assert error <= 3 * rom.error + 1e-9 and rom.certificate.samples >= 2 and rom.certificate.measured <= rom.error
    check = pmsrom.verify(system, rom)
    assert check.error <= max(3 * rom.error, check.resolution, 1e-8) and "FAR ABOVE" not in str(check)


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("kind", ["ratio", "rayleigh"])
def test_damping_by_numbers(kind, free):
    model, (stated, damping, limit) = plate(free), DAMPINGS[kind]
    loads, C = ports(model)
    system = pmsrom.SecondOrderSystem(model.M, model.K, loads, C, **stated)
    rom = pmsrom.reduce(system, 40, band=(0, model.top))
    full = model.response(damping(model.frequencies), loads, [C], model.omega)
    error = pointwise_error(rom, full, model.omega)
    assert error < limit
    assert_honest(system, rom, error)
    assert (rom.sizes.zero, rom.sizes.oscillating) == ({"ratio": 4, "rayleigh": 2}[kind] * free, 0)
    smaller = rom.truncate(30)
    assert pointwise_error(smaller, full, model.omega) < 3 * smaller.error


def test_rayleigh_damping_takes_the_factorisations_of_the_undamped_model():
    model = plate()
    systems = (pmsrom.SecondOrderSystem(model.M, model.K, *ports(model), rayleigh=pair) for pair in (None, (A, B)))
    undamped, damped = (pmsrom.reduce(system, 40, band=(0, model.top)).certificate for system in systems)
    assert damped.factorisations == undamped.factorisations and damped.solves < 1.5 * undamped.solves
    assert (damped.modes, damped.stability) == (undamped.modes, undamped.stability)


def test_rayleigh_damping_adds_to_a_damping_matrix():
    model = plate(cells=(4, 3))
    (loads, C), dashpot = ports(model), sp.diags(30 * model.at(0.9)[:, 0])
    system = pmsrom.SecondOrderSystem(model.M, model.K, loads, C, damping=dashpot, rayleigh=(A, B))
    matrix = (model.K + 500j * (dashpot + A * model.M + B * model.K) - 500**2 * model.M).toarray()
    rom = pmsrom.reduce(system, tol=1e-8, band=(0, 600))
    assert_allclose(rom.frequency_response([500])[0], C @ la.solve(matrix, loads), rtol=1e-6)


@pytest.mark.parametrize("goal", [{"band": (1500, 2200)}, {}, {"band": (0, 2200), "solver": "iterative"}])
def test_a_ratio_with_other_goals(goal):
    # Multigrid does not suit a plate, so this is a string.
    size = 300
    K, loads, C = 1e10 * sp.diags([-1.0, 2, -1], [-1, 0, 1], (size, size)) / 25, np.eye(size)[:, 40], np.eye(size)[77]
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(sp.eye(size), K, loads, C, damping_ratio=0.05), 40, **goal)
    squares, X = la.eigh(K.toarray())
    omega = np.linspace(*rom.certificate.band, 100)[1:]
    s = 1j * omega[:, None]
    full = ((C @ X) * (loads @ X) / (s**2 + 0.1 * s * np.sqrt(squares) + squares)).sum(1)[:, None, None]
    assert pointwise_error(rom, full, omega) < 3 * rom.error + 1e-9 < 1e-4


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("kind", DAMPINGS)
def test_accelerations(kind, free):
    model, (stated, damping, _) = plate(free), DAMPINGS[kind]
    loads, C = ports(model)
    system = pmsrom.SecondOrderSystem(model.M, model.K, loads, C_acceleration=C, **stated)
    rom, omega = pmsrom.reduce(system, 40, band=(0, model.top)), model.omega if stated else beside_poles(model)
    full = model.response(damping(model.frequencies), loads, [None, None, C], omega)
    error = pointwise_error(rom, full, omega)
    assert error < 1e-5
    assert_honest(system, rom, error)
    assert bool(rom.sizes.oscillating) != bool(rom.sizes.stable)
    # Under a steady load only a rigid motion that nothing damps goes on accelerating.
    rigid = model.shapes[:, : 3 * (free and kind != "rayleigh")]
    for one in (rom, rom.truncate(28)):
        assert la.norm(one.frequency_response([0])[0] - C @ rigid @ rigid.T @ loads) < 1e-9 * la.norm(full[149])


def test_an_undamped_model_with_several_ports():
    model = plate()
    (loads, C), omega = ports(model), beside_poles(model)
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(model.M, model.K, loads, C), 40, band=(0, model.top))
    assert pointwise_error(rom, model.response(0, loads, [C], omega), omega) < 1e-5


def test_the_estimate_for_accelerations_along_the_whole_axis():
    # Damped rigid motion and an initial state both dwarf the accelerations that the input causes.
    size = 40
    K, B, C, omega = springs(size, free=True), points(size, 0.1), points(size, 0.1, 0.7).T, np.geomspace(0.1, 300, 300)
    system = pmsrom.SecondOrderSystem(sp.eye(size), K, B, C_acceleration=C, rayleigh=(0.05, 2e-3), q0=points(size, 0.7))
    rom = pmsrom.reduce(system, 20)
    full = -(omega[:, None, None] ** 2) * response([K, 0.05 * sp.eye(size) + 2e-3 * K, sp.eye(size)], B, C, omega)
    assert overall_error(rom, full, omega) < 3 * rom.error


def test_accelerations_hide_no_error_of_a_displacement():
    model = plate(cells=(4, 3))
    loads, C = ports(model)
    outputs = {"C": C * [[1], [0], [0]], "C_acceleration": C * [[0], [1], [1]]}
    rom = pmsrom.reduce(
        pmsrom.SecondOrderSystem(model.M, model.K, loads, rayleigh=(A, B), **outputs), tol=1e-4, band=(0, model.top)
    )
    full = model.response(A + B * model.frequencies**2, loads, [C[:1]], model.omega)[:, 0]
    assert (la.norm(rom.frequency_response(model.omega)[:, 0] - full, axis=1) < 3e-4 * la.norm(full, axis=1)).all()


def test_all_three_kinds_of_output_and_an_initial_state():
    m, g, k = 2.0, 0.6, 8.0
    system = pmsrom.SecondOrderSystem(
        m, k, [1], [3], C_velocity=[5], C_acceleration=[7], rayleigh=(0.3, 0), q0=[1], v0=[2]
    )
    rom, s = pmsrom.reduce(system, 2), 1.3j
    assert_allclose(rom.frequency_response([1.3]).item(), (3 + 5 * s + 7 * s**2) / (m * s**2 + g * s + k))
    assert_allclose(rom.D, 7 / m)
    assert_allclose(rom.simulate([0.0]).outputs, 3 + 5 * 2 - 7 * (k + 2 * g) / m)


@pytest.fixture(scope="module")
def shaken():
    model = plate()
    loads, C = model.at(0.97), ports(model)[1]
    stated = {"rayleigh": (A, B), "base_motion": model.R, "input_names": ["hammer", "shaker"]}
    system = pmsrom.SecondOrderSystem(model.M, model.K, loads, C_acceleration=C, **stated)
    return system, pmsrom.reduce(system, 40, band=(0, model.top)), np.c_[loads, -model.M @ model.R], C


def test_a_shaken_base_gives_relative_displacements():
    model = plate()
    C = ports(model)[1]
    system = pmsrom.SecondOrderSystem(model.M, model.K, C=C, rayleigh=(A, B), base_motion=model.R)
    full = model.response(A + B * model.frequencies**2, -model.M @ model.R, [C], model.omega)
    assert pointwise_error(pmsrom.reduce(system, 40, band=(0, model.top)), full, model.omega) < 1e-6


def test_a_shaken_base_gives_absolute_accelerations(shaken):
    (system, rom, loads, C), model = shaken, plate()
    full = model.response(A + B * model.frequencies**2, loads, [None, None, C], model.omega) + np.array([0, 1])
    error = pointwise_error(rom, full, model.omega)
    assert error < 1e-5
    assert_honest(system, rom, error)
    assert_allclose(rom.frequency_response([0])[0], [[0, 1]] * 3, atol=1e-10)


def test_the_table_of_modes(shaken):
    (_, rom, *_), model = shaken, plate()
    modes, w = rom.modes, model.frequencies[:10]
    masses, total = (model.shapes[:, :10].T @ model.M @ model.R) ** 2, (model.R.T @ model.M @ model.R).item()
    assert_allclose(modes.frequency_hz[:10], w / (2 * np.pi), rtol=1e-6)
    assert_allclose(modes.damping_ratio[:10], (A / w + B * w) / 2, rtol=1e-4)
    assert_allclose(modes.effective_mass[:10], masses, atol=1e-6 * total)
    assert_allclose([modes.total_mass[0], modes.mass_share[0]], [total, masses.sum() / total], rtol=1e-6)
    assert (np.diff(modes.frequency_hz) >= 0).all() and modes.effective_mass.sum() <= total
    distances = abs(2 * np.pi * modes.frequency_hz[:, None] / model.frequencies - 1).min(1)
    assert modes.converged[:10].all() and not modes.converged.all() and (distances[modes.converged] < 2e-6).all()
    assert f"{w[0] / (2 * np.pi):.6g}" in str(rom) and f"{masses.sum() / total:.1%} of the mass" in str(rom)


def test_repeated_modes_share_their_mass():
    # A mass on springs that are alike in every direction of a plane, and shaken in two.
    system = pmsrom.SecondOrderSystem(
        3 * np.eye(2), 12 * np.eye(2), base_motion=[[1, 0.6], [0, 0.8]], damping_ratio=0.1
    )
    modes = pmsrom.reduce(system, 4, band=(0, 5)).modes
    assert_allclose([modes.frequency_hz, modes.damping_ratio], [[1 / np.pi] * 2, [0.1] * 2])
    assert_allclose([modes.effective_mass.sum(0), modes.mass_share], [[3, 3], [1, 1]])


@pytest.mark.parametrize("seed", range(12))
def test_of_two_repeated_modes_the_row_is_the_one_that_is_seen(seed):
    # Each numbering and unit rounds in its own way, as another processor does.
    random = np.random.default_rng(seed)
    order, unit = random.permutation(60), random.uniform(1, 2)
    K, R = np.kron(springs(30).toarray(), np.eye(2))[np.ix_(order, order)], np.tile(np.eye(2), (30, 1))[order]
    system = pmsrom.SecondOrderSystem(unit * np.eye(60), unit * K, C=order == 20, base_motion=R, damping_ratio=0.02)
    modes = pmsrom.reduce(system, 16, band=(0, 12)).modes
    # A shaken base does not reach the second mode.
    shapes = np.sin(np.pi * np.outer([1, 3], np.arange(1, 31)) / 31)
    masses = unit * shapes.sum(1) ** 2 / (shapes**2).sum(1)
    assert_allclose(modes.effective_mass[modes.frequency_hz < 12 / (2 * np.pi)], np.c_[masses, [0, 0]], atol=1e-8)


def tied_string(size, free):
    """A string with two masses tied by a pair of Lagrange multipliers, and its independent motions."""
    K, tie = springs(size, free).toarray(), size**2 * (np.eye(size)[[size // 4]] - np.eye(size)[[5 * size // 8]])
    M, pair = np.diag(1 + np.arange(size) % 3 / 2), size**2 * np.array([[-1, 1], [1, -1]])
    tied = np.block([[K, tie.T, tie.T], [np.vstack([tie, tie]), pair]])
    independent = la.null_space(tie)
    squares, shapes = la.eigh(independent.T @ K @ independent, independent.T @ M @ independent)
    frequencies = np.sqrt(np.where(squares > 1e-9, squares, 0))
    return la.block_diag(M, np.zeros((2, 2))), tied, frequencies, np.pad(independent @ shapes, ((0, 2), (0, 0)))


@pytest.mark.parametrize("size", [40, 240, 272])
@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("output", ["C", "C_acceleration"])
def test_a_ratio_damps_the_modes_that_lagrange_multipliers_leave(size, free, output):
    M, K, frequencies, shapes = tied_string(size, free)
    load, reader = np.eye(size + 2)[[size // 4, size // 2]]
    system = pmsrom.SecondOrderSystem(M, K, load, **{output: reader}, damping_ratio=0.02)
    rom, s = pmsrom.reduce(system, 30, band=(0, 10)), 1j * np.linspace(0.1, 10, 40)[:, None]
    full = (reader @ shapes) * s ** (2 * (output != "C")) / (s**2 + 0.04 * frequencies * s + frequencies**2)
    assert_allclose(rom.frequency_response(s.imag.ravel()).ravel(), full @ (load @ shapes), rtol=1e-5)
    assert rom.sizes.zero == 2 * free and not rom.sizes.oscillating


@pytest.mark.parametrize("size", [40, 240])
def test_a_ratio_refuses_a_buckled_structure_with_multipliers(size):
    M, K, frequencies, _ = tied_string(size, False)
    load = np.eye(size + 2)[10]
    system = pmsrom.SecondOrderSystem(M, K - 2 * frequencies[0] ** 2 * M, load, load, damping_ratio=0.02)
    with pytest.raises(pmsrom.InputError, match="needs a frequency for every mode"):
        pmsrom.reduce(system, 30, band=(0, 10))


def test_a_damped_mode_has_a_shape(shaken):
    true = plate().shapes[:, 2]
    assert_allclose(
        abs(
            shaken[0].layout.comm.allreduce(
                shaken[1].mode_shape(2).array.real @ true[shaken[0].layout.start : shaken[0].layout.stop]
            )
        ),
        la.norm(true),
        rtol=1e-6,
    )


def test_saving_keeps_names_and_modes(shaken, shared_path):
    rom = shaken[1].truncate(30)
    rom.save(shared_path / "rom.npz")
    loaded = pmsrom.load(shared_path / "rom.npz")
    assert loaded.input_names == ["hammer", "shaker"] and loaded.output_names is None
    assert (str(loaded), loaded.as_dict()) == (str(rom), rom.as_dict())
    assert loaded.modes.effective_mass.shape == (len(rom.modes), 1)


def test_inspecting_a_ratio_gives_damped_poles():
    model = plate(cells=(4, 3))
    system = pmsrom.SecondOrderSystem(
        model.M, model.K, model.at(0.9), C_acceleration=model.at(0.5).T, damping_ratio=0.6
    )
    found = pmsrom.inspect(system, band=(0, model.top))
    assert_allclose(found.decaying[::2], model.frequencies[:10] * (-0.6 + 0.8j), rtol=1e-8)
    assert (len(found.undamped), found.outputs) == (0, 1)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"damping_ratio": -0.02}, "from 0 to below 1"),
        ({"damping_ratio": 2}, "0.02 for 2%"),
        ({"damping_ratio": np.nan}, "damping_ratio must be"),
        ({"damping_ratio": 0.02, "rayleigh": (1, 1)}, "cannot be given with rayleigh"),
        ({"damping_ratio": 0.02, "damping": np.eye(2)}, "with a damping matrix"),
        ({"damping_ratio": 0.02, "K": [[2, 1], [0, 2]]}, "must be symmetric"),
        ({"damping_ratio": 0.02, "K": np.diag([1, -1])}, "not positive semidefinite"),
        ({"rayleigh": (1, -1)}, "neither negative"),
        ({"rayleigh": 0.1}, r"must be \(a, b\)"),
        ({"base_motion": [[1, 0], [1, 0]]}, "column 2 moves no mass"),
        ({"base_motion": np.ones(3)}, "base_motion has 3 rows"),
        ({"C_acceleration": np.eye(2)}, "C has 1 rows but C_acceleration has 2"),
        ({"input_names": ["a"], "base_motion": [1, 1]}, "the inputs number 2, but input_names has 1"),
        ({"output_names": []}, "the outputs number 1"),
    ],
)
def test_senseless_statements_are_refused(stated, message):
    with pytest.raises(pmsrom.InputError, match=message):
        pmsrom.reduce(
            pmsrom.SecondOrderSystem(**{"M": np.eye(2), "K": np.eye(2), "B": [1, 1], "C": [1, 2]} | stated), 4
        )

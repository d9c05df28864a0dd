"""Rounded data make no pole unstable and no response wrong. Each model is tried whole, and through the loop."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import pmsrom
from pmsrom.krylov import loop
from pmsrom.parallel.solver import shows_inertia
from tests.frames import frame, rounded
from tests.models import points, pointwise_error, response, springs
from tests.spectrum.closed_forms import needs_inertia

SLANTED = [[2.0, 3, 5]] * 10
BENT = np.repeat([[1.0, 0.3, -0.2], [0.4, 1, 0.5], [0.7, -0.6, 1]], 4, axis=0)
DAMPING = {"undamped": {}, "ratio": {"damping_ratio": 0.02}, "rayleigh": {"rayleigh": (1, 1e-5)}}


@pytest.fixture(params=["whole", "loop"], autouse=True)
def path(request, monkeypatch):
    monkeypatch.setattr(loop, "OWN_CORE", 0 if request.param == "loop" else 400)


def is_proved(rom):
    """Whether its stability is proved, as far as this PETSc can prove it."""
    return rom.certificate.stability == "proved" or not shows_inertia()


def reduced(model, band, **damping):
    system = pmsrom.SecondOrderSystem(model.M, model.K, model.at(3, 2), model.at(7, 2), **damping)
    return system, pmsrom.reduce(system, 30, band=band)


def error_against(model, rom, top, **damping):
    omega = top * np.geomspace(0.05, 0.99, 15)
    return pointwise_error(rom, model.response(model.at(3, 2), model.at(7, 2), omega, **damping)[:, None, None], omega)


@pytest.mark.parametrize("damping", DAMPING)
@pytest.mark.parametrize("masses", ["lumped", "consistent"])
def test_a_twist_with_neither_mass_nor_stiffness_is_removed(masses, damping):
    given = frame(SLANTED, masses, pinned=True).exported(10)
    system, rom = reduced(given, (0, 400), **DAMPING[damping])
    assert error_against(given, rom, 400, **DAMPING[damping]) < 1e-5
    assert is_proved(rom) and not rom.sizes.zero
    assert pmsrom.verify(system, rom).error < 1e-5


@pytest.mark.parametrize("sign", [1, -1])
def test_the_sign_of_the_twists_rounding_changes_nothing(sign):
    true = frame(SLANTED, pinned=True)
    twist = true.idle @ true.idle.T
    given = replace(true, K=true.K + sign * 1e-9 * twist).exported(10)
    assert sign * np.sum(twist * given.K) > 0
    assert error_against(given, reduced(given, (0, 400))[1], 400) < 1e-5


def test_a_torque_on_that_twist_is_refused():
    given = frame(SLANTED, pinned=True).exported(10)
    system = pmsrom.SecondOrderSystem(given.M, given.K, np.c_[given.at(3, 2), given.at(3, 5)], given.at(7, 2))
    with pytest.raises(pmsrom.InputError, match="but input 1 does"):
        pmsrom.reduce(system, 30, band=(0, 400))


def test_a_soft_massless_motion_that_the_data_resolve_stays():
    true = frame(SLANTED, pinned=True)
    given = replace(true, K=true.K + 1e-3 * true.idle @ true.idle.T, idle=0 * true.idle).exported(10)
    system, omega = pmsrom.SecondOrderSystem(given.M, given.K, given.at(3, 5), given.at(7, 5)), np.array([5.0, 90])
    full = given.response(given.at(3, 5), given.at(7, 5), omega)[:, None, None]
    assert pointwise_error(pmsrom.reduce(system, 30, band=(0, 400)), full, omega) < 1e-6


def test_a_note_estimates_what_few_digits_cost():
    true = frame(SLANTED * 2, pinned=True)
    rom = reduced(true.exported(8), (0, 30))[1]
    (effect,) = re.findall(r"move the response by about (\S+)", " ".join(rom.certificate.notes))
    assert 0.1 < float(effect) / error_against(true, rom, 30) < 100
    assert "move the response" not in " ".join(reduced(true.exported(13), (0, 30))[1].certificate.notes)


def with_noisy_mass(model, share):
    noise = np.random.default_rng(0).standard_normal(model.M.shape) * (model.K != 0)
    return replace(model, M=model.M + share * (noise + noise.T) * la.norm(model.M, 2) / la.norm(noise + noise.T, 2))


@pytest.mark.parametrize("damping", DAMPING)
@pytest.mark.parametrize("masses", ["lumped", "offset"])
def test_a_free_frame_whose_singular_mass_is_indefinite_by_rounding(masses, damping):
    true = frame(BENT, masses)
    given = with_noisy_mass(true, 4e-12 if masses == "lumped" else 4e-13)
    assert la.eigvalsh(given.M)[0] < -1e-15 * la.norm(given.M, 2)
    system, rom = reduced(given, (0, 200), **DAMPING[damping])
    assert is_proved(rom) and rom.poles.real.max() <= 0
    assert error_against(true, rom, 200, **DAMPING[damping]) < 1e-5
    assert pmsrom.verify(system, rom).error < 1e-4


@needs_inertia
def test_a_mass_with_eight_digits_is_proved_semidefinite():
    given = frame(BENT, "offset").exported(8)
    assert la.eigvalsh(given.M)[0] < -1e-10 * la.norm(given.M, 2)
    assert reduced(given, (0, 200))[1].certificate.stability == "proved"


@pytest.mark.parametrize("mass", [-1e-3, -1e-12])
def test_a_negative_mass_that_is_no_rounding_is_unstable(mass):
    # The second is as tiny as rounding, but so is its stiffness: an unknown in other units.
    K = sp.block_diag([springs(30), [[-4 * mass]]])
    M, B = sp.diags(np.r_[np.ones(30), mass]), np.r_[points(30, 0.3), [[abs(mass) ** 0.5]]]
    with pytest.raises(pmsrom.UnstableError, match=r": 2\. "):
        pmsrom.reduce(pmsrom.SecondOrderSystem(M, K, B, B.T), 20, band=(0, 12))


def bodies_on(*foundations):
    """Free strings on foundations whose stiffness ratios are about these, written with seven digits."""
    stretch, random = np.diff(np.eye(8), axis=0), np.random.default_rng(1)
    K = [stretch.T * random.uniform(1, 1.2, 7) @ stretch for _ in foundations]
    K = rounded(la.block_diag(*K), 7)
    # The rows' sums are set last, since they hold the foundations.
    K = rounded(K + np.diag(4 * np.repeat(foundations, 8) - K.sum(1)), 7)
    return pmsrom.SecondOrderSystem(np.eye(len(K)), K, *random.standard_normal((2, len(K)))), K


def test_a_stiffness_that_is_negative_within_its_rounding_is_zero():
    # The second body lies just above the rounding, which leaves no gap.
    system, K = bodies_on(-2.5e-7, 2e-6)
    assert la.eigvalsh(K)[0] < -5e-7
    rom = pmsrom.reduce(system, 20, band=(0, 1))
    assert (rom.sizes.zero, rom.sizes.stable) == (2, 0)
    assert rom.frequencies[0] == pytest.approx(np.sqrt(la.eigvalsh(K)[1]), rel=1e-6)
    assert "negative stiffness" in " ".join(rom.certificate.notes)
    assert not len(pmsrom.inspect(system, band=(0, 1)).unstable)
    with pytest.raises(pmsrom.UnstableError):
        pmsrom.reduce(system, 20, band=(0, 1), zero_tol=1e-13)


def test_a_stiffness_that_is_negative_beyond_its_rounding_is_unstable():
    with pytest.raises(pmsrom.UnstableError):
        pmsrom.reduce(bodies_on(-5e-6, 2e-6)[0], 20, band=(0, 1))


def cavity(cells, conductivity, seed):
    """Maxwell's equations on Yee's grid in a metal box with a conducting fill. Every gradient has no stiffness."""

    def block(face, edge):
        factors = [sp.identity(count - (axis != edge)) for axis, count in enumerate(cells)]
        count = cells[across := 3 - face - edge]
        factors[across] = count * sp.diags([1.0, -1], [0, -1], shape=(count, count - 1))
        return (-1) ** ((edge - face) % 3) * sp.kron(sp.kron(factors[0], factors[1]), factors[2])

    curl = sp.bmat([[None if face == edge else block(face, edge) for edge in range(3)] for face in range(3)])
    size, random = curl.shape[1], np.random.default_rng(seed)
    B = random.standard_normal((size, 2)) * (random.random((size, 2)) < 0.1)
    return [curl.T @ curl, conductivity * sp.identity(size), sp.diags(1 + random.random(size))], B


@pytest.mark.parametrize("seed", range(3))
def test_a_cavity_with_a_conducting_fill_is_stable(seed):
    (K, G, M), B = cavity((5, 6, 4), 1e3, seed)
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(M, K, B, C_velocity=B.T, damping=G), 30, band=(0, 7))
    omega = np.geomspace(1e-2, 7, 9)
    assert is_proved(rom) and rom.poles.real.max() <= 0
    assert pointwise_error(rom, 1j * omega[:, None, None] * response([K, G, M], B, B.T, omega), omega) < 1e-6

"""What assembly and export leave in the matrices: boundary rows, penalties, rounding, and rigid motion nobody sees.

Each runs at a size that is its own core and at one that is not.
"""

import numpy as np
import pytest
import scipy.sparse as sp

import pmsrom
from tests.models import overall_error, points, pointwise_error, response, springs, string_frequencies

BAND, WIDE = np.linspace(0.9, 11.7, 7), np.geomspace(0.5, 1e4, 9)
pytestmark = pytest.mark.parametrize("size", [60, 450])


def ports(size):
    return points(size, 0.13, 0.58), points(size, 0.37, 0.91).T


def uneven(size):
    """The differences along a free string, and its stiffness with springs of many values."""
    step = sp.diags([-1.0, 1.0], [0, 1], shape=(size - 1, size), format="csr")
    return step, step.T @ sp.diags(size**2 * (1 + 0.3 * np.sin(np.arange(size - 1)))) @ step


def test_unit_rows_of_the_wrong_sign_are_no_instability(size):
    B, C = ports(size)
    A, inside = (
        sp.block_diag([-springs(size), sp.identity(2)]),
        response([springs(size), sp.identity(size)], B, C, WIDE),
    )
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, np.pad(B, ((0, 2), (0, 0))), np.c_[C, np.ones((2, 2))]), 20)
    assert overall_error(rom, inside, WIDE) < 1e-7
    assert "Boundary rows that nothing drives (2 of them)" in str(rom)


@pytest.mark.parametrize("weight", [1e12, 1e36])
def test_an_end_moved_by_a_penalty(size, weight):
    K = springs(size + 2, free=True) * (size / (size + 2)) ** 2
    ends, C = points(size + 2, 0, 1 - 1e-9), ports(size)[1]
    K, load = K + weight * size**2 * sp.diags(ends.sum(1)), weight * size**2 * ends[:, :1]
    system = pmsrom.SecondOrderSystem(sp.identity(size + 2), K, load, np.pad(C, ((0, 0), (1, 1))))
    rom, identity = pmsrom.reduce(system, 24, band=(0, 12)), sp.identity(size)
    exact = response([springs(size), 0 * identity, identity], size**2 * points(size, 0), C, BAND)
    assert pointwise_error(rom, exact, BAND) < 1e-7
    assert rom.part_poles["oscillating"][:6:2].imag == pytest.approx(string_frequencies(size, 3), rel=1e-8)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_slow_pole_seventeen_decades_down_is_not_zero(size, solver):
    K = springs(size, free=True) / size**2 + sp.diags(points(size, 1 - 1e-9)[:, 0])
    E, (B, C) = sp.diags(np.r_[np.full(size - 1, 1e-9), 1e8]), ports(size)
    rom, omega = pmsrom.reduce(pmsrom.FirstOrderSystem(-K, B, C, E=E), 24, solver=solver), np.geomspace(1e-10, 1e9, 20)
    assert rom.sizes.zero == 0
    assert abs(rom.poles).min() == pytest.approx(1e-8, rel=1e-4)
    assert overall_error(rom, response([K, E], B, C, omega), omega) <= rom.error * 10 < 1e-4


def test_rigid_motion_that_gauges_cannot_see_is_dropped(size):
    (step, K), B = uneven(size), ports(size)[0]
    gauges = step[[size // 4, size // 2]].toarray()
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(sp.identity(size), K, B, gauges), 30, band=(0, 12))
    static = gauges @ np.linalg.pinv(K.toarray(), 1e-12) @ B
    assert rom.sizes.zero == 0
    assert rom.frequency_response([1e-8])[0] == pytest.approx(static, rel=1e-6)


@pytest.mark.parametrize(
    ("export", "name", "precision"),
    [(np.float32, "single precision", 2.0**-24), (lambda value: f"{value:.6e}", "7 digits", 5e-7)],
)
def test_a_rounded_export_is_rigid_unless_zero_tol_says_otherwise(size, export, name, precision):
    K, (B, C), identity = uneven(size)[1].tocsr(), ports(size), sp.identity(size)
    given = K.copy()
    given.data = np.array([float(export(value)) for value in K.data])
    system, omega = pmsrom.SecondOrderSystem(identity, given, B, C), np.r_[0.01, BAND]
    rom = pmsrom.reduce(system, 30, band=(0, 12))
    assert (rom.sizes.zero, rom.certificate.precision) == (2, pytest.approx(precision))
    assert f"rounded to {name}" in " ".join(rom.certificate.notes)
    assert pointwise_error(rom, response([K, 0 * K, identity], B, C, omega), omega) < min(rom.error, 1e-2)
    assert pmsrom.verify(system, rom).error < 10 * rom.error
    assert pmsrom.reduce(system, 30, band=(0, 12), zero_tol=1e-13, keep_unstable=True).sizes.zero == 0


def test_short_numbers_that_were_typed_in_are_exact(size):
    K = 1234567 * springs(size, free=True) / size**2 + sp.diags(points(size, 0)[:, 0])
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(-K, *ports(size)), 12)
    assert rom.sizes.zero == 0
    assert abs(rom.poles).min() == pytest.approx(1 / size, rel=1e-3)


def test_a_source_across_a_capacitor_is_followed_in_a_band(size):
    source = sp.csr_matrix(points(size, 0))
    A, E = sp.bmat([[-springs(size), source], [-source.T, None]]), sp.diags(np.r_[np.ones(size), 0])
    B = points(size + 1, 1 - 1e-9)
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, B.T, E=E), 16, band=(0, 12))
    assert pointwise_error(rom, response([-A, E], B, B.T, BAND), BAND) < 1e-8
    assert (rom.poles.real < 0).all()

"""The loop's samples are true responses, and the reported error answers to them."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import pmsrom
import pmsrom.examples
from pmsrom.krylov import loop, monitor
from pmsrom.krylov.options import checked_goal
from pmsrom.parallel.runtime import MPI, Clock
from pmsrom.parallel.solver import shows_inertia
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver
from tests.models import driven_rod, points, pointwise_error, response, springs

SIZE = 500


def damped_string():
    K, B, C = springs(SIZE), points(SIZE, 0.13, 0.58), points(SIZE, 0.37, 0.91).T
    return (
        pmsrom.SecondOrderSystem(sp.identity(SIZE), K, B, C, damping=1e-3 * K),
        [K, 1e-3 * K, sp.identity(SIZE)],
        B,
        C,
    )


def rod():
    A, B, C = driven_rod(SIZE)
    return pmsrom.FirstOrderSystem(A, B, C), [-A, sp.identity(SIZE + 2)], B, C


def grown(system, order, band):
    goal = checked_goal(order, None, band, None, 1e-10, 1e-13, False)
    with ShiftedSolver(Pencil(system, "test_"), "direct", "test_", Clock()) as solver:
        return loop.build_core(solver, goal)


@pytest.mark.parametrize(("model", "band"), [(rod, None), (damped_string, (0, 20))])
def test_samples_are_true_responses_and_start_at_the_bottom(model, band):
    system, terms, B, C = model()
    found = grown(system, 24, band)
    shifts = np.array([sample.point for sample in found.samples])
    assert found.converged
    assert len(shifts) >= 3
    assert abs(shifts[0]) < np.pi / 10
    for sample, true in zip(found.samples, response(terms, B, C, shifts / 1j)):
        # Far up the real axis the response is vanishingly small, so the lowest peak sets the scale.
        allowed = (10 * sample.uncertainty() + 1e-12) * np.linalg.norm(true) + 1e-18
        assert np.linalg.norm(sample.values - true) <= allowed
        assert np.linalg.norm(found.core.response(sample.point, sample.columns) - true) <= 10 * allowed


def test_a_run_repeats_exactly():
    first, second = (pmsrom.reduce(rod()[0], 16).certificate for _ in range(2))
    assert (first.core, first.factorisations, first.solves) == (second.core, second.factorisations, second.solves)


@pytest.mark.parametrize(("model", "band"), [(rod, None), (damped_string, (0, 20))])
def test_the_error_is_never_below_the_measured_one(model, band):
    rom = pmsrom.reduce(model()[0], 24, band=band)
    certificates = [rom.truncate(order).certificate for order in rom.errors if order]
    assert all(one.samples >= 3 and one.measured <= one.error.value for one in certificates)
    assert certificates[0].measured > 1e3 * certificates[-1].measured
    assert f"at {rom.certificate.samples} samples" in str(rom)


def test_a_sample_exposes_a_core_that_is_wrong(monkeypatch):
    build_core = loop.build_core

    def spoilt(*arguments):
        found = build_core(*arguments)
        return replace(found, core=replace(found.core, readers=[1.01 * part for part in found.core.readers]))

    monkeypatch.setattr("pmsrom.reduction.build_core", spoilt)
    rom = pmsrom.reduce(damped_string()[0], 24, band=(0, 20))
    assert rom.certificate.measured == pytest.approx(0.01, rel=0.05)
    assert rom.error >= rom.certificate.measured


def test_a_core_without_room_says_so(monkeypatch):
    monkeypatch.setattr(monitor, "LARGEST", 8)
    rom = pmsrom.reduce(damped_string()[0], 4, band=(0, 200))
    assert "before it had converged" in " ".join(rom.certificate.notes)


@pytest.mark.parametrize(
    ("options", "advice"), [({"order": 8, "tol": 1e-9}, "Raise the order"), ({"tol": 1e-15}, "tol")]
)
def test_a_tolerance_out_of_reach_is_in_the_report(options, advice):
    with pytest.raises(pmsrom.ToleranceError) as caught:
        pmsrom.reduce(rod()[0], **options)
    (note,) = (note for note in caught.value.model.certificate.notes if "OUT OF REACH" in note)
    assert advice in note.split("REACH")[1]


def test_a_damped_solid_with_dear_factors_takes_one_factorisation_for_its_samples_and_its_proof(monkeypatch):
    monkeypatch.setattr(ShiftedSolver, "work", (1e12, 1e5))
    block = pmsrom.examples.elastic_block(5, free=False, comm=MPI.COMM_SELF)
    K, M, B, C = block.K.rows(), block.M.rows(), block.B.gather(), block.Ct.gather().T
    G = sp.diags(3e4 * np.isin(np.arange(block.size), [531, 448, 332]))
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(M, K, B, C, damping=G), 40, band=(0, 1.5e4))
    assert rom.certificate.samples >= 3
    if shows_inertia():
        assert (rom.certificate.factorisations, rom.certificate.stability) == (1, "proved")
    omega = np.linspace(500, 1.5e4, 9)
    assert pointwise_error(rom, response([K, G, M], B, C, omega), omega) <= min(rom.error, 1e-6)


def test_ports_beyond_those_that_a_sample_takes_reach_the_core_however_cheap_the_factors(monkeypatch):
    monkeypatch.setattr(ShiftedSolver, "work", (1.0, 1.0))
    K, B, omega = springs(SIZE), points(SIZE, *np.linspace(0.04, 0.93, 11)), np.linspace(0.5, 20, 9)
    G = sp.diags(np.linspace(0, 3, SIZE))
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(sp.identity(SIZE), K, B, B.T, damping=G), 80, band=(0, 20))
    assert pointwise_error(rom, response([K, G, sp.identity(SIZE)], B, B.T, omega), omega) < 1e-6

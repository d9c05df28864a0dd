"""SLEPc's part in `reduce`, and what the report says of stability."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pmsrom
from pmsrom import examples
from pmsrom.krylov import shifts
from pmsrom.parallel import eigensolver
from tests.spectrum import closed_forms as forms
from tests.test_hosts import options


def words(rom):
    return " ".join(str(rom).split())


def test_the_subspaces_are_converged_on_both_sides(shared_path):
    system = examples.driven_heat(21, 2)
    rom = pmsrom.reduce(system, 15)
    assert list(rom.certificate.subspaces) == ["zero", "oscillating"]
    assert all(one.converged and max(one.right, one.left) < 1e-7 for one in rom.certificate.subspaces.values())
    trial, test, A = rom.trial[:, :5], rom.test[:, :5], rom.A[:5, :5]
    for residual, size in (
        (system.A @ trial - system.E @ trial @ A, system.E @ trial),
        (system.A.T @ test - system.E.T @ test @ A.T, system.E.T @ test),
    ):
        assert (residual.norms() < 1e-6 * 40 * size.norms()).all()
    rom.save(shared_path / "rom.npz")
    saved = pmsrom.load(shared_path / "rom.npz").certificate
    assert (saved.subspaces, saved.stability, saved.searched) == (
        rom.certificate.subspaces,
        "searched",
        rom.certificate.searched,
    )


def withheld(found):
    return replace(found, columns=found.columns[:, :0])


def spoilt(found):
    rows = np.arange(found.columns.size).reshape(found.columns.shape)
    return replace(found, columns=found.columns + 1e-2 * np.cos(rows**2))


@pytest.mark.parametrize("fault", [withheld, pytest.param(spoilt, marks=pytest.mark.serial)])
def test_without_slepc_the_split_is_unconverged(monkeypatch, fault):
    solve = eigensolver.schur_vectors
    monkeypatch.setattr(eigensolver, "schur_vectors", lambda *arguments: fault(solve(*arguments)))
    rom = pmsrom.reduce(examples.driven_heat(21, 2), 15)
    assert not rom.certificate.subspaces["oscillating"].converged
    assert "SLEPc left the oscillating subspace UNCONVERGED" in words(rom)
    assert rom.certificate.stability == "unchecked" and "not checked" in words(rom)


@pytest.mark.serial
def test_options_reach_slepc():
    with options(pmsrom_axis_eps_max_it=1, pmsrom_axis_eps_ncv=3):
        assert "UNCONVERGED" in str(pmsrom.reduce(examples.driven_heat(21, 2), 15))
    with options(pmsrom_axis_eps_type="lanczos"), pytest.raises(pmsrom.ComputationError, match="pmsrom_axis_eps"):
        pmsrom.reduce(examples.driven_heat(21, 2), 15)


def test_an_unstable_pair_that_no_port_touches_is_named():
    system = forms.heat_beside(21, forms.spiral(0.5, 170))
    with pytest.raises(pmsrom.UnstableError, match=r"0\.5 \+- 170i") as caught:
        pmsrom.reduce(system, 10, band=(0, 200))
    assert_allclose(np.sort_complex(caught.value.poles), [0.5 - 170j, 0.5 + 170j])
    rom = pmsrom.reduce(system, 10, band=(0, 200), keep_unstable=True)
    assert rom.sizes.unstable == 2 and rom.certificate.subspaces["unstable"].converged
    assert "no other pole there is unstable" in words(rom)


@pytest.mark.serial
def test_an_unstable_mode_that_pulls_on_a_constraint_is_named():
    heat = forms.heat_beside(21, np.zeros((0, 0))).A.rows()
    pulling = np.array([[-1.0, 40, 0], [30, 0.5, 170], [0, -170, 0.5]])
    system = forms.constrained(sp.block_diag([pulling, heat]), np.r_[np.zeros(3), np.ones(441)], 1)
    with pytest.raises(pmsrom.UnstableError, match=r"0\.5 \+- 170i"):
        pmsrom.reduce(system, 10, band=(0, 200))
    found = pmsrom.inspect(system, band=(0, 200))
    assert found.complete
    assert_allclose(np.sort_complex(found.unstable), [0.5 - 170j, 0.5 + 170j])


@pytest.mark.serial
def test_the_report_says_what_was_not_checked():
    system = forms.heat_beside(21, forms.spiral(0.5, 1700))
    rom = pmsrom.reduce(system, 10, band=(0, 200))
    assert rom.certificate.searched == (0, 200) and "outside the band that no port touches were not" in words(rom)
    rom = pmsrom.reduce(forms.heat_beside(21, [[1500.0]]), 10, band=(0, 2000), solver="iterative")
    assert rom.certificate.searched[1] < 1500 and "outside that range that no port touches were not" in words(rom)


@pytest.mark.serial
def test_an_untouched_buckling_mode_is_named():
    K, _ = forms.box(15, 16)
    with pytest.raises(pmsrom.UnstableError, match=": 3"):
        pmsrom.reduce(forms.structure(la.block_diag(K.toarray(), [[-9.0]])), 20, band=(0, 10))


def test_a_dissipative_model_is_proved_stable_and_its_undamped_modes_converged():
    system, frequencies = forms.membrane_with_dashpot(15)
    rom = pmsrom.reduce(system, 30, band=(0, 10))
    assert rom.certificate.stability == "proved" and "stability proved" in words(rom)
    assert rom.certificate.subspaces["oscillating"].converged
    kept = forms.within(rom.poles.imag[rom.poles.real == 0], (0, 10))
    assert_allclose(kept, forms.within(frequencies, (0, 10)), rtol=1e-10)


@forms.needs_inertia
def test_two_factorisations_count_the_modes_of_a_free_block(monkeypatch):
    # Factorisations are as dear as in a large solid.
    monkeypatch.setattr(shifts, "OVERHEAD", 1e6)
    system = examples.elastic_block(4, free=True)
    certificate = pmsrom.reduce(system, 30, band=(0, 1.5e4)).certificate
    K, M = (np.vstack(system.comm.allgather(one.rows().toarray())) for one in (system.K, system.M))
    assert certificate.modes == (la.eigvalsh(K, M) < 1.5e4**2).sum() == 9
    assert (certificate.stability, certificate.factorisations) == ("proved", 2)

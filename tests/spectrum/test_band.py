"""`inspect(band=)` lists every pole on and right of the axis."""

import json

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.krylov import loop
from pmsrom.spectrum import counting
from tests.spectrum import closed_forms as forms
from tests.test_hosts import options

BLOCK = la.block_diag(forms.spiral(0.5, 170), forms.spiral(0, 30), forms.spiral(0, 30), [[2e-3]], [[0, 1], [0, 0]])


def by_frequency(poles):
    poles = np.asarray(poles, complex)
    return poles[np.argsort(poles.imag)]


@pytest.mark.parametrize("band", [(0, 13), (20, 21), (0, 5)], ids=["from zero", "far", "empty"])
def test_the_repeated_frequencies_of_a_cube(band):
    system, frequencies = forms.cube(8)
    found = pmsrom.inspect(system, band=band)
    assert found.complete and found.shown == ("counted" if forms.shows_inertia() else "searched") and not found.zero
    assert_allclose(found.undamped, forms.within(frequencies, band), rtol=1e-10)


def test_a_crowded_band_is_sliced_and_a_mode_may_lie_on_its_edge(monkeypatch):
    monkeypatch.setattr(counting, "MOST_IN_SLICE", 6)
    system, frequencies = forms.cube(7)
    edge = forms.within(frequencies, (0, 13))[-1] * (1 + 1e-13)
    found = pmsrom.inspect(system, band=(0, edge))
    assert found.complete
    assert_allclose(found.undamped, forms.within(frequencies, (0, edge)), rtol=1e-10)


@pytest.mark.parametrize("damping", [0, 1e-3])
def test_every_loose_body_is_counted(damping):
    system, frequencies = forms.loose_bodies(9, 4, damping)
    found = pmsrom.inspect(system, band=(0, 4))
    assert found.complete and found.zero == 8 and not len(found.unstable)
    assert_allclose(found.undamped, [] if damping else forms.within(frequencies, (0, 4)), rtol=1e-10)


@forms.needs_inertia
def test_a_null_space_too_large_to_find_is_counted(monkeypatch):
    monkeypatch.setattr(counting, "MOST_REPEATED", 5)
    found = pmsrom.inspect(forms.loose_bodies(6, 7)[0], band=(0, 1))
    assert found.complete and found.zero == 14 and "counted by inertia" in found.notes[-1]


def test_a_buckled_structure_has_real_unstable_poles():
    K, values = forms.box(15, 16)
    found = pmsrom.inspect(forms.structure(K - 60 * sp.identity(240)), band=(0, 8))
    assert found.complete
    assert_allclose(np.sort(found.unstable.real), np.sort(np.sqrt(60 - values[values < 60])), rtol=1e-10)
    assert_allclose(found.undamped, forms.within(np.sqrt(values[values > 60] - 60), (0, 8)), rtol=1e-10)


@pytest.mark.parametrize("band", [(0, 11), pytest.param((14, 16), marks=pytest.mark.serial)])
def test_a_dashpot_leaves_the_modes_with_a_node_undamped(band):
    system, frequencies = forms.membrane_with_dashpot(15)
    found = pmsrom.inspect(system, band=band)
    assert found.complete and found.shown == "searched"
    assert_allclose(found.undamped, forms.within(frequencies, band), rtol=1e-10)


def test_a_block_that_no_port_touches():
    found = pmsrom.inspect(forms.heat_beside(21, BLOCK), band=(0, 200))
    assert found.complete and found.zero == 2
    assert_allclose(found.undamped, [30, 30])
    assert_allclose(by_frequency(found.unstable), [0.5 - 170j, 2e-3, 0.5 + 170j])
    assert json.loads(json.dumps(found.as_dict()))["band"] == [0, 200]
    assert "finished search" in " ".join(str(found).split())


def test_a_band_far_from_zero_reaches_fast_growth():
    found = pmsrom.inspect(forms.heat_beside(21, la.block_diag(BLOCK, forms.spiral(150, 180))), band=(160, 200))
    assert found.complete and not found.zero and not len(found.undamped)
    assert_allclose(by_frequency(found.unstable), [150 - 180j, 0.5 - 170j, 0.5 + 170j, 150 + 180j])


def test_a_jordan_block_on_the_axis_is_unstable():
    resonant = np.kron(np.eye(2), forms.spiral(0, 30)) + np.eye(4, k=2)
    found = pmsrom.inspect(forms.heat_beside(21, resonant), band=(0, 50))
    assert found.complete and not len(found.undamped)
    assert_allclose(by_frequency(found.unstable), [-30j, -30j, 30j, 30j], rtol=1e-5)


@pytest.mark.parametrize("model", [forms.cube(7)[0:1], [forms.heat_beside(21, BLOCK)]], ids=["counted", "searched"])
def test_a_solver_that_cannot_converge_gives_no_complete_list(model):
    with options(pmsrom_axis_eps_max_it=1, pmsrom_axis_eps_ncv=4):
        found = pmsrom.inspect(model[0], band=(0, 13 if hasattr(model[0], "M") else 200))
    assert not found.complete and "INCOMPLETE" in str(found)


def test_a_small_system_is_computed_whole():
    found = pmsrom.inspect(forms.heat_beside(4, BLOCK), band=(20, 100))
    assert found.complete and found.shown == "computed" and not found.zero and not len(found.unstable)
    assert_allclose(found.undamped, [30, 30])
    assert "UNSTABLE poles outside the band" in found.notes[-1]


@pytest.mark.serial
@pytest.mark.parametrize("seed", range(8))
def test_planted_poles_are_found_in_any_coordinates(seed, monkeypatch):
    monkeypatch.setattr(loop, "OWN_CORE", 0)
    random, unit = np.random.default_rng(seed), 10.0 ** (seed - 4)
    undamped = np.repeat(random.uniform(0.02, 2, 3), random.integers(1, 3, 3))
    unstable = 10 ** random.uniform(-6, -0.5, 2) + 1j * random.uniform(0, 1, 2)
    stable = -(10 ** random.uniform(-3, 2, 30)) + 1j * random.uniform(0, 3, 30)
    zero = np.eye(seed % 3, k=1)
    blocks = [forms.spiral(pole.real, pole.imag) for pole in (*1j * undamped, *unstable, *stable)]
    J = unit * la.block_diag(*blocks, *[zero][: len(zero)])
    T, E = np.eye(len(J)) + 0.05 * random.normal(size=(2, *J.shape))
    system = pmsrom.FirstOrderSystem(E @ T @ J @ la.inv(T), E @ T[:, -8], np.ones(len(J)), E=E)
    found = pmsrom.inspect(system, band=(0, unit))
    assert found.complete and found.zero == len(zero)
    assert_allclose(found.undamped / unit, forms.within(undamped, (0, 1)), rtol=1e-9)
    assert_allclose(by_frequency(found.unstable / unit), by_frequency([*unstable, *unstable.conj()]), rtol=1e-9)

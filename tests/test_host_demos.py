"""The FEniCSx and PETSc demos, run small."""

import runpy
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from petsc4py import PETSc

DEMOS = Path(__file__).parents[1] / "demos"


@pytest.fixture
def demo(comm, shared_path, monkeypatch):
    """Run a demo in this job, check that it drew a picture, and return its variables."""

    def demo(name, *arguments):
        monkeypatch.syspath_prepend(DEMOS)
        monkeypatch.setattr(sys, "argv", [name, "--output", str(shared_path), *arguments])
        variables = runpy.run_path(str(DEMOS / f"{name}.py"))
        comm.barrier()
        assert matplotlib.image.imread(shared_path / f"{name}.png").std() > 0.05
        return variables

    return demo


def test_free_body(demo):
    pytest.importorskip("dolfinx")
    result = demo("free_body", "--cells", "8")
    rom = result["rom"]
    assert np.count_nonzero(rom.poles == 0) == 12
    assert not rom.poles.real.any()
    assert result["check"].error < 1e-4
    # The first frequency of a free slender beam. Shear lowers it by 2%, and a coarse mesh raises it.
    young = 81e9 * (3 * 121e9 + 2 * 81e9) / (121e9 + 81e9)
    beam = 22.373 * np.sqrt(young * 0.03**2 / 12 / 7850) / 0.4**2
    assert rom.poles.imag[rom.poles.imag > 0].min() == pytest.approx(beam, rel=0.03)


def test_acoustic_room(demo):
    pytest.importorskip("dolfinx")
    result = demo("acoustic_room", "--cells", "12")
    poles = result["rom"].poles
    assert np.count_nonzero(poles == 0) == 1
    assert (poles[poles != 0].real < 0).all()
    assert result["check"].error < 1e-4
    # The first plane wave between a hard wall and one of admittance 0.1.
    plane_wave = 343 / 6 * (1j * np.pi - np.arctanh(0.1))
    assert abs(poles - plane_wave).min() < 1e-4 * abs(plane_wave)


def test_driven_box(demo):
    pytest.importorskip("dolfinx")
    result = demo("driven_box", "--cells", "16")
    poles = result["rom"].poles
    assert np.sort(poles[poles.real == 0].imag) == pytest.approx([-2, 0, 2], abs=1e-9)
    assert result["error"] < 1e-4


def test_algorithm_1(demo):
    pytest.importorskip("dolfinx")
    result = demo("algorithm_1", "--cells", "20")
    poles = result["rom"].poles
    assert np.sort(poles[poles.real == 0].imag) == pytest.approx([-5, -2, 0, 2, 5], abs=1e-9)
    assert result["error"] < 1e-4


def test_petsc_host(demo, shared_path):
    chosen = {"da_grid_x": 18, "da_grid_y": 12, "output": shared_path}
    for name, value in chosen.items():
        PETSc.Options()[name] = value
    try:
        result = demo("petsc_host")
    finally:
        for name in chosen:
            del PETSc.Options()[name]
    assert np.count_nonzero(result["rom"].poles == 0) == 1
    assert result["error"] < 1e-4
    assert result["field_error"] < 1e-2

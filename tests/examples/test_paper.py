import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

import pmsrom
from pmsrom import projection
from pmsrom.examples import paper
from pmsrom.projection import bases, inner_product, symplectic

DEMOS = Path(__file__).parents[2] / "demos"


def test_companion_has_the_published_blocks():
    example = paper.companion()
    oscillating = [[0, 0, 2, 0], [0, 0, 0, 1], [-2, 0, 0, 0], [0, -1, 0, 0]]
    blocks = la.block_diag(-3, [[-2, 1], [-1, -2]], -1, oscillating)
    assert_allclose(la.solve(example.T, example.A @ example.T), blocks, atol=1e-10)


@pytest.mark.parametrize("example", [paper.companion(), paper.lattice(7)])
def test_exact_motion_is_the_matrix_exponential(example):
    exact, A = example.exact([0.0, 0.8]), example.A @ np.eye(len(example.x0))
    assert_allclose((exact.basis @ exact.coefficients)[:, 1], la.expm(0.8 * A) @ example.x0, atol=1e-10)


def test_lattice_has_the_published_size_frequencies_and_energy():
    example = paper.lattice()
    assert example.A.shape == (9604, 9604)
    assert example.x0 @ example.energy @ example.x0 / 4 == pytest.approx(1995.9, abs=0.05)
    chains = example.chains(5)
    small = chains.T @ example.A @ chains
    assert abs(example.A @ chains - chains @ small).max() < 1e-10 > abs(chains.T @ example.A - small @ chains.T).max()
    frequencies = np.sort(la.eigvals(small.toarray()[98:, 98:]).imag)[49:]
    assert_allclose(frequencies, 100 * np.sin(np.arange(1, 50) * np.pi / 100))


def sp1_errors(side, order, steps):
    example, times = paper.lattice(side), np.linspace(0, 15, steps + 1)
    system = pmsrom.FirstOrderSystem(example.A, x0=example.x0, energy=example.energy)
    parts = projection.known_split(system, stable=example.stable, oscillating=example.oscillating)
    stable, marginal = parts.stable, parts.oscillating
    states = projection.snapshots(system, times[: steps // 3 + 1], every=steps // 300)
    trial = bases.pod(stable.coordinates(states), order // 2)
    rom = parts.assemble(
        stable=inner_product.from_basis(stable, trial, projection.lyapunov_matrix(stable)),
        oscillating=symplectic.from_basis(marginal, bases.cotangent_lift(marginal.coordinates(states), order // 2)),
    )
    found = projection.compare(system, rom, times, example.exact(times))
    return found.eta, found.eta_E


@pytest.mark.serial
def test_sp1_on_the_second_example_has_the_published_errors():
    assert_allclose(sp1_errors(49, 40, 7500), [0.11156, 8.6868e-5], rtol=1e-4)


@pytest.mark.serial
def test_reduce_has_a_tenth_of_the_papers_error():
    example, times = paper.lattice(), np.linspace(0, 15, 1501)
    system = pmsrom.FirstOrderSystem(example.A, x0=example.x0)
    rom = pmsrom.reduce(system, order=40, horizon=15.0)
    assert rom.order <= 40 and rom.poles.real.max() == 0
    assert projection.compare(system, rom, times, example.exact(times), scheme="exact").eta <= 0.01


def demo(run, folder, name, *options, ranks=1):
    command = [sys.executable, DEMOS / f"{name}.py", "--json", folder / "rows.json", "--output", folder, *options]
    result = run(command, ranks=ranks, timeout=250)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("\nSP1 ") >= 1 and (folder / f"{name}.png").stat().st_size > 10_000
    return json.loads((folder / "rows.json").read_text())


@pytest.mark.serial
def test_first_demo_reproduces_the_published_table(run, tmp_path):
    rows = demo(run, tmp_path, "paper_example_1")
    published = {"full": 1.9269e-5, "POD": 16.2082, "SRSB": 0.2245, "BPOD": 0.1936, "SP1": 0.0870, "SP2": 0.0774}
    assert {name: row["eta"] for name, row in rows.items()} == pytest.approx(published, rel=3e-3)
    published = {"full": 2.8761e-7, "POD": 302.2681, "SRSB": 0.7900, "BPOD": 0.1401, "SP2": 0.0852}
    assert {name: rows[name]["eta_E"] for name in published} == pytest.approx(published, rel=1e-3)
    assert [row["unstable_modes"] for row in rows.values()] == [0, 2, 2, 0, 0, 0]


@pytest.mark.serial
def test_second_demo_on_a_small_lattice_and_two_ranks(run, tmp_path):
    rows = demo(run, tmp_path, "paper_example_2", "--side", 7, "--order", 12, "--steps", 1500, ranks=2)
    assert {"full", "POD", "SRSB", "BPOD"} < set(rows) and (tmp_path / "paper_example_2_orders.png").exists()
    for name in "SP1", "SP2", "SP2 text", "reduce":
        assert rows[name]["unstable_modes"] == 0 and rows[name]["eta"] < 0.5
    assert_allclose([rows["SP1"]["eta"], rows["SP1"]["eta_E"]], sp1_errors(7, 12, 1500), rtol=1e-6)

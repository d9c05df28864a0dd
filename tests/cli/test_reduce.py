"""The commands that run on all ranks."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.cli import launch
from pmsrom.parallel.collective import on_root


def test_reduce_saves_and_rank_0_reports(pmsrom_command, comm):
    result = pmsrom_command("reduce model.mat --order 3 --verify -o out.npz")
    assert (result.status, result.err) == (0, "")
    assert ("order 3" in result.out and "true error" in result.out) if comm.rank == 0 else not result.out
    assert_allclose(pmsrom.load("out.npz").frequency_response([1.0]).item(), 2j / 3 + 1 / (1j + 3))
    assert not pmsrom_command("reduce model.mat --tol 1e-6 --quiet").out


def test_flags_reach_the_library(pmsrom_command, monkeypatch):
    calls, reduce = [], pmsrom.reduce

    def spy(system, order, progress, **keywords):
        calls.append({"order": order, **keywords})
        return reduce(system, 3)

    monkeypatch.setattr(pmsrom, "reduce", spy)
    flags = (
        "--order 7 --tol 1e-3 --band-hz 1 2 --horizon 4 --keep-unstable --axis-tol 0 --zero-tol 1e-9 --solver direct"
    )
    assert pmsrom_command(f"reduce model.mat {flags} --preserve static").status == 0
    expected = {"order": 7, "tol": 1e-3, "band": (2 * np.pi, 4 * np.pi), "horizon": 4, "keep_unstable": True}
    assert calls == [expected | {"axis_tol": 0, "zero_tol": 1e-9, "solver": "direct", "preserve": ["static"]}]


def test_exports_of_a_structure_with_rows_as_ports(pmsrom_command, comm):
    on_root(comm, lambda: Path("job.sti").write_text("1 1 2.0\n1 2 -1.0\n2 2 2.0\n"))
    ports = "--input-rows 1 --output-rows 2,1"
    result = pmsrom_command(f"reduce --mass identity --stiffness job.sti {ports} --order 4 --json")
    assert_allclose(pmsrom.load("rom.npz").frequency_response([0.0]).ravel(), [1 / 3, 2 / 3])
    inspected = pmsrom_command("inspect --mass identity --stiffness job.sti --json")
    if comm.rank == 0:
        assert "mirrored" in json.loads(result.out)["certificate"]["notes"][0]
        assert_allclose(json.loads(inspected.out)["undamped"], [1, np.sqrt(3)])


def test_reports_give_hertz_for_structures_and_for_a_band_in_hertz(pmsrom_command, comm):
    on_root(comm, lambda: Path("K.txt").write_text(f"{(10 * np.pi) ** 2}\n"))
    structure = "--mass identity --stiffness K.txt --input-rows 1"
    reports = {
        f"reduce {structure} --order 2": "31.4159 rad/s (5 Hz)",
        "info rom.npz": "31.4159 rad/s (5 Hz)",
        f"inspect {structure}": "31.4159 rad/s (5 Hz)",
        "reduce model.mat --order 3 --band-hz 0 1 --verify": "2 rad/s (0.31831 Hz)",
        "inspect model.mat --band-hz 0 1": "2 rad/s (0.31831 Hz)",
    }
    for line, expected in reports.items():
        assert expected in pmsrom_command(line).out or comm.rank
    assert "Hz" not in pmsrom_command("reduce model.mat --order 3 --verify").out


def test_inspect_lists_a_band(pmsrom_command, comm):
    results = [pmsrom_command(f"inspect model.mat --json {band}") for band in ("--band 0 1", "--band-hz 0.3 0.4")]
    if comm.rank == 0:
        below, around = (json.loads(result.out) for result in results)
        assert below["complete"] and below["undamped"] == [] and around["undamped"] == pytest.approx([2])
    refused = pmsrom_command("inspect missing.mat --band 3 1")
    assert comm.rank or "lower end" in refused.err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("missing.mat --order 3", 2, "cannot read missing.mat"),
        ("model.mat --order 3 -B nan.txt", 2, "nan.txt, line 2"),
        ("model.mat --order 3 -C model.mat:Q", 2, "no matrix 'Q'"),
        ("-A model.mat --order 3", 2, "--input-rows"),
        ("model.mat --order 1", 2, "order"),
        ("-A growing.txt --input-rows 1 --order 1", 1, "Pass --keep-unstable to keep"),
        ("missing.mat --order 3 -o nowhere/rom.npz", 2, "cannot write nowhere/rom.npz"),
        ("missing.mat --order 3 --plot rom.doc", 2, "what kind of picture"),
        ("-A rom.npz:A --input-rows 1 --order 3", 2, "already reads or writes"),
    ],
)
def test_a_failure_is_one_message_and_leaves_the_earlier_output(pmsrom_command, comm, arguments, status, message):
    files = {"rom.npz": "earlier", "nan.txt": "1\nnan\n1\n", "growing.txt": "0.5\n"}
    on_root(comm, lambda: [Path(name).write_text(text) for name, text in files.items()])
    result = pmsrom_command(f"reduce {arguments}")
    assert (result.status, result.out) == (status, "")
    assert (message in result.err and result.err.count("\n") == 1) if comm.rank == 0 else not result.err
    assert Path("rom.npz").read_text() == "earlier"


@pytest.mark.serial
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("frobnicate", "invalid choice"),
        ("reduce --order 3", "no model is named"),
        ("reduce --order 3 -log_view model.mat", "no model is named"),
        ("reduce model.mat", "--order K, --tol TOL"),
        ("reduce model.mat -order 3", "write --order"),
        ("reduce model.mat --order 0", "above zero"),
        ("reduce model.mat --tol nan", "not finite"),
        ("reduce model.mat --order 3 --band 2 1", "must be below"),
        ("reduce model.mat --order 3 --band 0 1 --band-hz 0 1", "not allowed with"),
        ("reduce model.mat --order 3 -o rom.mat", "pmsrom export"),
        ("reduce -A one -A two --order 3", "-A is given 2 times"),
        ("info rom.npz -log_view", "does not use PETSc"),
    ],
)
def test_wrong_usage_is_found_before_petsc_starts(pmsrom_command, monkeypatch, line, message):
    monkeypatch.delattr(launch, "start_petsc")
    result = pmsrom_command(line)
    assert result.status == 2
    assert message in result.err


def raising(fault):
    def fail(*arguments, **keywords):
        raise fault

    return fail


def test_an_interrupt_of_the_reduction_leaves_the_earlier_output(pmsrom_command, comm, monkeypatch):
    monkeypatch.setattr(pmsrom, "reduce", raising(KeyboardInterrupt))
    on_root(comm, lambda: Path("rom.npz").write_text("earlier"))
    assert pmsrom_command("reduce model.mat --order 3 --verify").status == 130
    assert Path("rom.npz").read_text() == "earlier"


@pytest.mark.parametrize("line", ["reduce model.mat --order 3 --verify", "demo --points 6 --save rom.npz"])
@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1), (KeyError, 1), (pmsrom.InputError, 1)]
)
def test_the_model_is_saved_before_it_is_checked(pmsrom_command, comm, monkeypatch, line, fault, status):
    found = []

    def verify(system, rom, **keywords):
        found.append(np.array_equal(pmsrom.load("rom.npz").A, rom.A))
        raise fault

    monkeypatch.setattr(pmsrom, "verify", verify)
    result = pmsrom_command(line)
    assert (result.status, found) == (status, [True])
    assert comm.rank or "the model is saved in rom.npz" in result.err


def test_the_best_model_is_saved_beside_the_output_when_the_tolerance_is_missed(pmsrom_command, comm):
    def prepare():
        np.savez("tol=x.tolerance-missed.npz", A=-np.diag(np.arange(1.0, 9)), B=np.ones((8, 1)), C=np.ones((1, 8)))
        Path("tol=x.npz").write_text("earlier")

    on_root(comm, prepare)
    result = pmsrom_command("reduce tol=x.tolerance-missed.npz --order 2 --tol 1e-12 --band-hz 0 1 -o tol=x.npz --json")
    best = pmsrom.load(saved := "tol=x.tolerance-missed-2.npz")
    assert (result.status, best.order, best.certificate.hertz) == (1, 2, True)
    assert "tolerance 1e-12 is OUT OF REACH" in str(best)
    assert Path("tol=x.npz").read_text() == "earlier"
    assert pmsrom.io.read_matrix("tol=x.tolerance-missed.npz:A").shape == (8, 8)
    if comm.rank == 0:
        failure = json.loads(result.out)
        assert (failure["kind"], failure["files"]) == ("ToleranceError", [saved])
        assert f"The best model is saved in {saved}" in result.err


def test_a_best_model_that_cannot_be_saved_leaves_the_first_error(pmsrom_command, comm, monkeypatch):
    missed = pmsrom.ToleranceError("tol = 1e-20 cannot be met", pmsrom.ReducedModel([[-1]], [[1]], [[1]]))
    monkeypatch.setattr(pmsrom, "reduce", raising(missed))
    on_root(comm, Path("rom.tolerance-missed.npz").mkdir)
    result = pmsrom_command("reduce model.mat --tol 1e-20")
    assert result.status == 1
    assert comm.rank or "cannot be met. The best model could not be saved" in result.err


@pytest.mark.serial
def test_demo(pmsrom_command):
    report = json.loads(pmsrom_command("demo --points 9 --json -o demo.svg").out)
    assert_allclose(report["frequencies"], [5, 40])
    assert report["verification"]["error"] < 1e-5
    assert "samples of the full model" in Path("demo.svg").read_text()

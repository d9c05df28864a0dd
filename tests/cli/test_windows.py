"""All that needs no PETSc, in a process that lacks what Windows lacks."""

import json
import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.io import fmu

pytestmark = [pytest.mark.serial, pytest.mark.usefixtures("pmsrom_command")]

LIKE_WINDOWS = """
import os, signal, sys, warnings
warnings.simplefilter("ignore", EncodingWarning)
# The libraries ask for the platform's name, and would expect all of Linux.
import scipy.io, subprocess, threadpoolctl
sys.modules.update(dict.fromkeys("mpi4py petsc4py slepc4py fcntl grp pty pwd resource termios".split()))
for name in "sysconf sched_getaffinity fork getuid uname fchmod mkfifo pread killpg".split():
    vars(os).pop(name, None)
for name in "SIGPIPE SIGALRM SIGHUP SIGKILL SIGUSR1 alarm setitimer pthread_sigmask".split():
    vars(signal).pop(name, None)
sys.stdout.reconfigure(encoding="cp1252", newline="\\r\\n")
warnings.filterwarnings("error", category=EncodingWarning, module="pmsrom")
import pmsrom
from pmsrom.cli import main
"""


@pytest.fixture
def like_windows(run):
    rom = pmsrom.ReducedModel([[-1]], [[1]], [[1]], input_names=["Δp"], output_names=["θ"])
    rom.save("rom.npz")

    def like_windows(script, redirection=""):
        python = [sys.executable, "-X", "warn_default_encoding", "-c", LIKE_WINDOWS + script]
        return run(["sh", "-c", f'"$@" {redirection}', "sh", *python])

    return like_windows


def test_saved_models_and_files_need_neither_petsc_nor_posix(like_windows):
    Path("loads.csv").write_text("Δp,time\n1,0\n1,2\n", encoding="utf-8")
    lines = ["info rom.npz", "--help", "simulate rom.npz --inputs loads.csv -o run.csv", "plot rom.npz --kind poles"]
    lines += [f"export rom.npz -o rom.{ending}" for ending in ("mat", "mtx", "petsc", "fmu")]
    result = like_windows(f"""
statuses = [main(line.split()) for line in {[*lines, "reduce model.mat --order 3"]}]
found = [pmsrom.io.read_matrix(source) for source in ("rom.mat:A", "rom_A.mtx")]
print([statuses, [float(A.sum()) for A in (*found, pmsrom.interop.to_scipy(pmsrom.load("rom.npz")).A)]])
""")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout.splitlines()[-1]) == [[0] * len(lines) + [1], [-1, -1, -1]], result.stderr
    assert "\\u0394p" in result.stdout
    assert "[binary]" in result.stderr
    assert_allclose(np.loadtxt("run.csv", delimiter=",", skiprows=1, encoding="utf-8")[-1, :2], [2, 1 - np.exp(-2)])
    assert scipy.io.loadmat("rom.mat")["B"] == 1


def test_csv_on_standard_output_has_the_bytes_of_the_file(like_windows):
    line = "simulate rom.npz --step 1 --steps 3 -q"
    like_windows(f"main('{line}'.split()), main('{line} -o run.csv'.split())", "> piped.csv")
    assert Path("piped.csv").read_bytes() == Path("run.csv").read_bytes()
    assert Path("piped.csv").read_bytes().startswith("time,θ,energy\n0,".encode())


def test_a_closed_pipe_is_no_crash_without_sigpipe(like_windows):
    closed = "source, sink = os.pipe(); os.close(source); os.dup2(sink, 1)\n"
    result = like_windows(closed + "sys.exit(main('simulate rom.npz --step 1'.split()))")
    assert (result.returncode, result.stderr) == (0, "")


def test_an_output_that_another_program_holds_open_is_named_and_stays(pmsrom_command, monkeypatch):
    def refuse(*paths):
        raise PermissionError(13, "Access is denied")

    pmsrom.ReducedModel([[-1]], [[1]], [[1]]).save("rom.npz")
    Path("run.csv").write_text("earlier")
    monkeypatch.setattr(Path, "replace", refuse)
    assert "Close any program that has it open" in pmsrom_command("simulate rom.npz --step 1 -o run.csv").err
    assert sorted(os.listdir()) == ["model.mat", "rom.npz", "run.csv"]
    assert Path("run.csv").read_text() == "earlier"


@pytest.mark.parametrize("stated", ["{}", '"{}" /W3'])
def test_a_compiler_is_found_under_a_windows_path(monkeypatch, stated):
    compiler = Path("Program Files\\tools", "cl.exe")
    compiler.parent.mkdir()
    compiler.write_text('#!/bin/sh\necho "$@" > rom.dll\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", stated.format(compiler))
    monkeypatch.setattr(fmu, "sys", type("Windows", (), {"platform": "win32", "maxsize": 2**63 - 1}))
    pmsrom.io.export(pmsrom.ReducedModel([[-1]], [[1]], [[1]]), "rom.fmu")
    with zipfile.ZipFile("rom.fmu") as archive:
        assert b"/LD rom.c /Ferom.dll" in archive.read("binaries/win64/rom.dll")

"""A shaken structure, from CalculiX's files."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.parallel.collective import on_root

# Node 7 has a mass of 2, on springs of 8 along x and 18 along y. Node 9 is held along y, and hangs on its own spring.
FILES = {"job.sti": "1 1 8.\n2 2 18.\n3 3 50.\n", "job.mas": "1 1 2.\n2 2 2.\n3 3 2.\n", "job.dof": "7.1\n7.2\n9.1\n"}
JOB = "reduce --mass job.mas --stiffness job.sti --order 6"


@pytest.fixture(autouse=True)
def _files(comm, pmsrom_command):
    on_root(comm, lambda: [Path(name).write_text(text) for name, text in (FILES | {"R.csv": "1\n0\n1\n"}).items()])


def test_base_motion_accelerations_and_names_by_node(pmsrom_command, comm):
    ports = "--input-rows 3 --base-motion X uy --output-rows 7:UX --acceleration-rows 7:1 7:2"
    done = pmsrom_command(f"{JOB} {ports} --damping-ratio 0.05 --band-hz 0 1 --verify")
    rom, s = pmsrom.load("rom.npz"), 1.5j
    x, y = (1 / (s**2 + 0.1 * w * s + w**2) for w in (2, 3))
    assert_allclose(
        rom.frequency_response([1.5])[0], [[0, -x, 0], [0, 1 - s**2 * x, 0], [0, 0, 1 - s**2 * y]], atol=1e-9
    )
    assert rom.input_names == ["input 1", "base X", "base Y"]
    assert rom.output_names == ["7:UX", "7:1 acceleration", "7:2 acceleration"]
    assert_allclose([rom.modes.effective_mass[0], rom.modes.total_mass], [[2, 0], [4, 2]], atol=1e-12)
    assert comm.rank or ("eff. mass base X" in done.out and "quadrature" in done.out)


def test_the_second_order_form_is_exported(pmsrom_command, comm):
    ports = "--base-motion R.csv --acceleration-outputs R.csv --input-names table --output-names sum"
    assert not pmsrom_command(f"{JOB} {ports} --rayleigh 0.1 0.2 --preserve second-order static").status
    assert (
        not pmsrom_command("export rom.npz -o rom.mat").status
        and not pmsrom_command("export rom.npz -o rom.mtx").status
    )
    comm.barrier()
    found = scipy.io.loadmat("rom.mat")
    assert_allclose([found[name] for name in "MGK"], [np.eye(2), np.diag([0.9, 5.1]), np.diag([4, 25])], atol=1e-12)
    assert_allclose(found["C2_acceleration"] * found["B2"].T, [[-1, -1]])
    assert_allclose(found["D2"], 2)
    assert_allclose(scipy.io.mmread("rom_K.mtx"), found["K"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{JOB} --base-motion Z", "no unknown of the model moves in that direction"),
        (f"{JOB} --base-motion RZ", "give X, Y or Z, or a file"),
        (f"{JOB} --base-motion X UX", "a direction twice"),
        (f"{JOB} --base-motion X --damping-ratio -0.1", "--damping-ratio must be a number from 0"),
        (f"{JOB} --base-motion X Y --input-names one", "the inputs number 2, but --input-names has 1"),
        (f"{JOB} --base-motion X --preserve energy", "invalid choice"),
        ("reduce model.mat --order 3 --rayleigh 1 1", "--rayleigh is for second-order models"),
        ("reduce --mass identity --stiffness model.mat:A --order 3 --base-motion X", "these files name no nodes"),
    ],
)
def test_senseless_flags_are_refused(pmsrom_command, comm, line, message):
    done = pmsrom_command(line)
    assert done.status == 2 or comm.rank
    assert comm.rank or message in done.err

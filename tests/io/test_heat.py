"""Heat models, in files as CalculiX writes them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmsrom import InputError
from pmsrom.io import read_system
from pmsrom.parallel.collective import on_root

CONDUCTIVITY = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]]) / 3
CAPACITY = np.array([[4.0, 1, 0], [1, 4, 1], [0, 1, 2]]) * 100 / 7
JOB = {"conductivity": "job.con", "capacity": "job.sph"}
PORTS = {"input_rows": ["9:11"], "output_rows": ["7:NT", "8:temp", "9:0"]}


@pytest.fixture
def export(comm, shared_path, monkeypatch):
    monkeypatch.chdir(shared_path)

    def write(conductivity, increment, line):
        files = {"job.dof": "7.0\n8.0\n9.0\n"}
        for name, X in ("job.con", conductivity + CAPACITY / increment), ("job.sph", CAPACITY):
            files[name] = "".join(f"{i + 1} {j + 1} {X[i, j]:20.13e}\n" for i, j in zip(*np.triu(X).nonzero()))
        if line is not None:
            files["job.inp"] = f"*Step\n*Heat transfer, solver=MatrixStorage\n** time\n{line}*End step\n"
        on_root(comm, lambda: [Path(name).write_text(text) for name, text in files.items()])

    return write


@pytest.mark.parametrize("sources", [JOB, {"A": "job.con", "E": "job.sph"}])
@pytest.mark.parametrize(("increment", "line"), [(1e30, None), (0.25, "0.25, 10.\n"), (1, "")])
def test_the_time_increment_is_taken_out(export, sources, increment, line):
    export(CONDUCTIVITY, increment, line)
    system = read_system(**sources, **PORTS)
    wanted = np.linalg.solve(0.01j * CAPACITY + CONDUCTIVITY, [0, 0, 1])
    assert_allclose(system.frequency_response([0.01]).ravel(), wanted, rtol=1e-9)
    assert any("taken out" in note for note in system.notes) == (line is not None)


def test_a_loss_at_every_node_is_kept(export):
    export(CONDUCTIVITY + CAPACITY / 50, 1e30, "1e30, 1e30\n")
    wanted = np.linalg.solve(CONDUCTIVITY + CAPACITY / 50, [0, 0, 1])
    assert_allclose(read_system(**JOB, **PORTS).frequency_response([0.0]).ravel(), wanted)


def test_an_insulated_body_keeps_its_heat(export):
    export(CONDUCTIVITY - np.diag([1 / 3, 0, 0]), 1e-3, "1e-3, 1.\n")
    found = read_system(**JOB, **PORTS).frequency_response([1e-10]).ravel()
    assert_allclose(found, 1 / (1e-10j * CAPACITY.sum()), rtol=1e-5)


@pytest.mark.parametrize(
    ("increment", "line", "sources", "message"),
    [
        (1, None, JOB, "Put the deck that wrote it beside it as job.inp"),
        (1, "0.5, 1.\n", JOB, "the deck has changed"),
        (1e-8, "1e-8, 1.\n", JOB, "too short"),
        (1, "", {"conductivity": "job.con"}, "needs both"),
        (1, "", {"conductivity": "job.sph", "capacity": "job.con"}, ".con file is the --conductivity"),
        (1, "", JOB | {"M": "identity"}, "--mass does not go with"),
        (1, "", {"K": "job.con", "M": "job.sph"}, "waves and no diffusion"),
        (-1, "", JOB, "negative diagonal"),
    ],
)
def test_faults_are_named_on_every_rank(export, increment, line, sources, message):
    export(CONDUCTIVITY, increment, line)
    with pytest.raises(InputError, match=message):
        read_system(**sources, **PORTS)

import signal
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io

from pmsrom.cli import main

A = np.array([[0.0, 2, 0], [-2, 0, 0], [0, 0, -3]])


@pytest.fixture
def pmsrom_command(capsys, comm, shared_path, monkeypatch):
    """Run the command in this process, in a folder whose model.mat is 2s / (s^2 + 4) + 1 / (s + 3)."""
    monkeypatch.chdir(shared_path)
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)
    if comm.rank == 0:
        scipy.io.savemat("model.mat", {"A": A, "B": np.ones((3, 1)), "C": np.ones((1, 3))})

    def command(line):
        comm.barrier()
        status = main(line.split())
        return SimpleNamespace(status=status, **capsys.readouterr()._asdict())

    return command

"""Rounding puts each node of an export on a weak spring. The reader takes those away, and no others."""

import numpy as np
import pytest
import scipy.linalg as la

import pmsrom
from pmsrom.io import read_system
from tests.frames import frame
from tests.models import pointwise_error
from tests.small_systems import entries

SLENDER = [[2.0, 3, 5]] * 24


def exported(model, digits, folder, comm, **ports):
    """The system, by way of Abaqus's format with so many digits."""
    for name in ("M", "K") * (comm.rank == 0):
        matrix, labels = getattr(model, name), [f"{node + 1},{direction + 1}" for node, direction in model.labels]
        listed = zip(*np.nonzero(np.tril(matrix != 0) | np.eye(len(matrix), dtype=bool)))
        lines = (f"{labels[i]}, {labels[j]}, {matrix[i, j]:.{digits - 1}e}\n" for i, j in listed)
        (folder / f"{name}.mtx").write_text("".join(lines))
    comm.barrier()
    return read_system(M=folder / "M.mtx", K=folder / "K.mtx", **ports)


@pytest.mark.parametrize("pinned", [True, False])
def test_a_slender_bar_keeps_its_low_modes(pinned, shared_path, comm):
    true, omega = frame(SLENDER, pinned=pinned), np.array([3.0, 10, 18, 30])
    load, reader = true.at(7, 2), true.at(15, 2)
    full = true.response(load, reader, omega)
    as_written = abs(true.exported(10).response(load, reader, omega) / full - 1).max()
    system = exported(true, 10, shared_path, comm, input_rows=["8:3"], output_rows=["16:3"])
    rom = pmsrom.reduce(system, 24, band=(0, 40))
    assert pointwise_error(rom, full[:, None, None], omega) < as_written / 10
    assert rom.sizes.zero == 2 * (not pinned) and "weak spring to ground" in " ".join(rom.certificate.notes)


def test_supports_and_real_springs_stay(shared_path, comm):
    true = frame(SLENDER[:6], pinned=True)
    soft = true.labels.index((3, 0))
    true.K[soft, soft] += 1e-2
    K = entries(exported(true, 10, shared_path, comm, input_rows=["4:3"]).K)
    translation = np.array([direction == 0 for _, direction in true.labels])
    assert (K == K.T).all() and abs(K - true.K).max() < 1e-9 * la.norm(true.K, np.inf)
    assert (K @ translation)[soft] == pytest.approx(1e-2, rel=0.05)
    assert abs((K @ translation)[true.labels.index((2, 0))]) < 1e-9


def test_full_digits_are_left_as_they_are(shared_path, comm):
    true = frame(SLENDER[:6], pinned=True)
    system = exported(true, 17, shared_path, comm, input_rows=["4:3"])
    assert (entries(system.K) == true.K).all() and "spring" not in " ".join(system.notes)

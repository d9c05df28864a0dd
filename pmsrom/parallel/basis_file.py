"""Save a distributed basis as one `.npy` file, which any number of ranks can load, and NumPy too."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pmsrom.atomic import replacing
from pmsrom.errors import InputError
from pmsrom.linalg.arrays import real_array
from pmsrom.parallel.collective import on_root, together
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.runtime import MPI, Comm, PETSc
from pmsrom.parallel.stopping import collective

# Rank 0 holds this many entries at a time (32 MB), however large the basis is.
SLAB_ENTRIES = 2**22
STORED_TYPE = np.dtype("<f8")


@collective
def save_rows(layout: Layout, local: np.ndarray, path: str | os.PathLike[str], numbering: Any = None) -> None:
    """Write every rank's `local` rows as one array. An existing file is replaced whole or not at all. Collective.

    This rank's i-th row becomes row `numbering[i]` of the file. Give it where the order of the unknowns depends on the
    number of ranks, as it does in a DMDA or a DOLFINx mesh.
    """
    comm = layout.comm
    slabs = _gather_slabs(layout, local, _file_rows(layout, numbering))
    with together(comm):
        try:
            if comm.rank == 0:
                _write(Path(path), (layout.size, local.shape[1]), slabs)
        finally:
            # The other ranks go on sending after a write has failed.
            for _ in slabs:
                pass


@collective
def load_rows(path: str | os.PathLike[str], layout_or_comm: Any, numbering: Any) -> tuple[Layout, np.ndarray]:
    """Read what `save_rows` wrote on any number of ranks. Every rank reads its own rows. Collective.

    The rows are split as in a `Layout` or a `Mat`, or evenly over a communicator, by default PETSc's world.
    This rank's i-th row is row `numbering[i]` of the file.
    """
    like = Layout.of(layout_or_comm) if isinstance(layout_or_comm, PETSc.Mat) else layout_or_comm
    layout = like if isinstance(like, Layout) else None
    comm = layout.comm if layout else _mpi_comm(like)
    with together(comm):
        stored = _open(Path(path))
        if layout and layout.size != len(stored):
            raise InputError(f"the basis in {path} has {len(stored)} rows, but {layout.size} are needed")
    layout = layout or Layout.even(comm, len(stored))
    rows = _file_rows(layout, numbering)
    with together(comm):
        local = real_array(stored[rows], f"the basis in {path}")
    return layout, local


def _mpi_comm(comm: Any) -> Comm:
    comm = PETSc.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Comm | PETSc.Comm):
        raise InputError(
            f"a basis is split like a Layout or a Mat, or over a communicator, not a {type(comm).__name__}"
        )
    return comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm


def _file_rows(layout: Layout, numbering: Any) -> np.ndarray:
    """Return the row of the file for each of this rank's rows."""
    count = layout.count
    given = layout.comm.allgather(numbering is not None)
    if not any(given):
        return np.arange(layout.start, layout.stop)
    with together(layout.comm):
        rows = np.asarray(numbering)
        if rows.shape != (count,) or (count and rows.dtype.kind not in "iu"):
            raise InputError(f"numbering must hold an integer for each of the {count} rows of rank {layout.comm.rank}")
    rows = rows.astype(np.int64)
    pieces = layout.comm.gather(rows)
    if not on_root(layout.comm, lambda: np.array_equal(np.sort(np.concatenate(pieces)), np.arange(layout.size))):
        raise InputError(f"over all ranks, numbering must hold each of 0 to {layout.size - 1} once")
    return rows


def _gather_slabs(layout: Layout, local: np.ndarray, rows: np.ndarray) -> Iterator[Any]:
    """Yield on rank 0 every rank's rows and values within one stretch of the file after another."""
    size, columns = layout.size, local.shape[1]
    height = max(1, SLAB_ENTRIES // max(1, columns))
    for start in range(0, size, height):
        inside = (start <= rows) & (rows < start + height)
        yield layout.comm.gather((rows[inside], local[inside]))


def _write(path: Path, shape: tuple[int, int], slabs: Iterator[Any]) -> None:
    header = {"descr": STORED_TYPE.str, "fortran_order": False, "shape": tuple(map(int, shape))}
    with replacing(path) as temporary, open(temporary, "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for pieces in slabs:
            rows, values = map(np.concatenate, zip(*pieces))
            file.write(values[np.argsort(rows)].astype(STORED_TYPE).tobytes())


def _open(path: Path) -> np.ndarray:
    try:
        stored = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except ValueError as error:
        raise InputError(f"{path} is not a saved basis, or is cut short: {error}") from error
    if stored.ndim != 2 or stored.dtype.kind != "f":
        raise InputError(f"{path} holds {stored.dtype} values of shape {stored.shape}, but a basis is a real matrix")
    return stored

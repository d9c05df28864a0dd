"""Systems from files. Each rank reads its own rows of PETSc's format; rank 0 reads the others and deals rows."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.entries import block_size, sides, upper_blocks
from pmsrom.io.heat import HeatRequest, read_heat_model
from pmsrom.io.model_files import Model, read_model
from pmsrom.io.nodes import translation
from pmsrom.io.petsc import Record
from pmsrom.io.ports import STATES
from pmsrom.io.roles import OUTPUTS, Request
from pmsrom.io.stored import Matrix, reading, real_matrix
from pmsrom.parallel.basis import random_block
from pmsrom.parallel.collective import on_root, private_copy, together
from pmsrom.parallel.runtime import MPI, PETSc
from pmsrom.parallel.shares import Rows
from pmsrom.parallel.stopping import collective, release
from pmsrom.systems import FirstOrderSystem, SecondOrderSystem


@collective
def load_system(request: Request, comm: Any = None, probe: bool = False) -> FirstOrderSystem | SecondOrderSystem:
    """Collective. No rank but 0 ever holds more than its own rows.

    With `probe`, a model that nothing drives gets a random load, which reaches all its modes.
    """
    comm = MPI.COMM_WORLD if comm is None else comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
    model, rows, local = _local_rows(request, comm, defer=True) or _local_rows(request, comm, defer=False)
    arguments = {role: rows.matrix(local.pop(role)) for role in model.operators}
    arguments |= {role: rows.basis(local.pop(role).toarray()) for role in model.columns}
    if not arguments.keys() & {"B", "base_motion", *STATES}:
        if not probe:
            raise InputError("nothing drives the model; give -B, --input-rows, --base-motion or an initial state")
        arguments["B"] = random_block(rows.layout, 1)
        if not arguments.keys() & set(OUTPUTS):
            arguments["C"] = arguments["B"]
        model.notes.append("The files give no inputs, so a random load stands in for them.")
    arguments |= model.names | {name: value for name, value in request.stated.items() if value is not None}
    system = SecondOrderSystem(**arguments) if "K" in arguments else FirstOrderSystem(**arguments, D=model.feedthrough)
    system.notes[:0], system._precision = model.notes, model.precision
    return system


def _local_rows(request: Request, comm: Any, defer: bool) -> Any:
    """The model without its entries, its split, and this rank's rows by role.

    None if a deferred file turns out to need rank 0: it holds one triangle, or some rank cannot see it.
    """
    whole: dict[str, Matrix] = {}

    def read() -> Model:
        if isinstance(request, HeatRequest):
            model = read_heat_model(request)
        else:
            # The search for a base motion needs K and M whole.
            shaken = any(map(translation, request.sources.get("base_motion", ())))
            model = read_model(request, defer and not shaken)
        whole.update(model.operators | model.columns)
        records = {role: matrix if isinstance(matrix, Record) else None for role, matrix in model.operators.items()}
        return replace(model, operators=records, columns=dict.fromkeys(model.columns))

    model = on_root(comm, read)
    rows, local = Rows(model.size, comm), {}
    for role, record in (model.operators | model.columns).items():
        if record is None:
            local[role] = _deal(whole.pop(role, None), rows)
            continue
        if not comm.allreduce(os.path.isfile(record.path), MPI.LAND):
            return None
        with together(comm), reading(record.origin), open(record.path, "rb") as file:
            part = real_matrix(record.rows(file, rows.start, rows.stop), record.origin, rows.start)
            local[role] = sp.csr_matrix(part)
        if request.mirror != "never" and _may_be_half(part, rows):
            return None
    return model, rows, local


def _may_be_half(part: Matrix, rows: Rows) -> bool:
    """Whether the ranks' parts make a triangle, of entries or of blocks. Collective."""
    comm = rows.layout.comm
    below, above = np.any(comm.allgather(sides(part, rows.start)), axis=0)
    size = comm.allreduce(block_size(part, rows.start), MPI.MAX)
    in_blocks = comm.allreduce(upper_blocks(part, size, rows.start), MPI.LAND) and not rows.layout.size % size
    return bool(below != above or (above and in_blocks and size < rows.layout.size))


def _deal(matrix: Matrix | None, rows: Rows) -> sp.csr_matrix:
    """Send each rank its rows of rank 0's matrix, one rank at a time."""
    comm = rows.layout.comm
    ranges = comm.gather((rows.start, rows.stop))
    with together(comm):
        matrix = None if comm.rank else sp.csr_matrix(matrix)
    private = private_copy(comm)
    try:
        if matrix is None:
            return private.recv(source=0)
        for rank, (start, stop) in enumerate(ranges[1:], 1):
            private.send(matrix[start:stop], dest=rank)
        return matrix[: rows.stop] if comm.size > 1 else matrix
    finally:
        release(private.Free)

"""From the files that a user named to matrices whose sizes agree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io import punch
from pmsrom.io.formats import Files
from pmsrom.io.grounding import without_grounding
from pmsrom.io.mirroring import Square, completed
from pmsrom.io.nodes import Nodes, unlabel
from pmsrom.io.petsc import Record
from pmsrom.io.ports import Unknowns, spelled
from pmsrom.io.roles import FLAGS, OPERATORS, OUTPUTS, Request, Row, assign
from pmsrom.io.stored import Matrix, Stored, check_size
from pmsrom.parallel.runtime import MPI
from pmsrom.systems.names import distinct
from pmsrom.systems.precision import Precision, precision_of_entries

# Above this size, a model with fewer entries than unknowns is a false header and not a model.
MAX_NEARLY_EMPTY = 10**6


@dataclass(frozen=True)
class Model:
    """A system's matrices by keyword."""

    size: int
    operators: dict[str, Matrix | Record]  # n x n; a record is still in its file
    columns: dict[str, Matrix]  # n x k: inputs, transposed outputs and initial states
    feedthrough: np.ndarray | None
    notes: list[str]
    names: dict[str, list[str]]  # of the inputs and of the outputs, where nodes give them
    precision: Precision | None = None  # of the stiffness's file, where its entries no longer show that


def read_model(request: Request, defer: bool = False) -> Model:
    """Read and check everything. With `defer`, operators in PETSc's format are left for the ranks to read."""
    notes: list[str] = []
    with Files() as files:
        roles = assign(files, request, notes)
        notes += [note for group in roles.values() for stored in group for note in stored.notes]
        squares = {role: group[0] for role, group in roles.items() if role in OPERATORS}
        leader = next(iter(squares.values()))
        labels = _ordered_labels(list(squares.values()))
        unnamed = labels is None and leader.labels is None
        if unnamed and request.dof_map and punch.recognise(deck := files.text(request.dof_map)):
            labels, request = punch.row_labels(deck, files.text, leader.shape[0]), replace(request, dof_map=None)
        elif labels is None:
            labels = _common_labels(list(squares.values()))
        size = leader.shape[0] if labels is None else len(labels)
        _check_squares(squares, size)
        loaded = [
            Square(role, stored, _operator(role, stored, size, labels, notes))
            for role, stored in squares.items()
            if not (defer and stored.seekable)
        ]
        operators = {role: stored.seekable for role, stored in squares.items()}
        operators |= {square.role: square.matrix for square in loaded}
        # A record's file holds at least a length for each row.
        entries = sum(size if isinstance(matrix, Record) else matrix.size for matrix in operators.values())
        if size > max(MAX_NEARLY_EMPTY, entries):
            raise InputError(f"{leader.origin} claims {size} rows, but the model has fewer entries than that")
        operators |= completed(loaded, request.mirror, notes)
        if request.unit_mass:
            operators["M"] = sp.identity(size, format="coo")

        unknowns = Unknowns(files, request, leader, size, labels)
        columns = {
            role: sp.hstack([unknowns.columns(role, stored, notes) for stored in group], format="coo")
            for role, group in roles.items()
            if role not in (*OPERATORS, "D", "base_motion")
        }
        for role, flag, rows in (
            ("B", "--input-rows", request.input_rows),
            ("C", "--output-rows", request.output_rows),
        ):
            if rows and role in columns:
                raise InputError(f"give either {FLAGS[role]} or {flag}, not both")
            if rows:
                columns[role] = unknowns.selection(flag, rows)
        names = _node_names(request, columns)
        if request.acceleration_rows:
            columns |= _with_accelerations(
                columns, unknowns.selection("--acceleration-rows", request.acceleration_rows)
            )
        if "base_motion" in roles:
            columns["base_motion"], directions = unknowns.base_motion(roles["base_motion"], notes, operators)
            names["input_names"] += directions or [""] * columns["base_motion"].shape[1]
        feedthrough = _feedthrough(roles["D"][0], columns, size) if "D" in roles else None
        model = Model(size, operators, columns, feedthrough, notes, _completed(names))
        return _ungrounded(model, unknowns.nodes("K")) if labels is not None or request.dof_map else model


def _ungrounded(model: Model, nodes: Nodes) -> Model:
    """The model without the springs to ground that rounding has added to its stiffness."""
    K = model.operators.get("K")
    if K is None or isinstance(K, Record):
        return model
    K = sp.csr_matrix(K)
    precision = precision_of_entries(K.data, MPI.COMM_SELF)
    if not precision or (mended := without_grounding(K, nodes, precision.rounding)) is None:
        return model
    note = (
        f"The stiffness is rounded to {precision.name}, which puts a weak spring to ground under each node. Those "
        "springs were taken away."
    )
    return replace(model, operators=model.operators | {"K": mended}, notes=[*model.notes, note], precision=precision)


def _node_names(request: Request, columns: dict[str, Matrix]) -> dict[str, list[str]]:
    """A name for each port that a node gives, and an empty one for each other."""

    def named(rows: Sequence[Row], count: int, kind: str = "") -> list[str]:
        return [f"{spelled(row)}{kind}" * (":" in spelled(row)) for row in rows] or [""] * count

    inputs, outputs = (
        max((columns[role].shape[1] for role in kind if role in columns), default=0) for kind in ("B", OUTPUTS)
    )
    return {
        "input_names": named(request.input_rows, inputs),
        "output_names": named(request.output_rows, outputs) + named(request.acceleration_rows, 0, " acceleration"),
    }


def _completed(names: dict[str, list[str]]) -> dict[str, list[str]]:
    """Where some ports have names, the others get their numbers."""
    return {
        kind: distinct(name or f"{kind.partition('_')[0]} {number}" for number, name in enumerate(found, 1))
        for kind, found in names.items()
        if any(found)
    }


def _with_accelerations(columns: dict[str, Matrix], sensors: Matrix) -> dict[str, Matrix]:
    """The outputs, followed by one for the acceleration at each of the `sensors`."""
    given = {role: columns[role] for role in OUTPUTS if role in columns}
    nothing = sp.coo_matrix((sensors.shape[0], max((matrix.shape[1] for matrix in given.values()), default=0)))
    return {
        role: sp.hstack([matrix, sensors * (role == "C_acceleration")], format="coo")
        for role, matrix in ({"C_acceleration": nothing} | given).items()
    }


def _ordered_labels(squares: list[Stored]) -> np.ndarray | None:
    """The label of each row, if a file states them in an order of its own."""
    stated = [(stored.origin, stored.ordered_labels) for stored in squares if stored.ordered_labels is not None]
    for origin, labels in stated[1:]:
        if not np.array_equal(labels, stated[0][1]):
            raise InputError(f"{stated[0][0]} and {origin} have different nodes; export them in one run")
    return stated[0][1] if stated else None


def _places(stored: Stored, labels: np.ndarray | None) -> np.ndarray | None:
    """The model's row for each row of a matrix that names nodes."""
    if labels is None or stored.labels is None:
        return None
    if len(foreign := np.setdiff1d(stored.labels, labels)):
        node, freedom = unlabel(foreign[0])
        raise InputError(
            f"{stored.origin} has degree of freedom {freedom} at node {node}, which the other matrices lack"
        )
    order = np.argsort(labels)
    return order[np.searchsorted(labels, stored.labels, sorter=order)]


def _common_labels(squares: list[Stored]) -> np.ndarray | None:
    labelled = [stored for stored in squares if stored.labels is not None]
    if not labelled:
        return None
    labels = np.unique(np.concatenate([stored.labels for stored in labelled if stored.labels is not None]))
    for stored in squares:
        if stored.labels is None and stored.shape[0] != len(labels):
            raise InputError(
                f"{labelled[0].origin} names {len(labels)} unknowns by node, but {stored.origin} is "
                f"{stored.dimensions}; export both in the same format"
            )
    return labels


def _check_squares(squares: dict[str, Stored], size: int) -> None:
    lead, leader = next(iter(squares.items()))
    for role, stored in squares.items():
        if stored.row_labels is not None:
            raise InputError(f"{role} ({stored.origin}) holds load cases, but must have the unknowns as its columns")
        if stored.shape[0] != stored.shape[1] or not size:
            raise InputError(f"{role} ({stored.origin}) is {stored.dimensions}, but must be square and not empty")
        check_size(stored.origin, *stored.shape)
        # A few dampers leave most rows empty. For the other matrices a short list is more likely a cut-off file.
        open_ended = stored.labels is not None or (role == "damping" and not stored.sized and stored.shape[0] < size)
        if stored.shape[0] != size and not open_ended:
            message = f"{lead} ({leader.origin}) is {size} x {size} but {role} ({stored.origin}) is {stored.dimensions}"
            shorter = min(leader, stored, key=lambda one: one.shape[0])
            raise InputError(
                message + ("" if shorter.sized else _whole_hint(shorter, max(size, stored.shape[0]), None))
            )


def _whole_hint(stored: Stored, size: int, labels: np.ndarray | None) -> str:
    line = f"{size} {size} 0" if labels is None else "{0},{1},{0},{1},0".format(*unlabel(labels[-1]))
    if stored.punched and labels is not None:
        line = "DMIG,{2},{0},{1},,{0},{1},0.".format(*unlabel(labels[-1]), stored.origin.rpartition(":")[2])
    return f". {stored.origin} states no size and may be cut off; if it is whole, add the line '{line}'"


def _operator(role: str, stored: Stored, size: int, labels: np.ndarray | None, notes: list[str]) -> Matrix:
    matrix = stored.load()
    if not stored.sized:
        places = _places(stored, labels)
        rows, columns = (index if places is None else places[index] for index in (matrix.row, matrix.col))
        matrix = sp.coo_matrix((matrix.data, (rows, columns)), shape=(size, size))
        # A lumped mass has nothing at rotations, so Nastran's often ends early.
        closed = role == "K" or (role == "M" and not stored.punched)
        if closed and not ((rows == size - 1) & (columns == size - 1)).any():
            hint = _whole_hint(stored, size, None if places is None else labels)
            raise InputError(f"{role} lacks its last diagonal entry{hint}")
        if stored.shape[0] < size:
            notes.append(f"{stored.origin} lists {stored.shape[0]} of the {size} unknowns; the other rows are zero.")
    return matrix


def _feedthrough(stored: Stored, columns: dict[str, Matrix], size: int) -> np.ndarray | None:
    matrix = stored.load()
    # MATLAB's users write D = 0 for any size.
    if not len(matrix.nonzero()[0]):
        return None
    shape = columns["C"].shape[1] if "C" in columns else size, columns["B"].shape[1] if "B" in columns else 0
    if matrix.shape != shape:
        raise InputError(
            f"D ({stored.origin}) is {stored.dimensions}, but there are {shape[0]} outputs and {shape[1]} inputs"
        )
    return matrix.toarray() if sp.issparse(matrix) else matrix

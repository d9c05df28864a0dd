"""A model's inputs, outputs and initial states: from files, or by row or node."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.formats import Files, split_source
from pmsrom.io.node_maps import map_beside, read_map
from pmsrom.io.nodes import NODE_AND_FREEDOM, Nodes, label, translation
from pmsrom.io.rigid_motion import translations
from pmsrom.io.roles import OPERATORS, OUTPUTS, Request, Row
from pmsrom.io.stored import Matrix, Stored, check_memory

STATES = ("x0", "q0", "v0")


@dataclass
class Unknowns:
    """The `size` unknowns of a model whose first matrix is `leader`. They have `labels` if its files name nodes."""

    files: Files
    request: Request
    leader: Stored
    size: int
    labels: np.ndarray | None

    def __post_init__(self) -> None:
        if self.request.dof_map and self.labels is not None:
            raise InputError(f"the matrices name their own nodes, so leave out the map {self.request.dof_map}")
        if self.request.dof_map:
            self.nodes("--dof-map")

    @cached_property
    def _nodes(self) -> Nodes | None:
        if self.labels is not None:
            return Nodes("them", self.labels)
        operators = (source for role in OPERATORS for source in self.request.sources.get(role, ()))
        if not (path := self.request.dof_map or map_beside(split_source(source)[0] for source in operators)):
            return None
        nodes = read_map(self.files.text(path))
        if len(nodes.keys) != self.size:
            raise InputError(
                f"{path} names {len(nodes.keys)} rows, but {self.leader.origin} has {self.size}; export them in one run"
            )
        return nodes

    def nodes(self, asker: str, instead: str = "") -> Nodes:
        """A map that lies beside the matrices is read only when it is needed."""
        if self._nodes is None:
            instead = instead or f"use row numbers from 1 to {self.size}"
            raise InputError(
                f"{asker}: these files name no nodes. Give ANSYS's .mapping, CalculiX's .dof or Nastran's punch file "
                f"as --dof-map (dof_map= in Python), or {instead}"
            )
        return self._nodes

    def columns(self, role: str, stored: Stored, notes: list[str]) -> Matrix:
        """The vectors of a file, each as a column."""
        matrix, size = sp.coo_matrix(stored.load()), self.size
        if stored.row_labels is None:
            matrix = self._fitted(role, stored, matrix.T if role in OUTPUTS else matrix, notes)
        else:
            nodes = self.nodes(stored.origin)
            to_rows = nodes.spread if role in (*STATES, "base_motion") else nodes.shares
            matrix = sp.coo_matrix(to_rows(stored.row_labels, stored.origin) @ matrix)
        if role in STATES and matrix.shape[1] != 1:
            raise InputError(f"{role} ({stored.origin}) is {stored.dimensions}, but must be one vector")
        check_memory(f"{role} ({stored.origin}, {stored.dimensions})", 8 * size * matrix.shape[1])
        return matrix

    def _fitted(self, role: str, stored: Stored, matrix: sp.coo_matrix, notes: list[str]) -> Matrix:
        wanted, size = "columns" if role in OUTPUTS else "rows", self.size
        if not stored.sized and self.labels is not None:
            raise InputError(
                f"{stored.origin} is a list of entries, which cannot be matched to nodes; name rows as NODE:DOF"
            )
        if not stored.sized and matrix.shape[0] <= size:
            matrix.resize(size, matrix.shape[1])
            notes.append(f"{stored.origin} was read as a list of row, column and value.")
        elif stored.sized and matrix.shape[0] != size == matrix.shape[1]:
            matrix = matrix.T
            if matrix.shape[1] > 1:
                notes.append(f"{stored.origin} is {stored.dimensions}, and was transposed to have {size} {wanted}.")
        if matrix.shape[0] != size or not matrix.shape[1]:
            raise InputError(
                f"{self.leader.origin} is {size} x {size} but {role} ({stored.origin}) is {stored.dimensions}; "
                f"it needs {size} {wanted}"
            )
        return matrix

    def selection(self, flag: str, rows: Sequence[Row]) -> sp.coo_matrix:
        """A unit load for each row number (from 1) or NODE:DOF."""
        return sp.hstack([self._unit_load(flag, spelled(row)) for row in rows], format="coo")

    def base_motion(
        self, files: Sequence[Stored], notes: list[str], operators: dict[str, Matrix]
    ) -> tuple[Matrix, list[str] | None]:
        """A column for each direction that was named, and those of the `files`. With names, if there is no file."""
        columns, names, unread, moving = [], [], iter(files), None
        for source in self.request.sources["base_motion"]:
            if not (freedom := translation(source)):
                columns.append(self.columns("base_motion", next(unread), notes))
                continue
            asker = f"--base-motion {source}"
            nodes = self.nodes(asker, "a file with the motion of each row")
            if moving is None:
                moving = translations(nodes, operators["K"], operators["M"], asker, notes)
            if not (moves := moving & (nodes.freedoms == freedom)).any():
                raise InputError(f"{asker}: no unknown of the model moves in that direction")
            columns.append(sp.coo_matrix(1.0 * moves[:, None]))
            names.append(f"base {'XYZ'[freedom - 1]}")
        return sp.hstack(columns, format="coo"), None if files else names

    def _unit_load(self, flag: str, row: str) -> sp.coo_matrix:
        asker = f"{flag} {row}"
        if pair := NODE_AND_FREEDOM.fullmatch(row):
            nodes = self.nodes(asker)
            return nodes.shares(label([int(pair[1])], nodes.freedom(pair[2], asker)), asker)
        if not (re.fullmatch(r"\d{1,18}", row, re.ASCII) and 1 <= int(row) <= self.size):
            raise InputError(f"{asker}: rows count from 1, and the last is {self.size}. A node is written as NODE:DOF")
        return sp.coo_matrix(([1.0], ([int(row) - 1], [0])), shape=(self.size, 1))


def spelled(row: Row) -> str:
    return ":".join(map(str, row)) if isinstance(row, tuple) else str(row)

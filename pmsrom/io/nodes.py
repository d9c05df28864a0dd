"""The rows that belong to a node and a direction."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError

MAX_NODE = 2**31 - 1
# A substructure's modes count as degrees of freedom of one node, so there can be far more than six.
MAX_FREEDOM = 2**20 - 1
# ANSYS's names for what Abaqus, CalculiX and Nastran number.
DIRECTIONS = {"UX": 1, "UY": 2, "UZ": 3, "ROTX": 4, "ROTY": 5, "ROTZ": 6}
SYNONYMS = {
    name: number
    for names in ("X Y Z RX RY RZ", "U1 U2 U3 UR1 UR2 UR3", "T1 T2 T3 R1 R2 R3")
    for number, name in enumerate(names.split(), 1)
}
# The number of the temperature in the decks of Abaqus and CalculiX, and its names there and in ANSYS.
TEMPERATURE, TEMPERATURE_NAMES = 11, ("NT", "NT11", "TEMP")
NODE_AND_FREEDOM = re.compile(r"(-?\d{1,10}):(\d{1,6}|[A-Za-z]\w*)", re.ASCII)


def label(node: Any, freedom: Any) -> Any:
    """One integer that sorts by node and then by degree of freedom."""
    return np.int64(MAX_FREEDOM + 1) * np.asarray(node, np.int64) + freedom


def translation(word: str) -> int | None:
    """The degree of freedom that X, UX or 1 stands for, and so on. A file of that name comes first."""
    found = re.fullmatch(r"U?([XYZ])|([123])", word.upper())
    return None if not found or os.path.exists(word) else int(found[2] or "XYZ".index(found[1]) + 1)


def unlabel(key: int) -> tuple[int, int]:
    return divmod(int(key), MAX_FREEDOM + 1)


@dataclass(frozen=True)
class Nodes:
    """The `label` of each row, by `origin`. `names` numbers the degrees of freedom that have names.

    A label may repeat. CalculiX expands each node of a shell or a beam to several nodes of a solid, and lists them
    under the number of the node that they came from.
    """

    origin: str
    keys: np.ndarray
    names: dict[str, int] = field(default_factory=DIRECTIONS.copy)
    temperature: int = TEMPERATURE  # the degree of freedom that stands for it in `keys`

    @cached_property
    def numbers(self) -> np.ndarray:
        """The node of each row."""
        return self.keys // (MAX_FREEDOM + 1)

    @cached_property
    def freedoms(self) -> np.ndarray:
        return self.keys % (MAX_FREEDOM + 1)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.keys, kind="stable")

    @cached_property
    def copies(self) -> np.ndarray:
        """For each row, the number of rows that have its label."""
        _, places, counts = np.unique(self.keys, return_inverse=True, return_counts=True)
        return counts[places]

    @cached_property
    def first_expanded(self) -> int:
        """The row at which the expanded nodes begin, or the number of rows. The deck's own nodes come first, rising."""
        if self.copies.max() == 1:
            return len(self.keys)
        step_back = np.flatnonzero(np.diff(self.keys) <= 0)[0] + 1
        before = np.flatnonzero(self.numbers[:step_back] != self.numbers[step_back])
        return int(before[-1]) + 1 if len(before) else 0

    @cached_property
    def most_copies(self) -> np.ndarray:
        """For each row, the largest number of `copies` at its node."""
        _, node = np.unique(self.numbers, return_inverse=True)
        most = np.zeros(node.max() + 1, int)
        np.maximum.at(most, node, self.copies)
        return most[node]

    @cached_property
    def has_own_row(self) -> np.ndarray:
        """The rows whose label is listed both among the deck's own nodes and among the expanded ones."""
        own, expanded = np.split(self.keys, [self.first_expanded])
        return np.isin(self.keys, np.intersect1d(own, expanded))

    def spread(self, keys: np.ndarray, asker: str) -> sp.coo_matrix:
        """A column for each label, with a one in each of its rows. It turns values at nodes into a state."""
        keys = np.where(keys % (MAX_FREEDOM + 1) == TEMPERATURE, keys - TEMPERATURE + self.temperature, keys)
        first, last = (np.searchsorted(self.keys, keys, side, self._order) for side in ("left", "right"))
        if not (counts := last - first).all():
            raise self._missing(keys[counts.argmin()], asker)
        columns = np.repeat(np.arange(len(keys)), counts)
        rows = self._order[np.arange(len(columns)) + (last - counts.cumsum())[columns]]
        return sp.coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(len(self.keys), len(keys)))

    def shares(self, keys: np.ndarray, asker: str) -> sp.coo_matrix:
        """A column for each label that adds up to one. It shares a load among the label's rows, or takes their mean."""
        spread = self.spread(keys, asker)
        rows, columns = spread.row, spread.col
        # A node that carries a spring, a mass or a tie has a row of its own, which is the mean already.
        own = rows < self.first_expanded
        kept = own | ~np.isin(columns, columns[own])
        rows, columns = rows[kept], columns[kept]
        self._check_whole(rows[rows >= self.first_expanded], asker)
        return sp.coo_matrix((1 / np.bincount(columns)[columns], (rows, columns)), shape=spread.shape)

    def _check_whole(self, rows: np.ndarray, asker: str) -> None:
        """A support or a tie removes one of the expanded rows, and the mean of the others is not the node's motion."""
        if len(rows) and len(short := rows[self.copies[rows] < np.maximum(self.most_copies[rows], 2)]):
            raise InputError(
                f"{asker}: node {self.numbers[short[0]]} of a shell or a beam is held or tied in direction "
                f"{self.freedoms[short[0]]}, or CalculiX added it, so its rows do not give its motion. Choose another "
                "node, or give row numbers"
            )

    def _missing(self, key: int, asker: str) -> InputError:
        node, freedom = unlabel(key)
        spelled = {self.temperature: "NT"} | {number: name for name, number in self.names.items() if number > 6}
        free = list(dict.fromkeys(self.freedoms[self.numbers == node]))[:12]
        others = f"It has only {', '.join(str(spelled.get(one, one)) for one in free)}" if free else ""
        return InputError(
            f"{asker}: the matrices have no degree of freedom {spelled.get(freedom, freedom)} at node {node}. "
            f"{others or f'That node is not in {self.origin}'}; one that is held or tied to others has no row"
        )

    def freedom(self, word: str, asker: str) -> int:
        """The number of a degree of freedom, from its number or its name."""
        known = SYNONYMS | dict.fromkeys(TEMPERATURE_NAMES, self.temperature) | self.names
        if not word.isdecimal() and word.upper() not in known:
            raise InputError(f"{asker}: a direction is a number or one of {', '.join(self.names)}, NT, not {word}")
        return int(word) if word.isdecimal() else known[word.upper()]

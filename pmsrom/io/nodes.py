"""Rows by node and direction: from the matrices' own files, CalculiX's `.dof` or ANSYS's `.mapping`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.io.rows import COMMENT
from pmsrom.io.text import Text, quoted

MAX_NODE = 2**31 - 1
# A substructure's modes count as degrees of freedom of one node, so there can be far more than six.
MAX_FREEDOM = 2**20 - 1
# ANSYS's names for what Abaqus, CalculiX and Nastran number.
DIRECTIONS = {"UX": 1, "UY": 2, "UZ": 3, "ROTX": 4, "ROTY": 5, "ROTZ": 6}
NODE_AND_FREEDOM = re.compile(r"(-?\d{1,10}):(\d{1,6}|[A-Za-z]\w*)", re.ASCII)
# As in "844.2", "844 2" and "17 3002 UY", where 17 is the row.
MAP_LINE = re.compile(rb"\s*(?:(\d{1,10})[\s,;]+)?(\d{1,10})[\s,;.:]+(\d{1,6}|[A-Za-z]\w*)[\s,;]*")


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
    """The `label` of each row, by `origin`. `names` numbers the degrees of freedom that have names."""

    origin: str
    keys: np.ndarray
    names: dict[str, int] = field(default_factory=DIRECTIONS.copy)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.keys)

    def rows(self, keys: np.ndarray, asker: str) -> np.ndarray:
        """The row, counted from 0, of each label."""
        rows = self._order[np.minimum(np.searchsorted(self.keys, keys, sorter=self._order), len(self.keys) - 1)]
        if (missing := self.keys[rows] != keys).any():
            node, freedom = unlabel(keys[missing.argmax()])
            spelled = {number: name for name, number in self.names.items() if name not in DIRECTIONS}
            free = self.keys[self.keys // (MAX_FREEDOM + 1) == node][:12] % (MAX_FREEDOM + 1)
            others = f"It has only {', '.join(str(spelled.get(one, one)) for one in free)}" if len(free) else ""
            raise InputError(
                f"{asker}: the matrices have no degree of freedom {spelled.get(freedom, freedom)} at node {node}. "
                f"{others or f'That node is not in {self.origin}'}; one that is held or tied to others has no row"
            )
        return rows

    def freedom(self, word: str, asker: str) -> int:
        """The number of a degree of freedom, from its number or its name."""
        if not word.isdecimal() and word.upper() not in self.names:
            raise InputError(f"{asker}: a direction is a number or one of {', '.join(self.names)}, not {word}")
        return int(word) if word.isdecimal() else self.names[word.upper()]


def read_map(text: Text) -> Nodes:
    """A line for each row, with its node and direction, and perhaps its number first. A heading is skipped."""
    names, offsets = dict(DIRECTIONS), []
    rows: list[int] = []
    keys: list[int] = []
    for offset, line in text.lines():
        if not (found := MAP_LINE.fullmatch(line) or MAP_LINE.fullmatch(COMMENT.sub(b"", line))):
            if COMMENT.match(line) or not (keys or line.lstrip()[:1].isdigit()):
                continue
            raise text.error(offset, f"expected a node and a direction, as 844.2 or 17 844 UY, not {quoted(line)}")
        word = found[3].decode().upper()
        # Other names, such as PRES and TEMP, get numbers that no file uses.
        freedom = int(word) if word.isdecimal() else names.setdefault(word, MAX_FREEDOM - len(names))
        offsets.append(offset)
        rows.append(int(found[1] or len(rows) + 1))
        keys.append(int(found[2]) * (MAX_FREEDOM + 1) + freedom)
    if not keys:
        raise InputError(f"{text.path} names no nodes; it must have a line for each row, as 844.2 or 17 844 UY")
    for values, what in ((rows, "row"), (keys, "node and direction")):
        _, first = np.unique(values, return_index=True)
        if len(first) < len(values):
            raise text.error(offsets[np.setdiff1d(np.arange(len(values)), first)[0]], f"this {what} is listed twice")
    if (min(rows), max(rows)) != (1, len(rows)):
        raise InputError(f"{text.path} has {len(rows)} lines, but numbers its rows from {min(rows)} to {max(rows)}")
    return Nodes(text.path, np.array(keys)[np.argsort(rows)], names)


def map_beside(paths: Iterable[str]) -> str | None:
    """The job.dof that CalculiX writes beside job.sti and job.mas."""
    for path in paths:
        job, extension = os.path.splitext(path.removesuffix(".gz"))
        maps = (job + ending for ending in (".dof", ".DOF", ".dof.gz") if extension.lower() in (".sti", ".mas"))
        if found := next(filter(os.path.exists, maps), None):
            return found
    return None

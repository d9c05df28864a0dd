"""Files that give each row's node and direction: CalculiX's `.dof`, ANSYS's `.mapping`, or a table of one's own."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pmsrom.errors import InputError
from pmsrom.io.nodes import (
    DIRECTIONS,
    MAX_FREEDOM,
    MAX_NODE,
    SYNONYMS,
    TEMPERATURE,
    TEMPERATURE_NAMES,
    Nodes,
    label,
)
from pmsrom.io.rows import COMMENT
from pmsrom.io.text import Text

EXPECTED = "expected a node and a direction, as 844.2 or 17 844 UY"
HEADING = "add a heading that calls the columns row, node and dof"
# Words of a heading, by the column that they name. In "node dof" or "row of node", the earlier entry decides.
TITLES = {
    "direction": re.compile(r"dofs?|dir|direction|comp|component|freedom|axis|richtung|freiheitsgrad|ddl"),
    "row": re.compile(r"rows?|eqn?|equation|index|zeile|gleichung|ligne"),
    "node": re.compile(r"nodes?|nodeid|nid|grid|gid|point|joint|knoten|noeud"),
}
NUMERIC = re.compile(r"[+-]?\d[\d.,:]*(?:[eE][+-]?\d+)?|-?\d+[.:][A-Za-z]\w*", re.ASCII)
# 1.000 may be a thousand, so three zeros make no whole number.
WHOLE = re.compile(r"([+-]?\d{1,10})(?:[.,](?:0{0,2}|0{4,}))?|[+-]?\d(?:\.\d+)?[eE]\+?\d\d?", re.ASCII)
NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
# Three plain cells, of which blanks part at least two, as in "17, 844 UY".
THREE_CELLS = re.compile(r"\s*\d+(?: +\d+[\s,;]+|[\s,;]+\d+ +)\w+[\s,;]*", re.ASCII)
PAIR = re.compile(r"(-?\d{1,10})[.:](\d{1,6}|[A-Za-z]\w*)", re.ASCII)


@dataclass(frozen=True)
class Table:
    """The cells of a map by column, the offset of each of their lines, and the cells of the lines above them."""

    text: Text
    columns: Sequence[Sequence[str]]
    offsets: list[int]
    headings: list[list[str]]

    def error(self, line: int, message: str) -> InputError:
        return self.text.error(self.offsets[line], message)

    def whole(self, cells: Sequence[str], what: str) -> np.ndarray:
        values = list(map(_whole, cells))
        if None in values:
            line = values.index(None)
            raise self.error(line, f"{EXPECTED}, but the {what} {cells[line][:40]!r} is not a whole number")
        return np.array(values, np.int64)


def read_map(text: Text) -> Nodes:
    """A line for each row, with its node and direction. A heading may name the columns, among any others."""
    table = _table(text)
    places = _titled_columns(table) or _untitled_columns(table)
    _check_titles(table, places)
    cells = {role: table.columns[at] for role, at in places.items()}
    paired = "direction" not in cells
    if paired:
        pairs = list(map(PAIR.fullmatch, cells["node"]))
        if None in pairs:
            raise table.error(pairs.index(None), f"{EXPECTED}, not {cells['node'][pairs.index(None)][:40]!r}")
        cells["node"], cells["direction"] = ([pair[at] for pair in pairs if pair] for at in (1, 2))
    freedoms, names = _freedoms(table, cells["direction"])
    keys = label(table.whole(cells["node"], "node"), freedoms)
    order = _row_order(table, cells["row"]) if "row" in cells else np.arange(len(keys))
    # CalculiX writes the temperature as 0.
    nodes = Nodes(text.path, keys[order], names, 0 if not freedoms.any() else TEMPERATURE)
    if (line := _first_repeat(keys)) is not None and not (paired and _expands_nodes(nodes)):
        raise table.error(line, "this node and direction is listed twice")
    return nodes


def map_beside(paths: Iterable[str]) -> str | None:
    """The job.dof that CalculiX writes beside job.sti and job.mas, or job.con and job.sph."""
    for path in paths:
        job, extension = os.path.splitext(path.removesuffix(".gz"))
        maps = (job + ending for ending in (".dof", ".DOF", ".dof.gz"))
        if extension.lower() in (".sti", ".mas", ".con", ".sph") and (found := next(filter(os.path.exists, maps), "")):
            return found
    return None


def _table(text: Text) -> Table:
    rows: list[list[str]] = []
    headings, offsets = [], []
    for offset, line in text.lines():
        cells = _cells(COMMENT.sub(b"", line))
        if not rows and not _is_data(cells):
            # NumPy writes a heading as a comment.
            headings.append(_cells(line.lstrip(b"#%!*/ \t")))
        elif any(cells):
            rows.append(cells)
            offsets.append(offset)
    if not rows:
        raise InputError(f"{text.path} names no nodes; it must have a line for each row, as 844.2 or 17 844 UY")
    width = max(map(len, rows))
    columns = [[cells[at] if at < len(cells) else "" for cells in rows] for at in range(width)]
    return Table(text, columns, offsets, headings)


def _cells(raw: bytes) -> list[str]:
    line = raw.decode(errors="replace")
    if THREE_CELLS.fullmatch(line):
        return line.replace(",", " ").replace(";", " ").split()
    delimiter = next((one for one in ";\t," if one in line), " ")
    if '"' in line or "'" in line:
        quote = '"' if '"' in line else "'"
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, quotechar=quote, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """A title may hold a number too, but among more words."""
    filled = [cell for cell in cells if cell]
    known = sum(bool(NUMERIC.fullmatch(cell)) or cell.upper() in DIRECTIONS | SYNONYMS for cell in filled)
    return any(map(NUMERIC.fullmatch, filled)) and (known > 1 or bool(NUMERIC.fullmatch(filled[0])))


def _title(cell: str) -> str | None:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    return next((role for role, titles in TITLES.items() if any(map(titles.fullmatch, words))), None)


def _titled_columns(table: Table) -> dict[str, int] | None:
    """The place of the row, the node and the direction, if a heading names the last two."""
    filled = [at for at, cells in enumerate(table.columns) if any(cells)]
    for heading in reversed(table.headings):
        titles = list(map(_title, heading))
        if not {"node", "direction"} <= set(titles):
            continue
        if len([cell for cell in heading if cell]) > len(filled) and len(heading) != len(table.columns):
            # Between blanks a title may be several words, as ANSYS's "Matrix Eqn" is.
            titles = [title for title in titles if title]
            if len(titles) != len(table.columns):
                continue
        elif len(heading) <= filled[-1]:
            continue
        return _places(table, titles)
    return None


def _places(table: Table, titles: list[str | None]) -> dict[str, int]:
    places: dict[str, int] = {}
    for role in TITLES:
        found = [at for at, title in enumerate(titles[: len(table.columns)]) if title == role]
        if len(found) > 1 or (not found and role != "row"):
            raise table.error(0, f"the heading gives {len(found)} columns for the {role}; {HEADING}")
        places |= {role: found[0]} if found else {}
    for at, cells in enumerate(table.columns):
        if "row" not in places and at not in places.values() and _counts_rows(cells):
            if at and (np.diff(table.whole(cells, "row")) < 0).any():
                raise table.error(0, f"column {at + 1} may number the rows in another order; if so {HEADING}")
            places |= {} if at else {"row": 0}
    return places


def _untitled_columns(table: Table) -> dict[str, int]:
    """The columns are the row if it is given, the node and the direction, and then only remarks."""
    places = [at for at, cells in enumerate(table.columns) if cells[0]]
    while len(places) > 1 and _is_remark(table.columns[places[-1]]):
        places.pop()
    for at in set(range(len(table.columns))) - set(places):
        if not _is_remark(cells := table.columns[at]):
            raise table.error(next(line for line, cell in enumerate(cells) if cell), f"{EXPECTED}, and no more")
    columns = [table.columns[at] for at in places]
    if len(places) == 1:
        return {"node": places[0]}
    if len(places) == 2 and PAIR.fullmatch(columns[1][0]) and _counts_rows(columns[0]):
        directions = list(map(_whole, columns[1]))
        if not all(one is not None and one <= 6 for one in directions):
            return {"row": places[0], "node": places[1]}
        if 1 < len(directions) == len(set(directions)):
            raise table.error(0, f"{columns[1][0]} may be a direction, or a node and a direction; {HEADING}")
    if len(places) == 2:
        first, second = (max(_whole(cell) or 0 for cell in cells) for cells in columns)
        if first <= 6 and second > TEMPERATURE and table.headings:
            raise table.error(0, f"the direction seems to stand before the node; {HEADING}")
        return {"node": places[0], "direction": places[1]}
    if len(places) == 3:
        return {"row": places[0], "node": places[1], "direction": places[2]}
    raise table.error(0, f"{EXPECTED}, but there are {len(places)} columns; {HEADING}")


def _check_titles(table: Table, places: dict[str, int]) -> None:
    """A heading that names only some of the columns must still agree with how they are read."""
    if table.headings and len(heading := table.headings[-1]) == len(table.columns) and "direction" in places:
        for role, at in places.items():
            if _title(heading[at]) not in (role, None):
                raise table.error(0, f"the column {heading[at]!r} would be read as the {role}; {HEADING}")


def _is_remark(cells: Sequence[str]) -> bool:
    """Whether a column holds no number and no direction, whose names are short and in every line."""
    words = {cell.upper() for cell in cells}
    if any(map(NUMERIC.fullmatch, words)) or words & {*DIRECTIONS, *SYNONYMS, *TEMPERATURE_NAMES}:
        return False
    return not all(NAME.fullmatch(cell) and cell.isupper() and len(cell) <= 4 for cell in set(cells))


def _whole(cell: str) -> int | None:
    if not (found := WHOLE.fullmatch(cell)):
        return None
    value = float(found[1] or cell)
    return int(value) if value.is_integer() and abs(value) <= MAX_NODE else None


def _counts_rows(cells: Sequence[str]) -> bool:
    return set(map(_whole, cells)) in (set(range(len(cells))), set(range(1, len(cells) + 1)))


def _freedoms(table: Table, cells: Sequence[str]) -> tuple[np.ndarray, dict[str, int]]:
    """The number of each cell's direction, and the numbers of the names."""
    names, numbers = dict(DIRECTIONS), {}
    known = SYNONYMS | dict.fromkeys(TEMPERATURE_NAMES, TEMPERATURE)
    for cell in dict.fromkeys(cells):
        if NAME.fullmatch(cell):
            # Other names, such as PRES, get numbers that no file uses.
            numbers[cell] = known.get(cell.upper()) or names.setdefault(cell.upper(), MAX_FREEDOM - len(names))
        elif (number := _whole(cell)) is not None and 0 <= number <= MAX_FREEDOM:
            numbers[cell] = number
        else:
            raise table.error(cells.index(cell), f"{EXPECTED}, but {cell[:40]!r} is no direction")
    return np.array([numbers[cell] for cell in cells]), names


def _row_order(table: Table, cells: Sequence[str]) -> np.ndarray:
    """The line of each row. Rows count from 1 or from 0."""
    rows, hint = table.whole(cells, "row"), f"If this column is not the row, {HEADING}"
    if (line := _first_repeat(rows)) is not None:
        raise table.error(line, f"this row is listed twice. {hint}")
    if rows.min() not in (0, 1) or np.ptp(rows) != len(rows) - 1:
        message = f"the map has {len(rows)} lines, but numbers its rows from {rows.min()} to {rows.max()}. {hint}"
        raise table.error(int(rows.argmax()), message)
    return np.argsort(rows)


def _first_repeat(values: np.ndarray) -> int | None:
    _, first = np.unique(values, return_index=True)
    return int(np.setdiff1d(np.arange(len(values)), first)[0]) if len(first) < len(values) else None


def _expands_nodes(nodes: Nodes) -> bool:
    """Whether some node starts its directions again straight away, as one of CalculiX's shells or beams does."""
    return bool(((np.diff(nodes.numbers) == 0) & (np.diff(nodes.freedoms) <= 0) & (nodes.copies[1:] > 1)).any())

"""Nastran's DMIG entries, in a punch or bulk data file, with small, large or free fields. Every matrix stays sparse.

A header is `NAME, 0, form, type, , , , columns`. A column is `NAME, grid, component, ,` and then any number of
`grid, component, real part, imaginary part`. The unknowns are the pairs that occur, in rising order.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.bulk import Card, cards, real, whole
from pmsrom.io.entries import first_repeat, mirrored
from pmsrom.io.nodes import MAX_FREEDOM, MAX_NODE
from pmsrom.io.stored import Stored, check_size
from pmsrom.io.text import FULL_EXPONENT, Text

SQUARE, RECTANGULAR, SYMMETRIC, NUMBERED = 1, 2, 6, 9
# A deck may have all its matrices in the files that it includes.
ENTRY = re.compile(
    rb"""^[ \t]*(?:DMIG\*?[ ,\t]+\w{1,8}[ ,\t]*\d|INCLUDE[ \t]*(?:['"]|[ \t]\S+\.\w+[ \t]*$))""",
    re.IGNORECASE | re.MULTILINE,
)
SPELLINGS = (b"DMIG", b"dmig", b"Dmig", b"INCLUDE", b"include", b"Include")


@dataclass
class Entries:
    """One matrix. Each entry has the labels of its row and column, the text of its value, and its card's index."""

    form: int = 0
    width: int = 0
    complex: bool = False
    places: array = field(default_factory=lambda: array("q"))
    values: list[bytes] = field(default_factory=list)
    cards: list[tuple[Text, int]] = field(default_factory=list)

    def error(self, entry: int, message: str) -> InputError:
        text, offset = self.cards[self.places[3 * entry + 2]]
        return text.error(offset, message)


def recognise(text: Text) -> bool:
    return any(word in text.data for word in SPELLINGS) and bool(ENTRY.search(text.data))


def read(text: Text, open_text: Callable[[str], Text]) -> dict[str, Stored]:
    """The matrices of a deck. `open_text` reads the files that it includes."""
    matrices: dict[str, Entries] = {}
    for card in cards(text, [b"DMIG"], open_text):
        matrix = matrices.setdefault(card.fields[0].decode("latin-1").upper(), Entries())
        try:
            (_add_column if whole(card.fields[1], MAX_NODE) else _set_header)(matrix, card)
        except ValueError as error:
            raise card.text.error(card.offset, str(error)) from None
        last, data = matrix.values[-2:], card.text.data
        if data.endswith(tuple(last[1:])) and FULL_EXPONENT.search(last[0]) and not FULL_EXPONENT.search(last[1]):
            raise card.text.error(len(data), "the file seems cut off inside its last number")
    if not matrices:
        raise InputError(f"{text.path} is a Nastran deck with no DMIG entry before its end or its ENDDATA")
    return {name: _stored(text.path, name, matrix) for name, matrix in matrices.items()}


def _set_header(matrix: Entries, card: Card) -> None:
    if matrix.form:
        raise ValueError("this matrix has a header already; give each DMIG matrix a name of its own")
    if any(card.fields[8:]):
        raise ValueError("this header of a DMIG matrix has a continuation; start each column with 'DMIG' and the name")
    matrix.form, matrix.width = whole(card.fields[2], MAX_NODE), whole(b"".join(card.fields[7:8]), MAX_NODE)
    if matrix.form not in (SQUARE, RECTANGULAR, SYMMETRIC, NUMBERED):
        raise ValueError(f"the form of a DMIG matrix is 1, 2, 6 or 9, not {matrix.form}")


def _add_column(matrix: Entries, card: Card) -> None:
    fields, number = card.fields, len(matrix.cards)
    matrix.cards.append((card.text, card.offset))
    column = whole(fields[1], MAX_NODE) * (MAX_FREEDOM + 1) + whole(fields[2], 6)
    for at in range(4, len(fields), 4):
        grid, component, value, imaginary = fields[at : at + 4]
        if grid and value:
            matrix.places.extend((whole(grid, MAX_NODE) * (MAX_FREEDOM + 1) + whole(component, 6), column, number))
            matrix.values.append(value)
            matrix.complex |= bool(imaginary and real(imaginary))
        elif grid or component or value or imaginary:
            raise ValueError("a row of this DMIG entry lacks its grid or its value; is the file cut off?")


def _stored(path: str, name: str, matrix: Entries) -> Stored:
    origin, (row_keys, column_keys, _) = f"{path}:{name}", np.array(matrix.places, np.int64).reshape(-1, 3).T
    if not matrix.form:
        raise InputError(f"{origin} has columns but no header entry, which is 'DMIG {name} 0' and its form")
    square = matrix.form in (SQUARE, SYMMETRIC)
    labels = np.union1d(row_keys, column_keys if square else row_keys)
    across = labels if square else np.unique(column_keys)
    rows, columns = np.asarray(np.searchsorted(labels, row_keys)), np.asarray(np.searchsorted(across, column_keys))
    grids, width = across // (MAX_FREEDOM + 1), len(across)
    if matrix.form == NUMBERED and np.diff(grids).all() and (grids <= matrix.width).all():
        columns, width = grids[columns] - 1, matrix.width
    check_size(origin, len(labels), width)
    fetch = partial(_matrix, origin, matrix, rows, columns, (len(labels), width))
    if square:
        return Stored(origin, (width, width), fetch, sized=False, labels=labels, punched=True, declared=True)
    return Stored(origin, (len(labels), width), fetch, row_labels=labels)


def _matrix(origin: str, matrix: Entries, rows: np.ndarray, columns: np.ndarray, shape: tuple) -> sp.coo_matrix:
    if matrix.complex:
        raise InputError(f"{origin} has complex entries, and pmsrom reduces real models only")
    symmetric = matrix.form == SYMMETRIC
    if symmetric:
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
    if (repeat := first_repeat(rows, columns)) is not None:
        way_out = "; a symmetric matrix lists each pair once, and one with both triangles has the form 1" * symmetric
        raise matrix.error(repeat, f"an entry of this column is listed twice{way_out}")
    values = np.empty(len(rows))
    for index, word in enumerate(matrix.values):
        try:
            values[index] = real(word)
        except ValueError as error:
            raise matrix.error(index, str(error)) from None
    found = sp.coo_matrix((values, (rows, columns)), shape=shape)
    return mirrored(found) if symmetric else found

"""Nastran's DMIG entries, in a punch or bulk data file, with small, large or free fields. Every matrix stays sparse.

A header is `NAME, 0, form, type, , , , columns`. A column is `NAME, grid, component, ,` and then any number of
`grid, component, real part, imaginary part`. The unknowns are the pairs that occur, in rising order.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.entries import first_repeat, mirrored
from pmsrom.io.nodes import MAX_FREEDOM, MAX_NODE
from pmsrom.io.stored import Stored, check_size
from pmsrom.io.text import FULL_EXPONENT, Text, number, quoted

SQUARE, RECTANGULAR, SYMMETRIC, NUMBERED = 1, 2, 6, 9
ENTRY = re.compile(rb"^DMIG\*?[ ,\t]+\w{1,8}[ ,\t]*\d", re.IGNORECASE | re.MULTILINE)
# Nastran may leave out the letter of an exponent, as in 2.5+10.
BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[+-]\d)")


@dataclass
class Entries:
    """One matrix. Each entry has the labels of its row and column, the text of its value, and its card's offset."""

    form: int = 0
    width: int = 0
    complex: bool = False
    places: array = field(default_factory=lambda: array("q"))
    values: list[bytes] = field(default_factory=list)


def recognise(text: Text) -> bool:
    return any(word in text.data for word in (b"DMIG", b"dmig", b"Dmig")) and bool(ENTRY.search(text.data))


def read(text: Text) -> dict[str, Stored]:
    matrices: dict[str, Entries] = {}
    for offset, fields in _cards(text):
        matrix = matrices.setdefault(fields[0].decode("latin-1").upper(), Entries())
        try:
            (_add_column if _whole(fields[1]) else _set_header)(matrix, fields, offset)
        except ValueError as error:
            raise text.error(offset, str(error)) from None
    last = matrix.values[-2:]
    if text.data.endswith(tuple(last[1:])) and FULL_EXPONENT.search(last[0]) and not FULL_EXPONENT.search(last[1]):
        raise text.error(len(text.data), "the file seems cut off inside its last number")
    return {name: _stored(text, name, matrix) for name, matrix in matrices.items()}


def _cards(text: Text) -> Iterator[tuple[int, list[bytes]]]:
    """The offset and the fields of each DMIG entry, with those of its continuation lines."""
    start = 0
    card: list[bytes] | None = None
    for offset, line in text.lines():
        if not (line := line.partition(b"$")[0].expandtabs(8).rstrip()):
            continue
        first, *fields = line.split(b",") if b"," in line[:72] else [line[:8]]
        first = first.strip().upper()
        if first[:1] not in b"+*":
            if card:
                yield start, card
            start, card = offset, [] if first.rstrip(b" *") == b"DMIG" else None
        if card is not None:
            width = 16 if b"*" in first else 8
            fields = fields or [line[at : at + width] for at in range(8, 72, width)]
            # A free field line may run on, but one more field than a line holds is the mark of its continuation.
            if len(fields) == 64 // width + 1:
                fields.pop()
            card += [one.strip() for one in fields] + [b""] * (-len(fields) % (64 // width))
    if card:
        yield start, card


def _whole(word: bytes, most: int = MAX_NODE) -> int:
    if word and not (word.isdigit() and int(word) <= most):
        raise ValueError(f"expected a whole number from 0 to {most} in this DMIG entry, but found {quoted(word)}")
    return int(word or 0)


def _set_header(matrix: Entries, fields: list[bytes], offset: int) -> None:
    if matrix.form:
        raise ValueError("this matrix has a header already; give each DMIG matrix a name of its own")
    matrix.form, matrix.width = _whole(fields[2]), _whole(b"".join(fields[7:8]))
    if matrix.form not in (SQUARE, RECTANGULAR, SYMMETRIC, NUMBERED):
        raise ValueError(f"the form of a DMIG matrix is 1, 2, 6 or 9, not {matrix.form}")


def _add_column(matrix: Entries, fields: list[bytes], offset: int) -> None:
    column = _whole(fields[1]) * (MAX_FREEDOM + 1) + _whole(fields[2], 6)
    for at in range(4, len(fields), 4):
        grid, component, value, imaginary = fields[at : at + 4]
        if grid and value:
            matrix.places.extend((_whole(grid) * (MAX_FREEDOM + 1) + _whole(component, 6), column, offset))
            matrix.values.append(value)
            matrix.complex |= bool(imaginary and _real(imaginary))
        elif grid or component or value:
            raise ValueError("a row of this DMIG entry lacks its grid or its value; is the file cut off?")


def _real(word: bytes) -> float:
    return number(BARE_EXPONENT.sub(b"e", word))


def _stored(text: Text, name: str, matrix: Entries) -> Stored:
    origin, (row_keys, column_keys, offsets) = f"{text.path}:{name}", np.array(matrix.places, int).reshape(-1, 3).T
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
    fetch = partial(_matrix, text, origin, matrix, rows, columns, offsets, (len(labels), width))
    if square:
        return Stored(origin, (width, width), fetch, sized=False, labels=labels, punched=True, declared=True)
    return Stored(origin, (len(labels), width), fetch, row_labels=labels)


def _matrix(
    text: Text, origin: str, matrix: Entries, rows: np.ndarray, columns: np.ndarray, offsets: np.ndarray, shape: tuple
) -> sp.coo_matrix:
    if matrix.complex:
        raise InputError(f"{origin} has complex entries, and pmsrom reduces real models only")
    symmetric = matrix.form == SYMMETRIC
    if symmetric:
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
    if (repeat := first_repeat(rows, columns)) is not None:
        way_out = "; a symmetric matrix lists each pair once, and one with both triangles has the form 1" * symmetric
        raise text.error(offsets[repeat], f"an entry of this column is listed twice{way_out}")
    values = np.empty(len(rows))
    for index, word in enumerate(matrix.values):
        try:
            values[index] = _real(word)
        except ValueError as error:
            raise text.error(offsets[index], str(error)) from None
    found = sp.coo_matrix((values, (rows, columns)), shape=shape)
    return mirrored(found) if symmetric else found

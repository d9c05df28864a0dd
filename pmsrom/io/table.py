"""Text without a header: a dense table, unless its columns show it to be a list of entries."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pmsrom.errors import InputError
from pmsrom.io import abaqus, triplets
from pmsrom.io.remarks import NUMBER_LIKE, without_remarks
from pmsrom.io.rows import COMMENT, Rows, read_rows
from pmsrom.io.stored import Hints, Stored, in_memory
from pmsrom.io.text import Text, quoted

MAX_TITLE_LINES = 20
WORD = re.compile(rb'[^\s,;"]+')


def read(text: Text, hints: Hints) -> Stored:
    """Remarks are looked for only where the plain reading fails, or would take a row of numbers for a title."""
    try:
        stored, suspect = _read(text, hints)
    except InputError:
        if hints.square or not (found := without_remarks(text))[1]:
            raise
        return _noted(text, found[1], _read(found[0], hints)[0])
    if suspect and not hints.square and (found := without_remarks(text))[1]:
        with suppress(InputError):
            return _noted(text, found[1], _read(found[0], hints)[0])
    return stored


def _noted(text: Text, columns: list[int], stored: Stored) -> Stored:
    note = f"{text.path}: the words in column {', '.join(map(str, columns))} were skipped as remarks."
    return replace(stored, notes=(*stored.notes, note))


def _read(text: Text, hints: Hints) -> tuple[Stored, bool]:
    """The matrix, and whether its last title starts with as many numbers as a row has, if those are several."""
    start, titles = _skip_titles(text)
    rows = read_rows(text, start, hints.decimal)
    if not rows.values.size:
        raise InputError(f"{text.path} holds no numbers")
    if not _lists_entries(rows, hints):
        stored = in_memory(text.path, rows.values)
    elif rows.values.shape[1] == 5:
        stored = abaqus.read(rows)
    else:
        stored = triplets.read(rows, square=hints.unknowns is None)
    notes = [f"{text.place(offset)} was skipped as a title: {quoted(line)}." for offset, line in titles]
    width = rows.values.shape[1]
    leading = [word.decode(errors="replace") for _, line in titles[-1:] for word in WORD.findall(line)[:width]]
    suspect = len(leading) == width > 1 and all(map(NUMBER_LIKE.match, leading))
    return replace(stored, notes=(*notes, *stored.notes)), suspect


def _skip_titles(text: Text) -> tuple[int, list[tuple[int, bytes]]]:
    """Where the numbers start. A line that is mostly numbers is never a title, so that a typo in it is reported."""
    titles: list[tuple[int, bytes]] = []
    for offset, line in text.lines():
        words = WORD.findall(COMMENT.sub(b"", line[:1000]))
        if not words or line.lower().startswith(b"sep="):
            continue
        numeric = [bool(NUMBER_LIKE.match(word.decode(errors="replace"))) for word in words]
        if 2 * sum(numeric) + numeric[0] > len(words):
            return offset, titles
        titles.append((offset, line))
        if len(titles) > MAX_TITLE_LINES:
            break
    if titles:
        raise text.error(titles[0][0], f"expected numbers or a known header, but found {quoted(titles[0][1])}")
    return len(text.data), titles


def _lists_entries(rows: Rows, hints: Hints) -> bool:
    count, width = rows.values.shape
    if hints.table or width not in (3, 5):
        return False
    if hints.square and count != width:
        return True
    places = rows.values[:, :-1]
    counted = places if width == 3 else places[:, 1::2]
    if (places != np.rint(places)).any() or (counted < 1).any():
        return False
    if hints.unknowns is not None:
        if width == 5 or width == hints.unknowns:
            return False
        if count == hints.unknowns and np.array_equal(np.sort(places[:, 0]), np.arange(1, count + 1)):
            message = "this may be a table of three columns or a list of row, column and value"
            raise rows.error(0, f"{message}; save it in Matrix Market format, whose header says which")
        return count != hints.unknowns
    if count != width:
        return True
    # As many lines as columns: a list would name each place once, and its whole diagonal.
    left, right = np.hsplit(places, 2)
    unknowns = len(np.unique(np.vstack([left, right]), axis=0))
    return len(np.unique(places, axis=0)) == count and (left == right).all(axis=1).sum() == unknowns

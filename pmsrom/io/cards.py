"""Keyword cards of an Abaqus or CalculiX deck. Their data lines look like rows of numbers, and are none."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io import abaqus
from pmsrom.io.entries import first_mirror_image, mirrored
from pmsrom.io.nodes import MAX_FREEDOM, MAX_NODE, label
from pmsrom.io.rows import Rows, read_rows
from pmsrom.io.stored import Hints, Stored, in_memory
from pmsrom.io.text import Text, number, quoted

KEYWORD = re.compile(
    rb'^[ \t"]*\*[ \t]*(c ?load.*|cflux.*|ds?load|ds?flux|boundary|equation|node|element|nset|elset|amplitude|step'
    rb'|matrix ?input|initial ?conditions|transform|include)[ \t"]*([,;\t].*)?$',
    re.IGNORECASE | re.MULTILINE,
)
# A line that ends in a comma goes on in the next, if that starts with a word.
CARD = re.compile(rb'^[ \t"]*\*[ \t]*[A-Za-z].*(?:(?<=,)\n[ \t]*[A-Za-z][^,\n]*(?:=.*)?$)*', re.MULTILINE)
LOADS = ("CLOAD", "CFLUX")
# These scale the load in time, or say what becomes of it later. None changes the vector.
LOAD_PARAMETERS = ("REAL", "AMPLITUDE", "TIME DELAY", "OP", "FOLLOWER")


@dataclass(frozen=True)
class Card:
    """A keyword line at `offset`, whose data lie from `start` to `end`. Words are in capitals, without blanks."""

    text: Text
    offset: int
    start: int
    end: int
    keyword: str
    given: dict[str, str]

    def error(self, message: str) -> InputError:
        return self.text.error(self.offset, f"{quoted(self.text.data[self.offset : self.start].strip())} {message}")

    def parameters(self, known: Collection[str]) -> dict[str, str]:
        """The parameters by their full names, which Abaqus lets one shorten. Any other may change what is meant."""
        found = {}
        for word, value in self.given.items():
            names = [name for name in known if name.replace(" ", "").startswith(word)]
            if len(names) != 1:
                raise self.error(f"has the parameter {word}, which pmsrom does not apply; it reads {', '.join(known)}")
            found[names[0]] = value
        return found

    def rows(self, width: int | None = None) -> Rows:
        return read_rows(Text(self.text.path, self.text.data[: self.end]), self.start, "point", width)


def split(text: Text) -> list[Card]:
    matches, cards = list(CARD.finditer(text.data)), []
    for found, end in zip(matches, [*(one.start() for one in matches[1:]), len(text.data)]):
        keyword, *words = re.split("[,;\t]", re.sub('[ \n"]', "", found[0].decode("latin-1").upper()).lstrip("*\t"))
        given = dict(word.partition("=")[::2] for word in words if word)
        cards.append(Card(text, found.start(), min(found.end() + 1, end), end, keyword, given))
    return cards


def recognise(text: Text) -> bool:
    return b"*" in text.data and bool(KEYWORD.search(text.data))


def read(text: Text, hints: Hints) -> Stored:
    """One *MATRIX INPUT card, or one *CLOAD or *CFLUX card."""
    cards = split(text)
    if stray := re.compile(rb"^[ \t]*-?\d", re.MULTILINE).search(text.data, 0, cards[0].offset):
        raise text.error(stray.start(), "these numbers stand above the first keyword line, and belong to no card")
    # Abaqus may write an imaginary part that is all zeros.
    first, *others = [card for card in cards if not _is_imaginary_zero(card)] or cards
    readable = first.keyword == "MATRIXINPUT" or (first.keyword in LOADS and hints.unknowns is not None)
    if wrong := others if readable else [first]:
        raise wrong[0].error(
            "is a card of an input deck, and no matrix. Of such cards pmsrom reads only a single *MATRIX INPUT, or a "
            "single *CLOAD or *CFLUX as a port, in a file of its own; or name them as --input-rows NODE:DOF"
        )
    return _load(first, hints) if first.keyword in LOADS else _matrix(first)


def _is_imaginary_zero(card: Card) -> bool:
    """Refuses an imaginary part that is not zero."""
    if card.keyword not in LOADS:
        return False
    parameters = card.parameters((*LOAD_PARAMETERS, "IMAGINARY", "LOAD CASE"))
    if "IMAGINARY" not in parameters and parameters.get("LOAD CASE", "1") == "1":
        return False
    if card.rows().values[:, -1:].any():
        raise card.error(
            "is the imaginary part of a load, and pmsrom's inputs are real. Give it as a second input, under a plain "
            "*CLOAD in a file of its own, and drive that a quarter of a period ahead"
        )
    return True


def _load(card: Card, hints: Hints) -> Stored:
    """One column, from lines of `node, dof, value` or `row value`. Loads on the same unknown add up."""
    text = card.text
    if named := re.compile(rb"^[ \t]*[A-Za-z][^,\n]*", re.MULTILINE).search(text.data, card.start, card.end):
        raise text.error(named.start(), f"{quoted(named[0].strip())} is a set, whose nodes only the deck knows")
    rows = card.rows()
    if not len(rows.values):
        raise card.error("lists no loads")
    notes = (f"{text.path} is a *{card.keyword} card. Its loads together, at their sizes, make one vector.",)
    # Two whole numbers are a node and a direction that lack their value.
    if rows.values.shape[1] == 2 and b"." in rows.text.data[card.start :] and hints.unknowns:
        if hints.by_node:
            raise card.error("numbers its rows, but the matrices name nodes; export both in the same format")
        places = rows.integers(0, "row", 1, hints.unknowns) - 1
        loads = sp.coo_matrix((rows.values[:, 1], (places, 0 * places)), shape=(hints.unknowns, 1))
        return in_memory(text.path, loads, notes=notes)
    if rows.values.shape[1] != 3:
        raise rows.error(0, f"expected a node, a direction and a value, but found {rows.values.shape[1]} numbers")
    freedoms = rows.integers(1, "degree of freedom", int(card.keyword == "CLOAD"), MAX_FREEDOM)
    keys = label(rows.integers(0, "node", -MAX_NODE, MAX_NODE), freedoms)
    labels, places = np.unique(keys, return_inverse=True)
    loads = sp.coo_matrix(np.bincount(places, rows.values[:, 2], len(labels))[:, None])
    return in_memory(text.path, loads, row_labels=labels, notes=notes)


def _matrix(card: Card) -> Stored:
    parameters = card.parameters(("NAME", "TYPE", "SCALE FACTOR"))
    if (kind := parameters.get("TYPE", "SYMMETRIC")) not in ("SYMMETRIC", "UNSYMMETRIC"):
        raise card.error("must have the TYPE SYMMETRIC or UNSYMMETRIC")
    try:
        scale = number(parameters.get("SCALE FACTOR", "1").encode())
    except ValueError as error:
        raise card.error(f"needs a number as its SCALE FACTOR: {error}") from None
    if not len((rows := card.rows(5)).values):
        raise card.error("lists no entries")
    stored = abaqus.read(rows)
    matrix = scale * stored.load()
    if kind == "SYMMETRIC" and first_mirror_image(matrix.row, matrix.col) is None:
        matrix = mirrored(matrix)
    return replace(stored, fetch=lambda: matrix, declared=True)

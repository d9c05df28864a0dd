"""Keyword cards of an Abaqus or CalculiX deck. Their data lines look like rows of numbers, and are none."""

from __future__ import annotations

import re

import numpy as np
import scipy.sparse as sp

from pmsrom.io.nodes import MAX_FREEDOM, MAX_NODE, label
from pmsrom.io.rows import read_rows
from pmsrom.io.stored import Hints, Stored, in_memory
from pmsrom.io.text import Text, quoted

KEYWORD = re.compile(
    rb"^[ \t]*\*[ \t]*(c ?load|cflux|ds?load|ds?flux|boundary|equation|node|element|nset|elset|amplitude|step)"
    rb"[ \t]*(,.*)?$",
    re.IGNORECASE | re.MULTILINE,
)


def recognise(text: Text) -> bool:
    return b"*" in text.data and bool(KEYWORD.search(text.data))


def read(text: Text, hints: Hints) -> Stored:
    """One *CLOAD card as one column, whose rows are named by node. Loads on the same unknown add up."""
    first, *others = KEYWORD.finditer(text.data)
    wrong = [first] if first[1].upper().replace(b" ", b"") != b"CLOAD" or hints.unknowns is None else others
    if wrong:
        raise text.error(
            wrong[0].start(),
            f"{quoted(wrong[0][0].strip())} is a card of an input deck, and no matrix. Of such cards pmsrom reads only "
            "a single *CLOAD in a file of its own, as inputs or outputs; or name them as --input-rows NODE:DOF",
        )
    start = text.after(first.start())
    if named := re.compile(rb"^[ \t]*[A-Za-z][^,\n]*", re.MULTILINE).search(text.data, start):
        raise text.error(named.start(), f"{quoted(named[0].strip())} is a set, whose nodes only the deck knows")
    rows = read_rows(text, start, "point", width=3)
    keys = label(rows.integers(0, "node", 1, MAX_NODE), rows.integers(1, "degree of freedom", 1, MAX_FREEDOM))
    labels, places = np.unique(keys, return_inverse=True)
    loads = sp.coo_matrix(np.bincount(places, rows.values[:, 2], len(labels))[:, None])
    note = f"{text.path} is a *CLOAD card. Its loads together, at their sizes, make one vector."
    return in_memory(text.path, loads, row_labels=labels, notes=(note,))

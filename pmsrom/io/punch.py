"""The grid and component of each row of an OP4 matrix, from the punch file of a Nastran external superelement."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

import numpy as np

from pmsrom.errors import InputError
from pmsrom.io import bulk
from pmsrom.io.nodes import MAX_NODE, label
from pmsrom.io.text import Text, quoted

# The first three list pairs of a grid and its components. The others give the components once, and then the grids.
NAMES = (b"EXTRN", b"ASET", b"QSET", b"ASET1", b"QSET1")
ENTRY = re.compile(rb"^[ \t]*(?:%b|BEGIN +(?:SUPER|BULK))\b" % b"|".join(NAMES), re.IGNORECASE | re.MULTILINE)


def recognise(text: Text) -> bool:
    return bool(ENTRY.search(text.data))


def row_labels(text: Text, open_text: Callable[[str], Text], size: int) -> np.ndarray:
    """EXTRN lists the rows in their order. Without it they are those of ASET and QSET, in rising order."""
    listed: list[np.ndarray] = []
    sets: list[np.ndarray] = []
    for card in bulk.cards(text, NAMES, open_text):
        try:
            (listed if card.name == b"EXTRN" else sets).extend(_labels(card, size))
        except ValueError as error:
            raise card.text.error(card.offset, f"{card.name.decode()}: {error}") from None
    if not (listed or sets):
        raise InputError(f"{text.path} has no EXTRN or ASET entry to name the rows; punch it with EXTSEOUT")
    labels = np.concatenate(listed) if listed else np.unique(np.concatenate(sets))
    if len(np.unique(labels)) < len(labels):
        raise InputError(f"{text.path} lists a component twice in EXTRN; it must describe one superelement")
    if len(labels) != size:
        raise InputError(f"{text.path} names {len(labels)} rows, but the matrices have {size}; export them in one run")
    return labels


def _labels(card: bulk.Card, size: int) -> Iterator[np.ndarray]:
    shared, paired = card.fields[0], not card.name.endswith(b"1")
    words = iter([word.upper() for word in card.fields[not paired :]])
    grid, components = 0, [0]
    for word in words:
        if word == b"THRU":
            first, grid = grid + 1, bulk.whole(next(words, b""), MAX_NODE)
            if not (first > 1 and 0 <= grid - first + 1 <= size):
                raise ValueError(f"a range with THRU must rise, and have no more than the {size} rows of the matrices")
            yield label(np.arange(first, grid + 1)[:, None], np.array(components)).ravel()
            continue
        digits = next(words, b"") if paired else shared
        if word:
            if not re.fullmatch(rb"0?|[1-6]{1,6}", digits):
                raise ValueError(f"components are digits from 1 to 6, or 0 for a scalar point, not {quoted(digits)}")
            grid, components = bulk.whole(word, MAX_NODE), sorted(map(int, digits.decode() or "0"))
            yield label(grid, np.array(components))

"""The superelement file of OpenFAST's ExtPtfm module: dense matrices, each below a comment that names it.

Version 5 has the size as `!Dimension: n`, then `!Mass Matrix`, `!Stiffness Matrix`, `!Damping Matrix`, and the weight.
The older Flex 5 layout repeats the size below each name, and ends with a history of loads. The oldest, for a Guyan
reduction, has six unknowns and headings such as `#Mass`.
"""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from pmsrom.io.rows import read_rows
from pmsrom.io.stored import Hints, Stored
from pmsrom.io.text import Text

NAMES = {
    b"mass": "MASS",
    b"stiffness": "STIFFNESS",
    b"damping": "DAMPING",
    b"weight constant": "WEIGHT",
    b"weight stiffness": "WEIGHT_STIFFNESS",
    b"loading": "",
    b"time-varying": "",
}
HEADING = re.compile(rb'^[ \t"]*[!#] ?(%b)\b' % b"|".join(NAMES), re.IGNORECASE | re.MULTILINE)
DIMENSION = re.compile(rb'^[ \t"]*! ?dimension[ \t:,;"]*(\d{1,9})\b', re.IGNORECASE | re.MULTILINE)
NUMBERS = re.compile(rb'^[ \t"]*[-+.\d]', re.MULTILINE)
GUYAN_SIZE = 6


def recognise(text: Text) -> bool:
    """A table's comments may speak of mass and stiffness too, but not each above numbers of its own."""
    marked = b"!" in text.data or b"#" in text.data
    return marked and {"MASS", "STIFFNESS"} <= {name for name, _, _ in _sections(text)}


def read(text: Text, hints: Hints) -> dict[str, Stored]:
    sections = _sections(text)
    stated = DIMENSION.search(text.data, 0, sections[0][2])
    size, found = int(stated[1]) if stated else GUYAN_SIZE, {}
    unused = [start for name, start, _ in sections if not name]
    history = tuple(f"{text.place(start)}: the history of loads is no part of the model." for start in unused)
    for name, start, end in sections:
        if name in found:
            raise text.error(start, f"there is a second {name} matrix; the file must hold one superelement")
        if name:
            shape = size, 1 if name == "WEIGHT" else size
            fetch = partial(_matrix, Text(text.path, text.data[:end]), start, shape, hints.decimal)
            found[name] = Stored(f"{text.path}:{name}", shape, fetch, history * (name == "STIFFNESS"), declared=True)
    return found


def _sections(text: Text) -> list[tuple[str, int, int]]:
    """The name, start and end of each part that has numbers."""
    headings = list(HEADING.finditer(text.data))
    ends = [*(heading.start() for heading in headings[1:]), len(text.data)]
    parts = ((NAMES[heading[1].lower()], heading.start(), end) for heading, end in zip(headings, ends))
    return [(name, start, end) for name, start, end in parts if NUMBERS.search(text.data, start, end)]


def _matrix(text: Text, start: int, shape: tuple[int, int], decimal: str | None) -> np.ndarray:
    """A vector is written as one row."""
    values = read_rows(text, text.after(start), decimal, width=shape[0]).values
    if len(values) != shape[1]:
        message = f"expected {shape[1]} rows below this heading, but found {len(values)}"
        raise text.error(start, f"{message}; the file is cut off, or its '!Dimension:' is wrong")
    return values if shape[1] > 1 else values.T

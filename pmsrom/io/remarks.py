"""Columns of words in a table of numbers."""

from __future__ import annotations

import csv
import re
from collections import Counter
from itertools import islice

from pmsrom.io.text import Text

# In the order of preference. The last stands for blanks.
DELIMITERS = (";", "\t", ",", " ")
# So many lines decide the delimiter.
SAMPLE = 200
# With any decimal mark or thousands separators, which are judged later.
NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*(?<!,)(?:[edq][+-]?\d+)?", re.IGNORECASE)
# What starts like a number, or is how programs write a failed one, may be a mistyped number.
NUMBER_LIKE = re.compile(r"\W{0,3}\d|[+-]?(nan|inf|infinity|n/?a|null)$|#(N/A|[A-Z/0]+[!?])$|\*+$", re.IGNORECASE)


def without_remarks(text: Text) -> tuple[Text, list[int]]:
    """The same lines without the columns that hold words and not one number, and those columns, counted from 1."""
    lines = text.data.decode("latin-1").split("\n")
    sample = list(islice(filter(str.strip, lines), SAMPLE))
    delimiter = max(DELIMITERS, key=lambda one: sum(len(_numeric(_cells(line, one))) for line in sample))
    rows = {index: cells for index, line in enumerate(lines) if _numeric(cells := _cells(line, delimiter))}
    numeric = {column for cells in rows.values() for column in _numeric(cells)}
    votes: Counter[int] = Counter()
    for cells in rows.values():
        votes.update({at: -1 if NUMBER_LIKE.match(cell) else 1 for at, cell in enumerate(cells) if cell})
    remarks = sorted(column for column, lead in votes.items() if lead >= 0 and column not in numeric)
    for index, cells in rows.items():
        kept = (cell for column, cell in enumerate(cells) if column not in remarks)
        lines[index] = delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in kept)
    return Text(text.path, "\n".join(lines).encode("latin-1")), [column + 1 for column in remarks]


def _cells(line: str, delimiter: str) -> list[str]:
    if line.lstrip().startswith(("%", "#", "!", "**", "//")):
        return []
    if delimiter != " ":
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error:
            return []
    # Between blanks, a remark runs from the first word after a number to the end of the line.
    words = line.split()
    first = min(_numeric(words), default=len(words))
    end = next((at for at in range(first, len(words)) if not NUMBER_LIKE.match(words[at])), len(words))
    return [*words[:end], "_".join(words[end:])]


def _numeric(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if NUMBER.fullmatch(cell)]

"""Lines of `row column value` that count from 1, with no header: Abaqus's COORDINATE format, and CalculiX."""

from __future__ import annotations

import scipy.sparse as sp

from pmsrom.io.entries import first_repeat
from pmsrom.io.rows import Rows
from pmsrom.io.stored import MAX_ROWS, Stored, in_memory

BANNER = "start the file with '%%MatrixMarket matrix coordinate real general' (or symmetric) and a line of sizes"


def read(rows: Rows, square: bool) -> Stored:
    i, j = rows.integers(0, "row", 1, MAX_ROWS) - 1, rows.integers(1, "column", 1, MAX_ROWS) - 1
    values = rows.values[:, 2].copy()
    shape = int(i.max()) + 1, int(j.max()) + 1
    if len(values) > 1 and values[0] == len(values) - 1 and (i[0] + 1, j[0] + 1) == shape:
        raise rows.error(0, f"this looks like the sizes of a Matrix Market file without its banner; {BANNER}")
    if (repeat := first_repeat(i, j)) is not None:
        message = f"row {i[repeat] + 1}, column {j[repeat] + 1} is listed twice"
        raise rows.error(repeat, f"{message}; to have such entries added, {BANNER}")
    if square:
        shape = max(shape), max(shape)
    return in_memory(rows.text.path, sp.coo_matrix((values, (i, j)), shape=shape), sized=False)

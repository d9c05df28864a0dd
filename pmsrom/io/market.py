"""Matrix Market. SciPy's reader is not used: it takes no Fortran exponents, and it trusts the header's sizes."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from pmsrom.io.entries import first_mirror_image, first_repeat, mirrored
from pmsrom.io.rows import Rows, read_rows
from pmsrom.io.stored import Hints, Stored, check_size, in_memory
from pmsrom.io.text import Text, quoted

MIRROR_SIGNS = {b"general": 0, b"symmetric": 1, b"hermitian": 1, b"skew-symmetric": -1}
SEPARATORS = re.compile(rb'[\s,;"]+')


def find_banner(text: Text) -> int | None:
    banner = re.compile(rb"% ?MatrixMarket\W+(matrix|vector)\W+(coo|arr)|^\W*%%MatrixMarket", re.IGNORECASE)
    return next((offset for offset, line in islice(text.lines(), 20) if banner.search(line[:200])), None)


def read(text: Text, banner: int, hints: Hints) -> Stored:
    sparse, sign = _kind(text, banner)
    header, sizes = _sizes(text, text.after(banner), 3 if sparse else 2)
    height, width = sizes[:2]
    if sign and height != width:
        raise text.error(header, f"a symmetric matrix cannot be {height} x {width}")
    count = sizes[2] if sparse else height * (height + sign) // 2 if sign else height * width
    check_size(text.place(header), height, width, count)
    rows = read_rows(text, text.after(header), hints.decimal, 3 if sparse else 1)
    if len(rows.values) < count:
        message = f"the file is cut off after {len(rows.values)} of the {count} entries that its header states"
        raise text.error(len(text.data), message)
    if len(rows.values) > count:
        raise rows.error(count, f"there are more entries than the {count} that the header states")
    if sparse:
        return _coordinates(rows, (height, width), sign)
    if not sign:
        return in_memory(text.path, rows.values.reshape(width, height).T)
    lower = np.zeros((height, width))
    lower.T[np.triu_indices(height, int(sign < 0))] = rows.values[:, 0]
    return in_memory(text.path, lower + sign * np.tril(lower, -1).T)


def _kind(text: Text, banner: int) -> tuple[bool, int]:
    """Whether entries come with coordinates, and the sign with which they are mirrored."""
    line = text.data[banner : text.after(banner)].strip()
    words = SEPARATORS.split(line.lower().partition(b"matrixmarket")[2])[1:]
    kind, layout, field, symmetry = (words + [b""] * 4)[:4]
    if field == b"complex":
        raise text.error(banner, "the entries are complex, and pmsrom reduces real models only")
    if field == b"pattern":
        raise text.error(banner, "the file holds a sparsity pattern, and no values")
    known = layout in (b"coordinate", b"array") and field in (b"real", b"double", b"integer", b"unsigned-integer")
    if kind != b"matrix" or not known or symmetry not in MIRROR_SIGNS:
        raise text.error(banner, "expected a banner like '%%MatrixMarket matrix coordinate real general'")
    return layout == b"coordinate", MIRROR_SIGNS[symmetry]


def _sizes(text: Text, start: int, count: int) -> tuple[int, list[int]]:
    for offset, line in text.lines(start):
        words = [word for word in SEPARATORS.split(line) if word]
        if not words or words[0].startswith((b"%", b"#")):
            continue
        if len(words) != count or not all(word.isdigit() and len(word) < 100 for word in words):
            names = "rows, columns and entries" if count == 3 else "rows and columns"
            raise text.error(offset, f"expected the numbers of {names}, but found {quoted(line)}")
        return offset, [int(word) for word in words]
    raise text.error(len(text.data), "the file is cut off before the line of sizes")


def _coordinates(rows: Rows, shape: tuple[int, int], sign: int) -> Stored:
    path, values = rows.text.path, rows.values[:, 2].copy()
    i, j = rows.integers(0, "row", 1, shape[0]) - 1, rows.integers(1, "column", 1, shape[1]) - 1
    if sign and (twin := first_mirror_image(i, j)) is not None:
        raise rows.error(twin, "the banner promises one triangle, but this entry is in both; write 'general' there")
    if sign < 0 and (diagonal := (i == j) & (values != 0)).any():
        raise rows.error(int(diagonal.argmax()), "a skew-symmetric matrix has only zeros on its diagonal")
    notes = () if first_repeat(i, j) is None else (f"{path} lists some entries more than once; they were added.",)
    matrix = sp.coo_matrix((values, (i, j)), shape=shape)
    return in_memory(path, mirrored(matrix, sign) if sign else matrix, notes=notes)


def write(path: Path, matrix: np.ndarray, comment: str) -> None:
    with open(path, "wb") as file:
        scipy.io.mmwrite(file, matrix, comment=f" {comment}", precision=17, symmetry="general")

"""Harwell-Boeing and Rutherford-Boeing: compressed columns in Fortran's fixed-width fields."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.entries import first_mirror_image, first_repeat, mirrored
from pmsrom.io.stored import Matrix, Stored, check_size, in_memory
from pmsrom.io.text import EXPONENTS, Text, number, quoted

BLOCK_LINES = 20_000
TYPE_LINE = re.compile(rb"\s*([rcpiq])([suhzr])([ae])((?:\s+-?\d{1,40}){3,4})", re.IGNORECASE)
COUNTS_LINE = re.compile(rb"(?:\s*\d{1,40}(?!\d)){4,5}")
LOAD_LINE = re.compile(rb"\s*([fm])[a-z ]{0,2}\s*(\d{1,9})(?:\s+(\d{1,12}))?", re.IGNORECASE)
# As in (16I5), (1P,4D20.12) and (1P3E25.16E3).
FORMAT = re.compile(
    rb"\((?:([+-]?\d{1,2})P,?)?([1-9]\d{0,3})?\(?(I|ES|[EDFG])([1-9]\d{0,2})(?:\.(\d{1,3}))?(?:E\d)?\)?\)"
)
MIRROR_SIGNS = {b"S": 1, b"H": 1, b"Z": -1, b"U": 0, b"R": 0}


@dataclass(frozen=True)
class Section:
    """`count` numbers from offset `start`, in one Fortran format."""

    text: Text
    start: int
    name: str
    count: int
    per_line: int
    width: int
    decimals: int  # the digits that Fortran puts after an implied point
    scale: int  # the P factor, which on input affects only numbers without an exponent

    def error(self, index: int, message: str) -> InputError:
        offset, _ = next(islice(self.text.lines(self.start), index // self.per_line, None))
        return self.text.error(offset, message)

    def read(self) -> tuple[np.ndarray, int]:
        """The numbers, and the offset that follows them."""
        stream = io.BytesIO(self.text.data)
        stream.seek(self.start)
        blocks = [np.empty(0)]
        for done in range(0, self.count, BLOCK_LINES * self.per_line):
            count = min(self.count - done, BLOCK_LINES * self.per_line)
            wanted = -(-count // self.per_line)
            lines = list(islice(filter(bytes.strip, stream), wanted))
            if len(lines) < wanted:
                message = f"the file is cut off within the {self.count} {self.name} that its header states"
                raise self.text.error(len(self.text.data), message)
            blocks.append(self._parse(lines, done, count))
        return np.concatenate(blocks), stream.tell()

    def _parse(self, lines: list[bytes], done: int, count: int) -> np.ndarray:
        block = b"".join(lines).translate(EXPONENTS).replace(b",", b".").replace(b"e ", b"e+")
        # Blanks come first because some writers, SciPy among them, miss the width that they state.
        # A last line without its end may have been cut inside a number, which only the widths can show.
        fields = block.split()
        if len(fields) != count or not block.endswith(b"\n"):
            fields = list(self._cut(block, done, count))
        plain = not self.decimals or block.count(b".") == count
        if plain and (not self.scale or block.count(b"e") == count) and b"_" not in block:
            try:
                values = np.fromiter(map(float, fields), float, count)
                if np.isfinite(values).all():
                    return values
            except ValueError:
                pass
        return np.array([self._number(field.strip(), done + index) for index, field in enumerate(fields)])

    def _cut(self, block: bytes, done: int, count: int) -> Iterator[bytes]:
        for row, line in enumerate(filter(bytes.strip, block.split(b"\n"))):
            expected = min(self.per_line, count - row * self.per_line)
            # Columns 73 to 80 of a punched card may hold its serial number.
            line = (line[:72] if expected * self.width <= 72 and len(line) == 80 else line).rstrip()
            if len(line) != expected * self.width:
                message = f"expected {expected} {self.name} of {self.width} characters each"
                raise self.error(done + row * self.per_line, f"{message}; the file is cut off or its header is wrong")
            yield from (line[at : at + self.width] for at in range(0, len(line), self.width))

    def _number(self, field: bytes, index: int) -> float:
        try:
            value = number(field)
        except ValueError as error:
            raise self.error(index, str(error)) from None
        if value and self.decimals and b"." not in field:
            message = f"{quoted(field)} has no decimal point, so Fortran would divide it by 1e{self.decimals}; add one"
            raise self.error(index, message)
        return value if re.search(rb"[\d.][e+-]", field) else value / 10.0**self.scale

    def integers(self, values: np.ndarray, high: int) -> np.ndarray:
        wrong = (values < 1) | (values > high) | (values != np.rint(values))
        if wrong.any():
            index = int(wrong.argmax())
            raise self.error(index, f"the {self.name} must be from 1 to {high}, but one is {values[index]:.15g}")
        return values.astype(np.int64) - 1


def find_header(text: Text) -> int | None:
    """The offset of the line of card counts, which the line with the matrix's type follows."""
    pairs = pairwise(islice(text.lines(), 8))
    return next((at for (at, one), (_, two) in pairs if TYPE_LINE.fullmatch(two) and COUNTS_LINE.fullmatch(one)), None)


def read(text: Text, header: int) -> dict[str, Stored]:
    """The matrix, which has no name, and any right-hand sides as "load"."""
    lines = list(islice(text.lines(header), 4))
    if len(lines) < 4:
        raise text.error(len(text.data), "the file is cut off within its header")
    (_, cards), (type_at, type_line), (formats_at, formats), (last_at, last) = lines
    sign, height, width, count = _kind(text, type_at, type_line)
    has_loads = int((*cards.split(), b"0")[4 if len(cards.split()) > 3 else -1]) > 0
    found = FORMAT.findall(formats.upper().replace(b" ", b""))
    if len(found) < 3 or found[0][2] != b"I" or found[1][2] != b"I":
        raise text.error(formats_at, f"expected formats like (16I5) (16I5) (5E16.8), but found {quoted(formats)}")
    start = text.after(last_at if has_loads else formats_at)
    matrix, end = _columns(text, start, found, (height, width), count, bool(sign))
    stored = {"": in_memory(text.path, mirrored(matrix, sign) if sign else matrix)}
    if has_loads and (loads := LOAD_LINE.match(last)):
        stored["load"] = _loads(text, end, [*found[:2], found[-1]], height, loads)
    return stored


def _section(text: Text, start: int, name: str, count: int, form: tuple[bytes, ...]) -> Section:
    scale, per_line, letter, characters, decimals = form
    details = (0, 0) if letter == b"I" else (int(decimals or 0), int(scale or 0))
    return Section(text, start, name, count, int(per_line or 1), int(characters), *details)


def _columns(
    text: Text, start: int, forms: list, shape: tuple[int, int], count: int, triangular: bool
) -> tuple[sp.coo_matrix, int]:
    """The compressed columns from offset `start`, and the offset that follows them."""
    sections, numbers = [], []
    for name, size, form in zip(("column pointers", "row indices", "values"), (shape[1] + 1, count, count), forms):
        sections.append(_section(text, start, name, size, form))
        values, start = sections[-1].read()
        numbers.append(values)

    pointers, rows = sections[0].integers(numbers[0], count + 1), sections[1].integers(numbers[1], shape[0])
    wrong = np.diff(pointers, prepend=0) < 0
    wrong[0], wrong[-1] = pointers[0] != 0, wrong[-1] or pointers[-1] != count
    if wrong.any():
        raise sections[0].error(int(wrong.argmax()), f"the column pointers must rise from 1 to {count + 1}")
    columns = np.repeat(np.arange(shape[1]), np.diff(pointers))
    if (repeat := first_repeat(rows, columns)) is not None:
        raise sections[1].error(repeat, f"row {rows[repeat] + 1} is listed twice in column {columns[repeat] + 1}")
    if triangular and (twin := first_mirror_image(rows, columns)) is not None:
        raise sections[1].error(twin, "the type promises one triangle, but this entry is in both; write RUA there")
    return sp.coo_matrix((numbers[2], (rows, columns)), shape=shape), start


def _loads(text: Text, start: int, forms: list, height: int, header: re.Match[bytes]) -> Stored:
    """Full vectors (F), or columns like the matrix's (M). Guesses and solutions may follow them, and are left."""
    shape = height, int(header[2])

    def fetch() -> Matrix:
        if header[1].upper() == b"M":
            return _columns(text, start, forms, shape, int(header[3] or 0), triangular=False)[0]
        return _section(text, start, "loads", height * shape[1], forms[2]).read()[0].reshape(shape, order="F")

    return Stored(f"{text.path}:load", shape, fetch)


def _kind(text: Text, offset: int, line: bytes) -> tuple[int, int, int, int]:
    """The sign with which entries are mirrored, and the numbers of rows, columns and entries."""
    ((field, symmetry, assembly, sizes),) = TYPE_LINE.findall(line.upper())
    if field == b"C":
        raise text.error(offset, "the entries are complex, and pmsrom reduces real models only")
    if field in b"PQ":
        raise text.error(offset, "the file holds a sparsity pattern, and no values")
    if assembly == b"E":
        raise text.error(offset, "the file holds element matrices; export the assembled matrix")
    height, width, count = map(int, sizes.split()[:3])
    check_size(text.place(offset), height, width, count)
    if MIRROR_SIGNS[symmetry] and height != width:
        raise text.error(offset, f"a symmetric matrix cannot be {height} x {width}")
    return MIRROR_SIGNS[symmetry], height, width, count

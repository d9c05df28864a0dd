"""Nastran's OUTPUT4 files, in text or binary. Every matrix stays sparse.

A matrix is a header (columns, rows, form, type, name), a record for each column that is not empty, and one for the
column after the last. A record starts with its column, its first row and its count of words. A first row of 0 marks a
sparse layout, in which strings of consecutive rows follow: each begins with its words + 1 and its row, either packed
as 65536 (words + 1) + row or, where the header's rows are negative or too many for that, as two integers.
"""

from __future__ import annotations

import re
import struct
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.entries import mirrored, sides
from pmsrom.io.stored import Stored, check_size
from pmsrom.io.text import EXPONENTS, Text, number, quoted

PACKING = 65536
DIAGONAL, SYMMETRIC = 3, 6
# The types 1 to 4 are real single, real double, complex single and complex double.
TYPES, COMPLEX = range(1, 5), (3, 4)
# Four integers of 8 characters and a name. Sizes that outgrow them take 16, and then the line ends in |I16.
TEXT_HEADER = re.compile(rb"((?:[ \d]{7}\d)(?:[ \d-]{7}\d)|(?:[ \d-]{15}\d){2})([ \d]{7}\d)( {7}[1-4])( *[A-Za-z_].*)")
TEXT_FORMAT = re.compile(rb"(\d+)[ED](\d+)\.", re.IGNORECASE)


@dataclass
class Strings:
    """One matrix as its file has it. `places` holds the column, first row and count of numbers of each string."""

    name: str
    columns: int
    rows: int
    form: int
    kind: int
    places: array = field(default_factory=lambda: array("q"))
    data: list[bytes] = field(default_factory=list)


class TextFile:
    """A matrix's numbers have the width that its header states."""

    def __init__(self, text: Text, start: int) -> None:
        self._text, self._lines, self._offset = text, text.lines(start), start
        self._per_line = self._width = self._words = 1

    def error(self, message: str) -> InputError:
        return self._text.error(self._offset, message)

    def _line(self) -> bytes:
        self._offset, line = next(self._lines, (len(self._text.data), b""))
        if not line:
            raise self.error("the file is cut off within a matrix")
        return line

    def headers(self) -> Iterator[Strings]:
        for offset, line in self._lines:
            self._offset = offset
            if not (found := TEXT_HEADER.fullmatch(line)):
                raise self.error(f"expected the sizes, form, type and name of a matrix, but found {quoted(line)}")
            sizes, form, kind, rest = found.groups()
            layout = TEXT_FORMAT.search(rest[8:])
            self._per_line, self._width = (max(int(one), 1) for one in layout.groups()) if layout else (5, 16)
            self._words = 2 - int(kind) % 2
            columns, rows = self._integers(sizes, 2)
            yield Strings(_name(rest[:8]), columns, rows, self._integers(form, 1)[0], int(kind))

    def _integers(self, line: bytes, count: int) -> list[int]:
        fields, width = line.split(), max(len(line) // count, 1)
        if len(fields) != count:
            fields = [line[at : at + width] for at in range(0, len(line), width)]
        if len(fields) != count or not all(one.strip().removeprefix(b"-").isdigit() for one in fields):
            raise self.error(f"expected {count} whole numbers, but found {quoted(line)}")
        return list(map(int, fields))

    def integers(self, count: int) -> list[int]:
        return self._integers(self._line(), count)

    def record(self) -> list[int]:
        return self.integers(3)

    def values(self, words: int, dense: bool) -> tuple[int, bytes]:
        """A dense record counts numbers and not words."""
        count, fields = words if dense else words // self._words, []
        for done in range(0, count, self._per_line):
            line, expected = self._line(), min(self._per_line, count - done)
            if len(line) != expected * self._width:
                raise self.error(f"expected {expected} numbers of {self._width} characters each; is the file cut off?")
            fields += [line[at : at + self._width] for at in range(0, len(line), self._width)]
        return count, b",".join(fields)

    def close_matrix(self) -> None:
        self._line()

    def numbers(self, matrix: Strings) -> np.ndarray:
        fields = b",".join(filter(None, matrix.data)).translate(EXPONENTS).split(b",") if any(matrix.data) else []
        try:
            return np.array(fields, float)
        except ValueError:
            return np.array(list(map(number, fields)))


class BinaryFile:
    """Fortran records of words of 4 or 8 bytes. With 8, every number takes one word."""

    def __init__(self, path: str, data: bytes, order: str, word: int) -> None:
        self._path, self._data, self._order, self._word = path, data, order, word
        self._offset = self._next = self._end = 0
        self._size = 8

    def error(self, message: str) -> InputError:
        return InputError(f"{self._path}, byte {self._offset}: {message}")

    def _open_record(self) -> None:
        marker = self._data[self._next : self._next + 4]
        self._offset = self._next + 4
        self._end = self._offset + int.from_bytes(marker, "little" if self._order == "<" else "big")
        self._next = self._end + 4
        if len(marker) < 4:
            raise self.error("the file is cut off within a matrix")

    def _take(self, size: int) -> bytes:
        start, self._offset = self._offset, self._offset + size
        if not start <= self._offset <= min(self._end, len(self._data)):
            raise self.error("the file is cut off or damaged: a record is shorter than its contents")
        return self._data[start : self._offset]

    def headers(self) -> Iterator[Strings]:
        while self._next < len(self._data):
            self._open_record()
            columns, rows, form, kind = self.integers(4)
            self._size = max(self._word, 4 if kind % 2 else 8)
            yield Strings(_name(self._take(2 * self._word)), columns, rows, form, kind)

    def integers(self, count: int) -> list[int]:
        return list(struct.unpack(f"{self._order}{count}{'iq'[self._word // 8]}", self._take(count * self._word)))

    def record(self) -> list[int]:
        if self._offset != self._end:
            raise self.error("the file is damaged: a record is longer than its contents")
        self._open_record()
        return self.integers(3)

    def values(self, words: int, dense: bool) -> tuple[int, bytes]:
        return words * self._word // self._size, self._take(words * self._word)

    def close_matrix(self) -> None:
        """The last record's number means nothing, and writers differ on its size."""

    def numbers(self, matrix: Strings) -> np.ndarray:
        size = max(self._word, 4 if matrix.kind % 2 else 8)
        return np.frombuffer(b"".join(matrix.data), f"{self._order}f{size}").astype(float)


def binary_layout(head: bytes) -> tuple[str, int] | None:
    """The byte order and the size of a word, if `head` starts with a header record, which has six words."""
    for order in "<>":
        for word in (4, 8):
            marker = struct.pack(f"{order}i", 6 * word)
            if head.startswith(marker) and head.startswith(marker, 4 + 6 * word):
                return order, word
    return None


def find_header(text: Text) -> int | None:
    """The offset of the first matrix, above which someone may have put a title."""
    return next((offset for offset, line in islice(text.lines(), 4) if TEXT_HEADER.fullmatch(line)), None)


def read(path: str, file: TextFile | BinaryFile) -> dict[str, Stored]:
    """The matrices by name. Those that share one are NAME.1, NAME.2 and so on."""
    matrices = [_filled(path, file, header) for header in file.headers()]
    totals, seen, found = Counter(matrix.name for matrix in matrices), Counter[str](), {}
    for matrix in matrices:
        seen[matrix.name] += 1
        name = matrix.name + f".{seen[matrix.name]}" * (totals[matrix.name] > 1)
        found[name] = _stored(f"{path}:{name}", file, matrix)
    return found


def _name(field: bytes) -> str:
    return field.translate(None, b" \0").decode("latin-1") or "unnamed"


def _filled(path: str, file: TextFile | BinaryFile, matrix: Strings) -> Strings:
    height, big, last = abs(matrix.rows), not 0 <= matrix.rows < PACKING, 0
    check_size(f"{path}:{matrix.name}", height, matrix.columns)
    if matrix.kind not in TYPES:
        raise file.error(f"the type of {matrix.name} is {matrix.kind}, but must be from 1 to 4")

    def add(column: int, row: int, count: int, data: bytes) -> None:
        if not 1 <= row <= height + 1 - count // (2 if matrix.kind in COMPLEX else 1):
            raise file.error(f"{count} numbers from row {row} do not fit the {height} rows of {matrix.name}")
        matrix.places.extend((column - 1, row - 1, count))
        matrix.data.append(data)

    while (record := file.record())[0] <= matrix.columns:
        column, row, words = record
        if column < max(last, 1) or words < 0:
            raise file.error(f"column {column} of {matrix.name}, with {words} words, cannot follow column {last}")
        last, left = column, 0 if row else words
        if row:
            add(column, row, *file.values(words, dense=True))
        while left:
            length, row = file.integers(2) if big else divmod(file.integers(1)[0], PACKING)
            if length < 2 or (left := left - length - big) < 0:
                raise file.error(f"the strings of column {column} of {matrix.name} do not add up to its {words} words")
            add(column, row, *file.values(length - 1, dense=False))
    file.close_matrix()
    return replace(matrix, rows=height)


def _stored(origin: str, file: TextFile | BinaryFile, matrix: Strings) -> Stored:
    diagonal = matrix.form == DIAGONAL and matrix.columns == 1
    shape = matrix.rows, matrix.rows if diagonal else matrix.columns

    def fetch() -> sp.coo_matrix:
        values, (columns, starts, counts) = file.numbers(matrix), np.array(matrix.places, np.int64).reshape(-1, 3).T
        if matrix.kind in COMPLEX:
            values, counts = values.view(complex), counts // 2
        rows = np.arange(len(values)) + np.repeat(starts - np.cumsum(counts) + counts, counts)
        places, kept = (rows, rows if diagonal else np.repeat(columns, counts)), values != 0
        found = sp.coo_matrix((values[kept], tuple(index[kept] for index in places)), shape=shape)
        return mirrored(found) if matrix.form == SYMMETRIC and sum(sides(found)) == 1 else found

    return Stored(origin, shape, fetch, declared=True)

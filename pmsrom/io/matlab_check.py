"""Check the skeleton of a MAT file of version 5 to 7. SciPy's reader trusts it, and a wrong tag crashes the process."""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from pmsrom.io.stored import check_memory

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, STRUCT, OBJECT, TEXT, SPARSE = 1, 2, 3, 4, 5
NUMERIC = range(6, 16)
COMPLEX_FLAG = 0x800


def check(path: str, file: IO[bytes], order: str) -> None:
    """Raise `ValueError` unless every element lies within its parent and has the parts that its class needs."""
    for kind, start, stop in _elements(file, HEADER_BYTES, file.seek(0, io.SEEK_END), order):
        if kind == COMPRESSED:
            file.seek(start)
            packed, inflater = file.read(stop - start), zlib.decompressobj()
            _, length = struct.unpack(f"{order}2I", inflater.decompress(packed, 8))
            check_memory(path, length)
            content = inflater.decompress(inflater.unconsumed_tail, length + 8)
            _check_matrix(io.BytesIO(content), 0, len(content), order)
        else:
            _check_matrix(file, start, stop, order)
    file.seek(0)


def _elements(file: IO[bytes], start: int, stop: int, order: str) -> Iterator[tuple[int, int, int]]:
    """The type of each element, and where its data start and stop."""
    while start + 8 <= stop:
        file.seek(start)
        kind, length = struct.unpack(f"{order}2I", file.read(8))
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, start + 4, start + 4 + min(kind >> 16, 4)
            start += 8
            continue
        if start + 8 + length > stop:
            raise ValueError(f"a variable needs {length} bytes, and {stop - start - 8} are left")
        yield kind, start + 8, start + 8 + length
        start += 8 + length + (0 if kind == COMPRESSED else -length % 8)


def _check_matrix(file: IO[bytes], start: int, stop: int, order: str) -> None:
    parts = list(_elements(file, start, stop, order))
    if not parts:
        return

    def integers(part: int) -> tuple[int, ...]:
        _, first, last = parts[part]
        file.seek(first)
        return struct.unpack(f"{order}{(last - first) // 4}I", file.read(last - first))

    flags = integers(0)[0]
    family, values = flags & 0xFF, 2 if flags & COMPLEX_FLAG else 1
    # The flags, dimensions and name come first.
    needed = 3 + values if family in NUMERIC else {SPARSE: 5 + values, TEXT: 4}.get(family, 0)
    kinds = [kind for kind, _, _ in parts]
    if len(kinds) < needed or MATRIX in kinds[:needed] or not set(kinds) <= DATA_TYPES | {MATRIX}:
        raise ValueError("a variable has parts that its class does not allow")
    if family in (CELL, STRUCT, OBJECT) and math.prod(integers(1)) > stop - start:
        raise ValueError("a cell or struct claims more members than it holds")
    for kind, first, last in parts:
        if kind == MATRIX:
            _check_matrix(file, first, last, order)

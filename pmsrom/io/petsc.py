"""PETSc's binary format, as `MatView` and `VecView` write it. No PETSc is needed, and either index width is read.

All is big-endian. A sparse matrix is: class, rows, columns, entries; the length of each row; column indices; values.
A dense one has -1 for its entries, and then values by rows. A vector is: class, rows; values.
"""

from __future__ import annotations

import io
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.stored import Stored, check_size

MATRIX, VECTOR, INDEX_SET = 1211216, 1211214, 1211218
DENSE = -1
REAL, COMPLEX = np.dtype(">f8"), np.dtype(">c16")
QUADRUPLE = "quadruple precision, which takes as many bytes; write it with PETSc's option -binary_write_double"
# The first half of a quadruple number from 1e-30 to 1e30 is a double between these.
FIRST_HALVES = (2.0**-6, 2.0**7)
CHUNK = 1 << 20


@dataclass(frozen=True)
class Record:
    """Where one matrix or vector lies in a file."""

    path: str
    origin: str
    start: int  # the offset that follows its header
    index: str  # the NumPy type of its integers
    scalar: np.dtype  # a complex build writes an imaginary part even where it is zero
    shape: tuple[int, int]
    entries: int

    def rows(self, file: IO[bytes], start: int, stop: int) -> Any:
        """Rows `start` to `stop`, read without the entries of the others."""
        height, width = self.shape
        if self.entries == DENSE:
            return self.values(file, start * width, (stop - start) * width).reshape(stop - start, width)
        index = np.dtype(self.index)
        lengths = _numbers(file, self.start, index, height)
        if (lengths < 0).any() or (lengths > width).any() or lengths.sum(dtype=np.int64) != self.entries:
            raise InputError(f"{self.origin} is damaged: its row lengths do not add up to {self.entries} entries")
        first = int(lengths[:start].sum(dtype=np.int64))
        pointers = np.concatenate([[0], np.cumsum(lengths[start:stop], dtype=np.int64)])
        count = int(pointers[-1])
        columns = _numbers(file, self.start + (height + first) * index.itemsize, index, count)
        if (wrong := (columns < 0) | (columns >= width)).any():
            raise InputError(f"{self.origin}: the column index {columns[wrong.argmax()]} is not from 0 to {width - 1}")
        return sp.csr_matrix((self.values(file, first, count), columns, pointers), shape=(stop - start, width))

    def values(self, file: IO[bytes], first: int, count: int) -> np.ndarray:
        indices = 0 if self.entries == DENSE else (self.shape[0] + self.entries) * np.dtype(self.index).itemsize
        values = _numbers(file, self.start + indices + first * self.scalar.itemsize, self.scalar, count)
        if self.scalar == COMPLEX and values.imag.any():
            raise InputError(
                f"{self.origin} has complex entries, and pmsrom reduces real models only. Or it is in {QUADRUPLE}"
            )
        return values.real


def index_type(head: bytes) -> str | None:
    """The integer type of the object that starts with `head`, or None if it is not PETSc's."""
    for size in (4, 8):
        if len(head) >= size and int.from_bytes(head[:size], "big") in (MATRIX, VECTOR, INDEX_SET):
            return f">i{size}"
    return None


def read(path: str, file: IO[bytes], index: str, seekable: bool) -> dict[str, Stored]:
    """The file's matrices and vectors, named 1, 2, ... in order. Vectors alone, of one length, form one matrix."""
    places = _scan(path, file, np.dtype(index))
    found, wide = {}, []
    for position, (start, scalar, shape, entries) in enumerate(places, 1):
        origin = path if len(places) == 1 else f"{path}:{position}"
        record = Record(path, origin, start, index, scalar, shape, entries)
        fetch = partial(record.rows, file, 0, shape[0])
        notes = (f"{origin} has 16 bytes to a number, read as complex doubles.",) if scalar == COMPLEX else ()
        found[str(position)] = Stored(
            origin, shape, fetch, notes, seekable=record if seekable else None, blocked=entries != DENSE
        )
        wide += [record] * (scalar == COMPLEX)
    if _may_be_quadruple(file, wide):
        raise InputError(
            f"{path} has 16 bytes to a number, and seems to be in {QUADRUPLE}. If it is from a complex build, write it "
            "in the format ascii_matrixmarket"
        )
    vectors = list(found.values())
    if len(vectors) > 1 and all(vector.shape == (vectors[0].shape[0], 1) for vector in vectors):
        shape = vectors[0].shape[0], len(vectors)
        found[""] = Stored(path, shape, lambda: sp.hstack([sp.coo_matrix(vector.load()) for vector in vectors]))
    return found


def _may_be_quadruple(file: IO[bytes], records: list[Record]) -> bool:
    """The file does not say. A short quadruple number also ends in eight zero bytes, and 4 then reads as 2.125.

    They are complex doubles if any is too long or too large to be such a first half, or if all are round.
    """
    doubt = False
    for record in records:
        size = record.shape[0] * record.shape[1] if record.entries == DENSE else record.entries
        try:
            chunks = (record.values(file, at, min(CHUNK, size - at)) for at in range(0, size, CHUNK))
            for values in (abs(chunk[chunk != 0]) for chunk in chunks):
                if (values.view(np.uint64) % 256).any() or (values.clip(*FIRST_HALVES) != values).any():
                    return False
                doubt |= bool((4 * values % 1).any())
        except InputError:
            # This one is refused either way, if it is used.
            continue
    return doubt


def _scan(path: str, file: IO[bytes], index: np.dtype) -> list[tuple[int, np.dtype, tuple[int, int], int]]:
    size = file.seek(0, io.SEEK_END)

    def is_boundary(offset: int) -> bool:
        if offset >= size:
            return offset == size
        file.seek(offset)
        return index_type(file.read(8)) == index.str

    places, offset = [], 0
    while offset < size:
        kind = int(_numbers(file, offset, index, 1)[0])
        header = _numbers(file, offset, index, 4 if kind == MATRIX else 2).tolist()
        height, width, entries = header[1:] if kind == MATRIX else (header[1], 1, DENSE)
        count = height * width if entries == DENSE else entries
        check_size(path, height, width, count)
        start = offset + len(header) * index.itemsize
        values_at = start if entries == DENSE else start + (height + entries) * index.itemsize
        for scalar in (index,) if kind == INDEX_SET else (REAL, COMPLEX):
            if is_boundary(offset := values_at + count * scalar.itemsize):
                break
        else:
            raise InputError(f"{path} is cut off, damaged or not in double precision: it should hold {count} entries")
        if kind != INDEX_SET:
            places.append((start, scalar, (height, width), entries))
    return places


def _numbers(file: IO[bytes], offset: int, dtype: np.dtype, count: int) -> np.ndarray:
    file.seek(offset)
    data = file.read(count * dtype.itemsize)
    if len(data) < count * dtype.itemsize:
        raise EOFError("it ends within a matrix")
    return np.frombuffer(data, dtype).astype(dtype.newbyteorder("="))


def write(path: Path, arrays: list[np.ndarray], index_bits: int = 32, scalar: np.dtype = REAL) -> None:
    """Write matrices in the sparse form, which `MatLoad` reads into any type, and one-dimensional arrays as vectors."""
    with open(path, "wb") as file:
        for array in arrays:
            if array.ndim == 1:
                integers, values = [[VECTOR, len(array)]], array
            else:
                matrix = sp.csr_matrix(array)
                integers = [[MATRIX, *array.shape, matrix.nnz], np.diff(matrix.indptr).tolist(), matrix.indices]
                values = matrix.data
            file.write(np.concatenate(integers).astype(f">i{index_bits // 8}").tobytes())
            file.write(values.astype(scalar).tobytes())

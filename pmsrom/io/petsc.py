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
            values = _numbers(
                file, self.start + start * width * self.scalar.itemsize, self.scalar, (stop - start) * width
            )
            return values.reshape(stop - start, width)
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
        values_at = self.start + (height + self.entries) * index.itemsize + first * self.scalar.itemsize
        return sp.csr_matrix(
            (_numbers(file, values_at, self.scalar, count), columns, pointers), shape=(stop - start, width)
        )


def index_type(head: bytes) -> str | None:
    """The integer type of the object that starts with `head`, or None if it is not PETSc's."""
    for size in (4, 8):
        if len(head) >= size and int.from_bytes(head[:size], "big") in (MATRIX, VECTOR, INDEX_SET):
            return f">i{size}"
    return None


def read(path: str, file: IO[bytes], index: str, seekable: bool) -> dict[str, Stored]:
    """The file's matrices and vectors, named 1, 2, ... in order. Vectors alone, of one length, form one matrix."""
    places = _scan(path, file, np.dtype(index))
    found = {}
    for position, (start, scalar, shape, entries) in enumerate(places, 1):
        origin = path if len(places) == 1 else f"{path}:{position}"
        record = Record(path, origin, start, index, scalar, shape, entries)
        fetch = partial(record.rows, file, 0, shape[0])
        notes = (f"{origin} has 16 bytes to a number, read as complex doubles.",) if scalar == COMPLEX else ()
        found[str(position)] = Stored(origin, shape, fetch, notes, seekable=record if seekable else None)
    vectors = list(found.values())
    if len(vectors) > 1 and all(vector.shape == (vectors[0].shape[0], 1) for vector in vectors):
        shape = vectors[0].shape[0], len(vectors)
        found[""] = Stored(path, shape, lambda: sp.hstack([sp.coo_matrix(vector.load()) for vector in vectors]))
    return found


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

"""MAT files up to version 7, through SciPy."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from pmsrom.errors import InputError
from pmsrom.io import matlab_check
from pmsrom.io.stored import Stored, check_size, in_memory, is_matrix


def recognise(head: bytes) -> bool:
    return (head[126:128] in (b"IM", b"MI") and b"\0" in head[124:126]) or bool(_version_4_order(head))


def _version_4_order(head: bytes) -> str | None:
    """Version 4 has no signature, but its first five integers have few valid values."""
    for order, machine in (("<", 0), (">", 1000)) if len(head) >= 20 else ():
        kind, rows, columns, imaginary, name_length = struct.unpack(f"{order}5i", head[:20])
        if 0 <= kind - machine <= 52 and min(rows, columns) >= 0 and imaginary in (0, 1) and 0 < name_length < 256:
            return order
    return None


def read(path: str, file: IO[bytes], head: bytes) -> dict[str, Stored]:
    if order := _version_4_order(head):
        rows, columns = struct.unpack(f"{order}2i", head[4:12])
        check_size(path, rows, columns, rows * columns)
    else:
        matlab_check.check(path, file, "<" if head[126:128] == b"IM" else ">")
    with warnings.catch_warnings(action="ignore"):
        variables = scipy.io.loadmat(file)
    found: dict[str, Stored] = {}
    for name, value in variables.items():
        # SciPy puts a sentence in the place of a variable that it could not read.
        if isinstance(value, str) and value.startswith("Read error"):
            raise InputError(f"{path}:{name} is damaged ({value})")
        if not name.startswith("__"):
            found |= {inner: in_memory(f"{path}:{inner}", matrix) for inner, matrix in _walk(name, value)}
    return found


def _walk(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The matrices in a variable, by dotted name. Members of cell and struct arrays are numbered from 1."""
    if is_matrix(value):
        yield name, value
    elif (
        isinstance(value, np.ndarray) and value.dtype.hasobject and not isinstance(value, scipy.io.matlab.MatlabOpaque)
    ):
        for index, member in enumerate(value.ravel(order="F"), 1):
            prefix = name if value.size == 1 else f"{name}.{index}"
            if value.dtype.names is None:
                yield from _walk(prefix, member)
            for field in value.dtype.names or ():
                yield from _walk(f"{prefix}.{field}", member[field])


def write(path: Path, matrices: dict[str, np.ndarray]) -> None:
    with open(path, "wb") as file:
        scipy.io.savemat(file, matrices)

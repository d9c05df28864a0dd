"""MAT files of version 7.3, which are HDF5 files behind a block of 512 bytes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import DependencyError, InputError
from pmsrom.io.stored import Stored, check_memory

SIGNATURE = b"\x89HDF\r\n\x1a\n"
NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
# Deflate, which MATLAB uses, cannot pack more than 1032 bytes into one.
MAX_COMPRESSION = 1100


def recognise(head: bytes) -> bool:
    return head[512:520] == SIGNATURE or head.startswith(b"MATLAB 7.3")


def read(path: str, file: IO[bytes], stack: ExitStack) -> dict[str, Stored]:
    try:
        import h5py
    except ImportError as error:
        raise DependencyError(f"{path} is a MAT file of version 7.3, which needs h5py: pip install h5py") from error

    seen = set()

    def walk(name: str, item: Any) -> Iterator[tuple[str, Stored]]:
        kind, origin = item.attrs.get("MATLAB_class", b""), f"{path}:{name}"
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if isinstance(item, h5py.Dataset):
            if item.attrs.get("MATLAB_empty", 0):
                return
            if kind in NUMERIC and item.ndim == 2:
                yield name, Stored(origin, item.shape[::-1], lambda: _array(origin, item).T)
            elif h5py.check_ref_dtype(item.dtype) and item.id not in seen:
                seen.add(item.id)
                for index, reference in enumerate(_array(origin, item).ravel(), 1):
                    yield from walk(name if item.size == 1 else f"{name}.{index}", item.file[reference])
        elif "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            yield name, Stored(origin, shape, partial(_sparse, origin, item, shape))
        elif item.id not in seen:
            seen.add(item.id)
            for field in item:
                # Other kinds of link can lead out of the file.
                if not field.startswith("#") and isinstance(item.get(field, getlink=True), h5py.HardLink):
                    yield from walk(f"{name}.{field}" if name else field, item[field])

    return dict(walk("", stack.enter_context(h5py.File(file, "r"))))


def _array(origin: str, dataset: Any) -> np.ndarray:
    size = dataset.size * dataset.dtype.itemsize
    if dataset.external or dataset.is_virtual or size > MAX_COMPRESSION * dataset.id.get_storage_size():
        raise InputError(f"{origin} claims {dataset.size} entries, which the file does not hold")
    check_memory(origin, size)
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _sparse(origin: str, group: Any, shape: tuple[int, int]) -> sp.csc_matrix:
    # MATLAB leaves out both arrays when every entry is zero.
    values, rows = (_array(origin, group[name]).ravel() if name in group else np.empty(0) for name in ("data", "ir"))
    pointers = _array(origin, group["jc"]).ravel()
    return sp.csc_matrix((values, rows.astype(np.int64), pointers.astype(np.int64)), shape=shape)

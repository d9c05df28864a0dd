"""NumPy's .npy and .npz, and the .npz of `scipy.sparse.save_npz`. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from pmsrom.errors import InputError
from pmsrom.io.stored import Stored, check_memory, check_size, in_memory


def read_array(path: str, file: IO[bytes]) -> Stored:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    shape, dtype = _header(path, file, size)
    if not dtype.hasobject and (len(shape) > 2 or dtype.kind not in "biufc"):
        raise InputError(f"{path} holds an array of {dtype} with shape {shape}, not a matrix of numbers")
    return _stored(path, file, shape, dtype)


def read_archive(path: str, file: IO[bytes], stack: ExitStack) -> dict[str, Stored]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = {info.filename[:-4]: info for info in archive.infolist() if info.filename.endswith(".npy")}
    if not members:
        raise InputError(f"{path} is a zip archive without NumPy arrays; unpack it, or save a spreadsheet as CSV")
    found, is_sparse = {}, {"format", "shape", "data"} <= members.keys()
    for name, info in members.items():
        origin, member = f"{path}:{name}", stack.enter_context(archive.open(info))
        shape, dtype = _header(origin, member, info.file_size)
        if is_sparse or (len(shape) <= 2 and dtype.kind in "biufcO"):
            found[name] = _stored(origin, member, shape, dtype)
    if is_sparse:
        return {"": in_memory(path, _sparse(path, {name: stored.fetch() for name, stored in found.items()}))}
    return found


def _stored(origin: str, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype) -> Stored:
    rows, columns = (*shape, 1, 1)[:2]
    return Stored(origin, (rows, columns), partial(_load, origin, file, dtype))


def _header(origin: str, file: IO[bytes], size: int) -> tuple[Any, np.dtype]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    count = math.prod(shape)
    check_size(origin, 0, 0, count)
    if not dtype.hasobject and count * dtype.itemsize > size - file.tell():
        raise InputError(f"{origin} is cut off before the end of the {count} entries that its header states")
    check_memory(origin, count * dtype.itemsize)
    return shape, dtype


def _load(origin: str, file: IO[bytes], dtype: np.dtype) -> np.ndarray:
    if dtype.hasobject:
        raise InputError(
            f"{origin} is a pickled Python object, which pmsrom does not load; "
            "save a sparse matrix with scipy.sparse.save_npz, or several with scipy.io.savemat"
        )
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _sparse(path: str, arrays: dict[str, np.ndarray]) -> Any:
    layout = arrays["format"].astype(str).item()
    rows, columns = map(int, arrays["shape"])
    check_size(path, rows, columns)
    if layout in ("csr", "csc", "bsr"):
        parts: tuple = arrays["data"], arrays["indices"], arrays["indptr"]
    elif layout == "dia":
        parts = arrays["data"], arrays["offsets"]
    elif layout == "coo":
        parts = arrays["data"], tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"])
    else:
        raise InputError(f"{path} holds a sparse matrix in the unknown layout {layout!r}")
    return getattr(sp, f"{layout}_matrix")(parts, shape=(rows, columns))

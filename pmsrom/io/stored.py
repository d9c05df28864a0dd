"""What every reader returns, and the checks that they share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import Error, InputError
from pmsrom.machine import physical_memory

Matrix: TypeAlias = Any  # a two-dimensional float64 NumPy array or SciPy COO matrix

# A hundred times the largest models that pmsrom is meant for.
MAX_ROWS = 10**9
MAX_ENTRIES = 10**11


@dataclass(frozen=True)
class Stored:
    """A matrix in a file. Its entries are checked only on `load`, since a file may hold much that is not used."""

    origin: str  # FILE or FILE:VARIABLE, as a user would type it
    shape: tuple[int, int]
    fetch: Callable[[], Any]
    notes: tuple[str, ...] = ()
    sized: bool = True  # False where the file states no size, so that `shape` is only the largest index
    labels: np.ndarray | None = None  # the sorted keys of (node, degree of freedom), one for each row and column
    seekable: Any = None  # a petsc.Record, from which any rank can read its own rows
    row_labels: np.ndarray | None = None  # the same keys for the rows alone, where the columns are load cases
    ordered_labels: np.ndarray | None = None  # the same keys in the order of the rows, where the file gives that
    punched: bool = False  # from Nastran, which leaves out the unknowns that a matrix does not touch
    blocked: bool = False  # from PETSc, which writes only the upper blocks of a symmetric block matrix
    declared: bool = False  # the file says whether the matrix is symmetric, so that a triangular one is meant

    def load(self) -> Matrix:
        """The matrix, real and finite."""
        check_size(self.origin, *self.shape)
        with reading(self.origin):
            return real_matrix(self.fetch(), self.origin)

    @property
    def dimensions(self) -> str:
        return f"{self.shape[0]} x {self.shape[1]}"


@dataclass(frozen=True)
class Hints:
    """What the caller knows, and a text file without a header cannot say."""

    square: bool = False  # an operator is expected
    unknowns: int | None = None  # inputs, outputs or a state of a system of this size are expected
    by_node: bool = False  # the rows of that system are the nodes and directions of its files, sorted
    table: bool = False  # a dense table is expected
    decimal: str | None = None  # "point" or "comma"


def in_memory(origin: str, value: Any, **details: Any) -> Stored:
    """Wrap an array or sparse matrix of up to two dimensions. A vector becomes a column."""
    rows, columns = (*value.shape, 1, 1)[:2]
    return Stored(origin, (rows, columns), lambda: value, **details)


def is_matrix(value: Any) -> bool:
    return sp.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and value.ndim <= 2)


def check_size(origin: str, rows: int, columns: int, entries: int = 0) -> None:
    """Refuse what a header claims before anything is allocated for it."""
    if min(rows, columns, entries) < 0:
        raise InputError(f"{origin}: a size is negative ({rows} x {columns} with {entries} entries)")
    if max(rows, columns) > MAX_ROWS:
        raise InputError(f"{origin}: the size {rows} x {columns} is over the limit of {MAX_ROWS:,} rows or columns")
    if entries > MAX_ENTRIES:
        raise InputError(f"{origin}: {entries} entries are over the limit of {MAX_ENTRIES:,}")


def check_memory(origin: str, size: int) -> None:
    """Refuse `size` bytes if they would leave the machine no room to work with them."""
    memory = physical_memory()
    if size > memory / 2:
        raise InputError(f"{origin} needs {size / 1e9:.3g} GB, over half of this machine's {memory / 1e9:.3g} GB")


def real_matrix(value: Any, origin: str, first_row: int = 0) -> Matrix:
    """`value` in float64, or an error that places the first entry that is not a real, finite number."""
    if sp.issparse(value):
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
            # SciPy skips this check when the last pointer is zero, and then writes out of bounds.
            if (np.diff(value.indptr) < 0).any():
                raise ValueError("the pointers decrease")
        value = sp.coo_matrix(value)
        entries = value.data
    else:
        value = entries = value.reshape((*value.shape, 1, 1)[:2])
    if entries.dtype.kind == "c":
        if entries.imag.any():
            raise InputError(f"{origin} has complex entries, and pmsrom reduces real models only")
        value = value.real
    finite = np.isfinite(entries)
    if not finite.all():
        first = int(finite.argmin())
        row, column = (value.row[first], value.col[first]) if sp.issparse(value) else divmod(first, value.shape[1])
        place = f"row {first_row + row + 1}, column {column + 1} (counting from 1)"
        raise InputError(f"{origin}: the entry in {place} is {entries.flat[first]}, not a finite number")
    return value.astype(np.float64, copy=False)


@contextmanager
def reading(origin: str) -> Iterator[None]:
    """Name the file in any failure. The libraries that read binary formats raise many types on a damaged one."""
    try:
        yield
    except Error:
        raise
    except MemoryError as error:
        raise InputError(f"{origin} is damaged, or needs more memory than this machine has") from error
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {origin}: {error.strerror}") from error
        raise InputError(f"{origin} is damaged or cut off ({error or type(error).__name__})") from error

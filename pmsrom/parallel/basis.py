"""Tall matrices split by rows over the ranks, with NumPy's syntax."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array, real_array
from pmsrom.parallel.basis_file import load_rows, save_rows
from pmsrom.parallel.collective import require_same, together, total
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.runtime import Mat, PETSc, Vec
from pmsrom.parallel.stopping import release

# Multiplications up to which OpenBLAS uses its kernels for small matrices.
SMALL_PRODUCT = 600_000


class Basis:
    """A real n x k matrix whose rows are spread over the ranks.

    `X @ small`, `X[:, columns]`, sums and scalings give another `Basis`. `X.T @ Y` is collective and gives a
    NumPy array on every rank. There is nothing to destroy.

    Args:
        layout: Which rows this rank owns, such as a system's `layout`.
        local: Those rows, which are not copied.

    Attributes:
        layout: This rank owns the rows from `layout.start` up to `layout.stop`, among the ranks of `layout.comm`.
        local: Those rows, as a NumPy array.
    """

    __array_ufunc__ = None  # NumPy scalars then defer to __rmul__

    def __init__(self, layout: Layout, local: Array) -> None:
        self.layout = layout
        self.local = local

    @staticmethod
    def join(blocks: Sequence[Basis]) -> Basis:
        """Put bases side by side.

        Args:
            blocks: One or more bases with the same layout.

        Returns:
            A copy of all their columns.
        """
        return Basis(blocks[0].layout, np.concatenate([block.local.T for block in blocks]).T)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows, over all ranks, and of columns."""
        return self.layout.size, self.local.shape[1]

    @property
    def T(self) -> _Transposed:
        """The transpose, for `X.T @ Y` with a `Basis`, a `Vec` or a whole array as Y."""
        return _Transposed(self)

    def __repr__(self) -> str:
        return f"<Basis {self.shape[0]} x {self.shape[1]} on {self.layout.comm.size} rank(s)>"

    def __getitem__(self, key: tuple[slice, Any]) -> Basis:
        if not (isinstance(key, tuple) and isinstance(key[0], slice) and key[0] == slice(None)):
            raise InputError("a Basis is indexed by columns only, as in basis[:, :4]")
        columns: Any = [key[1]] if isinstance(key[1], int | np.integer) else key[1]
        return self._like(self.local[:, columns])

    def __matmul__(self, small: Array) -> Basis:
        small = np.asarray(small)
        # The transposed product leaves the columns contiguous, which is how PETSc takes them.
        return self._like(((small[:, None] if small.ndim == 1 else small).T @ self.local.T).T)

    def __add__(self, other: Basis) -> Basis:
        return self._like(self.local + other.local)

    def __sub__(self, other: Basis) -> Basis:
        return self._like(self.local - other.local)

    def __neg__(self) -> Basis:
        return self._like(-self.local)

    def __mul__(self, factor: float | Array) -> Basis:
        return self._like(self.local * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float | Array) -> Basis:
        return self._like(self.local / divisor)

    def _like(self, local: Array) -> Basis:
        return Basis(self.layout, local)

    def norms(self) -> Array:
        """The Euclidean norm of each column. Collective."""
        return np.sqrt(total(self.layout.comm, np.einsum("ij,ij->j", self.local, self.local)))

    def gather(self) -> Array:
        """The whole matrix on every rank. Collective."""
        return np.concatenate(self.layout.comm.allgather(self.local))

    def vec(self, column: int = 0) -> Vec:
        """Copy one column to PETSc. Collective.

        Args:
            column: Its index.

        Returns:
            A new vector with this layout. It belongs to the DM of the system's matrices, if they have one.
        """
        vec = self.layout.new_vec()
        vec.array[:] = self.local[:, column]
        return vec

    def save(self, path: Any, numbering: Any = None) -> None:
        """Write a file that any number of ranks can load, whole or not at all. Collective.

        Args:
            path: The file, in NumPy's `.npy` format.
            numbering: The row of the file for each of this rank's rows. Give it where the order of the unknowns
                depends on the number of ranks, as in a DMDA or a DOLFINx mesh.

        Raises:
            InputError: The file cannot be written, or over all ranks `numbering` does not hold each row once.
        """
        save_rows(self.layout, self.local, path, numbering)

    @staticmethod
    def load(path: Any, layout: Any = None, numbering: Any = None) -> Basis:
        """Read a saved basis. Collective.

        Args:
            path: A file that `save` wrote.
            layout: A system's `layout` or a `Mat` whose rows to follow, or a communicator to spread them evenly over.
                By default PETSc's world.
            numbering: As for `save`.

        Returns:
            The basis.

        Raises:
            InputError: The file is unreadable or no basis, its rows do not fit `layout`, or `numbering` does not hold
                each row once.
        """
        return Basis(*load_rows(path, layout, numbering))


@dataclass(frozen=True)
class _Transposed:
    basis: Basis

    def __matmul__(self, other: Any) -> Array:
        other = other if isinstance(other, Basis) else as_basis(other, self.basis.layout, "the right factor")
        return total(other.layout.comm, local_inner(self.basis.local, other.local))


def random_block(layout: Layout, columns: int, seed: int = 0) -> Basis:
    """Entries uniform in (-1, 1) that do not depend on the number of ranks (SplitMix64 of the position)."""
    position = np.arange(layout.start, layout.stop, dtype=np.uint64)[:, None] * np.uint64(columns)
    bits = (position + np.arange(columns, dtype=np.uint64) + np.uint64((seed << 44) + 1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return Basis(layout, (bits >> np.uint64(11)) / 2.0**52 - 1)


def local_inner(left: Array, right: Array) -> Array:
    """left' right. A thin product goes in slabs, for which BLAS does not repack its factors: three times faster."""
    rows = SMALL_PRODUCT // max(left.shape[1] * right.shape[1], 1)
    if rows < 256 or rows >= len(left):
        return left.T @ right
    return np.sum(
        [left[start : start + rows].T @ right[start : start + rows] for start in range(0, len(left), rows)], 0
    )


@contextmanager
def dense_mat(layout: Layout, storage: Array) -> Iterator[Mat]:
    """A dense PETSc matrix that shares `storage`, a column-major array of PETSc's scalars."""
    mat = PETSc.Mat().createDense((layout.sizes, (None, storage.shape[1])), array=storage, comm=layout.comm)
    try:
        mat.assemble()
        yield mat
    finally:
        release(mat.destroy)


def as_basis(value: Any, layout: Layout, name: str, rows: bool = False) -> Basis:
    """Copy vectors of any accepted kind into the columns of a `Basis`.

    With `rows`, a two-dimensional array or a `Mat` holds the vectors as its rows, as `C` does.
    """
    if isinstance(value, PETSc.Mat):
        return as_basis(_vectors_of(value, layout, name, rows), layout, name)
    listed = isinstance(value, list | tuple) and len(value) and all(isinstance(v, PETSc.Vec | Basis) for v in value)
    with together(layout.comm):
        blocks = [_local_rows(item, layout, name, rows) for item in (value if listed else [value])]
    if len(set(layout.comm.allgather(sum(block.shape[1] for block in blocks)))) > 1:
        raise InputError(f"{name} has a different number of vectors on different ranks")
    require_same(layout.comm, np.zeros((0, 0)) if listed else _shared_vectors(value, rows), name)
    return Basis.join([Basis(layout, block) for block in blocks])


def _shared_vectors(value: Any, rows: bool) -> Any:
    """The vectors that every rank holds whole, one in each row."""
    if isinstance(value, PETSc.Vec | Basis):
        return np.zeros((0, 0))
    whole = value if sp.issparse(value) else real_array(value, "")
    return whole.reshape((1, -1)) if whole.ndim == 1 else whole if rows else whole.T


def _require_length(length: int, layout: Layout, name: str, rows: bool) -> None:
    if length != layout.size:
        raise InputError(
            f"the system has {layout.size} unknowns but {name} has {length} {'columns' if rows else 'rows'}"
        )


def _local_rows(value: Any, layout: Layout, name: str, rows: bool) -> Array:
    if isinstance(value, PETSc.Vec | Basis):
        _require_length(value.shape[0] if isinstance(value, Basis) else value.getSize(), layout, name, False)
        local = value.local if isinstance(value, Basis) else np.array(value.getArray(readonly=True))[:, None]
        if len(local) != layout.count:
            raise InputError(f"{name} is split over the ranks differently from the system's matrices")
        return real_array(local, name)
    whole = value if sp.issparse(value) else real_array(value, name)
    if whole.ndim not in (1, 2):
        raise InputError(f"{name} must be a vector or a matrix, but has {whole.ndim} dimensions")
    whole = whole.reshape((-1, 1)) if whole.ndim == 1 else whole.T if rows else whole
    _require_length(whole.shape[0], layout, name, rows)
    if sp.issparse(whole):
        return real_array(sp.csr_matrix(whole)[layout.start : layout.stop].toarray(), name)
    return whole[layout.start : layout.stop]


def _vectors_of(mat: Mat, layout: Layout, name: str, rows: bool) -> list[Vec] | Basis:
    _require_length(mat.getSize()[rows], layout, name, rows)
    if not mat.isAssembled():
        raise InputError(f"{name} is not assembled; call its assemble() first")
    vectors = []
    for index in range(mat.getSize()[not rows]):
        unit, image = mat.createVecs()[:: -1 if rows else 1]
        unit.array[:] = np.arange(*unit.getOwnershipRange()) == index
        (mat.multTranspose if rows else mat.mult)(unit, image)
        vectors.append(image)
    return vectors or Basis(layout, np.zeros((layout.count, 0)))

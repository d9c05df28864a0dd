"""The space of a user's matrices: whether they are NumPy arrays or distributed, and how to convert between the two."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import real_array
from pmsrom.methods.tall import Linear, Tall, gather
from pmsrom.parallel import rows as parallel_rows
from pmsrom.parallel.basis import Basis, as_basis, random_block
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.operator import as_operator

# The largest n x n dense matrix that is formed: its Schur form takes about a minute.
DENSE_LIMIT = 3000

Result = TypeVar("Result")


class Implicit:
    """A matrix that is known only by its action on a tall matrix."""

    space: Space

    @property
    def shape(self) -> tuple[int, int]:
        return self.space.size, self.space.size

    def __matmul__(self, X: Tall) -> Tall:
        raise NotImplementedError


@dataclass(frozen=True)
class Space:
    """R^size, held whole in NumPy arrays or, with a `layout`, shared among the ranks."""

    size: int
    layout: Layout | None = None

    @classmethod
    def of(cls, first: Any, name: str, *others: Any) -> Space:
        """The space of the rows of `first`. It is distributed if any argument of that size is."""
        return cls(_rows(first, name)).following(first, *others)

    def following(self, *things: Any) -> Space:
        """This space, shared out like the first distributed thing of its size, if there is one."""
        layouts = (layout for layout in map(_layout, things) if layout is not None and layout.size == self.size)
        return Space(self.size, next(layouts, self.layout))

    def resized(self, size: int) -> Space:
        """A space of another size on the same ranks."""
        if self.layout is None:
            return Space(size)
        return Space(size, replace(self.layout.even(self.layout.comm, size), anchor=self.layout.anchor))

    def once(self, compute: Callable[[], Result]) -> Result:
        """Run a dense computation on one rank, so that all ranks see the same signs and decisions."""
        if self.layout is None:
            return compute()
        return on_root(self.layout.comm, compute)

    def tall(self, X: Any, name: str) -> Tall:
        """The columns of an array, a Basis, a dense Mat, a Vec or a list of vectors, in this space."""
        if self.layout is not None and getattr(X, "layout", None) is self.layout and hasattr(X, "local"):
            return X
        if (rows := _rows(X, name)) != self.size:
            raise InputError(f"{name} has {rows} rows but must have {self.size}; each vector is one column")
        if (layout := _layout(X)) is None:
            X = _real(np.column_stack(X) if _is_list_of_vectors(X) else X, name)
            return self.share(X.toarray() if sp.issparse(X) else X[:, None] if X.ndim == 1 else X)
        X = as_basis(X, layout, name)
        if self.layout is None:
            return X.gather()
        same = (layout.start, layout.stop) == (self.layout.start, self.layout.stop)
        return X if all(layout.comm.allgather(same)) else parallel_rows.move_rows(X, self.layout)

    def share(self, X: np.ndarray) -> Tall:
        """An array that every rank holds whole, in this space."""
        if self.layout is None:
            return X
        return Basis(self.layout, X[self.layout.start : self.layout.stop])

    def operator(self, M: Any, name: str) -> Linear:
        """A NumPy, SciPy or PETSc matrix as an operator on this space."""
        if hasattr(M, "local"):
            raise InputError(f"{name} must be a square matrix, not a basis; wrap the factor of a Gramian in Factor")
        if not isinstance(M, Implicit) and _layout(M) is None:
            M = _real(M, name)
        shape = M.getSize() if hasattr(M, "getSize") else M.shape
        if tuple(np.atleast_1d(shape)) != (self.size, self.size):
            raise InputError(f"{name} has shape {shape} but must be {self.size} x {self.size}")
        if isinstance(M, Implicit) or self.layout is None:
            return M
        return as_operator(M, name, self.layout)

    def probes(self, count: int) -> Tall:
        """Seeded random columns."""
        if self.layout is not None:
            return random_block(self.layout, count)
        return np.random.default_rng(0).uniform(-1, 1, (self.size, count))

    def require_small(self, purpose: str, way_out: str) -> None:
        if self.size > DENSE_LIMIT:
            raise InputError(
                f"{purpose} needs a dense {self.size} x {self.size} matrix, "
                f"and the limit is {DENSE_LIMIT} unknowns; {way_out}"
            )

    def dense(self, M: Linear, purpose: str, way_out: str) -> np.ndarray:
        """M as a NumPy array on every rank, or a refusal that names `purpose` if that is too large."""
        self.require_small(purpose, way_out)
        return M if isinstance(M, np.ndarray) else gather(M @ self.share(np.eye(self.size)))


def as_tall(X: Any, name: str) -> Tall:
    """The columns of X, left where they are."""
    return Space.of(X, name).tall(X, name)


def move_rows(X: Tall, space: Space, offset: int) -> Tall:
    """The matrix in `space` whose row i is row i + offset of X, or zero where X has none."""
    if space.layout is not None:
        return parallel_rows.move_rows(X, space.layout, offset)
    return sp.eye(space.size, X.shape[0], k=offset, format="csr") @ X


def _is_list_of_vectors(thing: Any) -> bool:
    return isinstance(thing, list | tuple) and len(thing) > 0 and all(hasattr(item, "size") for item in thing)


def _layout(thing: Any) -> Layout | None:
    if _is_list_of_vectors(thing):
        thing = thing[0]
    if isinstance(thing, Implicit):
        return thing.space.layout
    if any(kind.__module__.startswith("petsc4py") for kind in type(thing).__mro__):
        return parallel_rows.layout_of(thing)
    return getattr(thing, "layout", None)


def _rows(thing: Any, name: str) -> int:
    if _is_list_of_vectors(thing):
        sizes = {_rows(item, name) for item in thing}
        if len(sizes) > 1:
            raise InputError(f"the vectors of {name} differ in length: {sorted(sizes)}")
        return sizes.pop()
    if (layout := _layout(thing)) is not None:
        return layout.size
    shape = thing.shape if isinstance(thing, Implicit | np.ndarray) else _real(thing, name).shape
    if len(shape) not in (1, 2) or shape[0] == 0:
        raise InputError(f"{name} must be a matrix or a vector with at least one row, not of shape {shape}")
    return shape[0]


def _real(M: Any, name: str) -> Any:
    if not sp.issparse(M):
        return real_array(M, name)
    M = sp.csr_matrix(M.reshape((-1, 1)) if M.ndim == 1 else M)
    return sp.csr_matrix((real_array(M.data, name), M.indices, M.indptr), shape=M.shape)

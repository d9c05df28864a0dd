"""What lets one method serve NumPy arrays and distributed bases alike, beyond `@`, `.T`, sums and column slices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pmsrom.linalg.matrices import numerical_rank
from pmsrom.parallel import rows
from pmsrom.parallel.collective import on_root, total

# An n x k matrix: a NumPy array, or a `Basis` whose rows are shared among the ranks.
Tall: TypeAlias = Any
# An n x n matrix that offers `M @ tall` and `M.T @ tall`.
Linear: TypeAlias = Any

Result = TypeVar("Result")


def once(X: Tall, compute: Callable[[], Result]) -> Result:
    """Run a dense computation on one of the ranks that share X, so that all see the same signs and decisions."""
    return compute() if isinstance(X, np.ndarray) else on_root(X.layout.comm, compute)


def gather(X: Tall) -> np.ndarray:
    return X if isinstance(X, np.ndarray) else X.gather()


def join(blocks: Sequence[Tall]) -> Tall:
    return np.hstack(blocks) if isinstance(blocks[0], np.ndarray) else type(blocks[0]).join(list(blocks))


def column_dots(X: Tall, Y: Tall) -> np.ndarray:
    """The diagonal of X' Y."""
    if isinstance(X, np.ndarray):
        return np.einsum("ij,ij->j", X, Y)
    return total(X.layout.comm, column_dots(X.local, Y.local))


def norm(X: Tall) -> float:
    """The Frobenius norm."""
    return float(np.sqrt(column_dots(X, X).sum()))


def qr(X: Tall) -> tuple[Tall, np.ndarray]:
    """X = Q R with orthonormal Q."""
    if isinstance(X, np.ndarray):
        Q, R = np.linalg.qr(X)
        return Q, R
    return rows.qr(X)


def svd(X: Tall) -> tuple[Tall, np.ndarray]:
    """The left singular vectors and singular values of X, without those that are rounding noise."""
    Q, R = qr(X)
    U, values = once(X, lambda: np.linalg.svd(R, full_matrices=False)[:2])
    rank = numerical_rank(values)
    return Q @ U[:, :rank], values[:rank]


def without(basis: Tall, X: Tall) -> Tall:
    """The part of X that is orthogonal to an orthonormal basis. The second pass removes the rounding of the first."""
    for _ in range(2):
        X = X - basis @ (basis.T @ X)
    return X

"""Multilinear finite elements on a box, a range of rows at a time.

On a tensor-product grid every matrix is a sum of Kronecker products of tridiagonal matrices, so a
row follows from its node's indices alone and no rank needs another's data.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from numbers import Integral

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError


def check_count(name: str, value: int, least: int, most: float = np.inf) -> None:
    """Raise an `InputError` unless `value` is a whole number from `least` to `most`."""
    if not isinstance(value, Integral) or not least <= value <= most:
        allowed = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")


@dataclass(frozen=True)
class Line:
    """Equal linear elements on [0, length]. A clamped line has no unknown at 0."""

    cells: int
    length: float = 1.0
    clamped: bool = False

    @property
    def nodes(self) -> np.ndarray:
        return np.linspace(0, self.length, self.cells + 1)[int(self.clamped) :]

    def integrals(self, test_slope: bool, trial_slope: bool) -> sp.csr_matrix:
        """The integrals of products of two hat functions, each differentiated or not."""
        step = self.length / self.cells
        slopes, means = np.array([-1, 1]) / step, np.array([0.5, 0.5])
        if test_slope or trial_slope:
            element = step * np.outer(slopes if test_slope else means, slopes if trial_slope else means)
        else:
            element = step * np.array([[2, 1], [1, 2]]) / 6
        ones = np.ones(self.cells)
        diagonal = np.r_[element[0, 0] * ones, 0] + np.r_[0, element[1, 1] * ones]
        matrix = sp.diags([element[1, 0] * ones, diagonal, element[0, 1] * ones], [-1, 0, 1], format="csr")
        return matrix[int(self.clamped) :, int(self.clamped) :]


@dataclass(frozen=True)
class Grid:
    """The nodes `start` to `stop` of a product of lines, numbered with the last axis fastest."""

    lines: Sequence[Line]
    start: int
    stop: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(line.nodes) for line in self.lines)

    @property
    def indices(self) -> tuple[np.ndarray, ...]:
        return np.unravel_index(np.arange(self.start, self.stop), self.shape)

    @property
    def coordinates(self) -> np.ndarray:
        return np.column_stack([line.nodes[index] for line, index in zip(self.lines, self.indices)])

    def integrals(self, test_axis: int | None = None, trial_axis: int | None = None) -> sp.csr_matrix:
        """These nodes' rows of the integral of test times trial function, each differentiated along its axis."""
        rows = sp.csr_matrix(np.ones((self.stop - self.start, 1)))
        for axis, (line, index) in enumerate(zip(self.lines, self.indices)):
            rows = _rowwise_kron(rows, line.integrals(axis == test_axis, axis == trial_axis)[index])
        return rows

    def laplacian(self) -> sp.csr_matrix:
        """These nodes' rows of the integral of grad(test) . grad(trial)."""
        return sum(self.integrals(axis, axis) for axis in range(len(self.lines)))

    def apply(self, rows: sp.csr_matrix, field: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`rows` times the nodal values of `field`, which is evaluated near these nodes only."""
        reach = sum(prod(self.shape[axis + 1 :]) for axis in range(len(self.lines)))
        near = Grid(self.lines, max(self.start - reach, 0), min(self.stop + reach, prod(self.shape)))
        return rows[:, near.start : near.stop] @ field(near.coordinates)


def _rowwise_kron(left: sp.csr_matrix, right: sp.csr_matrix) -> sp.csr_matrix:
    """The matrix whose row i is the Kronecker product of row i of `left` and row i of `right`."""
    row_of_entry = np.repeat(np.arange(left.shape[0]), np.diff(left.indptr))
    copies = right[row_of_entry]
    counts = np.diff(copies.indptr)
    values = copies.data * np.repeat(left.data, counts)
    columns = copies.indices + np.repeat(left.indices.astype(np.int64) * right.shape[1], counts)
    shape = (left.shape[0], left.shape[1] * right.shape[1])
    return sp.csr_matrix((values, columns, copies.indptr[left.indptr]), shape=shape)

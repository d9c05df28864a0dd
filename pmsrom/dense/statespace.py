"""Small dense systems, and their projections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmsrom.arrays import Array
from pmsrom.dense.resolvent import solve


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """Square blocks along the diagonal; unlike SciPy 1.10's, empty ones are welcome."""
    ends = np.cumsum([0, *map(len, blocks)])
    result = np.zeros((ends[-1], ends[-1]))
    for block, start, stop in zip(blocks, ends, ends[1:]):
        result[start:stop, start:stop] = block
    return result


def rotations(frequencies: Array) -> Array:
    """The exactly skew matrix with a block [[0, w], [-w, 0]] for each frequency."""
    return np.kron(np.diag(frequencies), [[0.0, 1.0], [-1.0, 0.0]]) + 0.0


@dataclass(frozen=True)
class Part:
    """z' = A z + B u, y = C z, taken from a parent system: x = trial z, and test' E trial = I."""

    A: Array
    B: Array
    C: Array
    trial: Array
    test: Array

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def frequencies(self) -> Array:
        """The frequencies of a part whose `A` is made of `rotations`."""
        return np.diag(self.A, 1)[::2]

    @property
    def steady(self) -> Array:
        """The state that each constant input holds, for a part with no pole at zero."""
        return -solve(self.A, self.B)

    def project(self, trial: Array, test: Array, A: Array | None = None) -> Part:
        """The Petrov-Galerkin projection. Give `A` where test' A trial is known exactly."""
        A = test.T @ self.A @ trial if A is None else A
        return Part(A, test.T @ self.B, self.C @ trial, self.trial @ trial, self.test @ test)

    def select(self, states: Array | slice) -> Part:
        """The projection onto some of the coordinates."""
        return Part(
            self.A[states][:, states], self.B[states], self.C[:, states], self.trial[:, states], self.test[:, states]
        )

    def empty(self) -> Part:
        return self.select(slice(0))

    @staticmethod
    def join(parts: Sequence[Part]) -> Part:
        """The sum of parts of one parent, with exact zeros between them."""
        return Part(
            block_diagonal([part.A for part in parts]),
            np.vstack([part.B for part in parts]),
            *(np.hstack([getattr(part, name) for part in parts]) for name in ("C", "trial", "test")),
        )


@dataclass(frozen=True)
class Descriptor:
    """E x' = A x + B u, y = C x.

    Entry (i, j) of A is known to about eps * A_scale[i] * A_scale[j], and likewise for E. Rank decisions divide
    by these scales, so that they see rounding and not units.
    """

    E: Array
    A: Array
    B: Array
    C: Array
    A_scale: Array
    E_scale: Array

    @classmethod
    def of(cls, A: Array, B: Array, C: Array, E: Array | None = None) -> Descriptor:
        """A system whose entries are each known to rounding."""
        E = np.eye(len(A)) if E is None else E
        sizes = [(abs(matrix).sum(0) + abs(matrix).sum(1)) / 2 for matrix in (A, E)]
        return cls(E, A, B, C, *scales(*sizes))

    def part(self, A: Array, trial: Array, test: Array) -> Part:
        return Part(A, test.T @ self.B, self.C @ trial, trial, test)


def scales(first: Array, second: Array, floor: float = 0.0) -> tuple[Array, Array]:
    """Positive square roots of two matrices' row magnitudes.

    Where one has an empty row, or one below `floor` times what is typical, it borrows the other's.
    """
    both = (first > 0) & (second > 0)
    ratio = float(np.median(first[both] / second[both])) if both.any() else 1.0
    filled = [
        np.where(own > 0, own + floor * other, np.where(other > 0, other, 1.0))
        for own, other in ((first, ratio * second), (second, first / ratio))
    ]
    return np.sqrt(filled[0]), np.sqrt(filled[1])

"""Parts of a system and their projections, and small dense descriptor systems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import block_diagonal, scales
from pmsrom.linalg.resolvent import Resolvent, closed_form, solve
from pmsrom.methods.tall import Linear, Tall, join


@dataclass(frozen=True, eq=False)
class Part:
    """z' = A z + B u, y = Ct' z, taken from a parent system: x = trial z, and test' E trial = I.

    Its matrices are NumPy arrays or distributed. `Ct` is None where the parent's whole state is the output.
    """

    A: Linear
    B: Tall
    Ct: Tall
    trial: Tall
    test: Tall

    @property
    def order(self) -> int:
        return int(self.A.shape[0])

    @property
    def C(self) -> Array:
        return self.Ct.T

    @property
    def frequencies(self) -> Array:
        """The frequencies of a part whose `A` is made of `rotations`."""
        return np.diag(self.A, 1)[::2]

    @cached_property
    def form(self) -> Resolvent:
        """The one Schur form of a small part, for its poles, Gramians and responses."""
        return Resolvent(self.A)

    @property
    def dual(self) -> Part:
        return Part(self.A.T, self.Ct, self.B, self.test, self.trial)

    def response(self, points: Array, columns: Array, C: Array | None = None) -> Array:
        """C (s I - A)^-1 B columns[j] at each s = points[j], by default for the part's own outputs."""
        C = self.C if C is None else C
        found = closed_form(self.A, self.B, C, points, columns)
        return self.form.states(points, self.B, columns, C) if found is None else found

    @cached_property
    def steady(self) -> Array:
        """The state that each constant input holds, for a part with no pole at zero."""
        return -solve(self.A, self.B)

    def project(self, trial: Tall, test: Tall, A: Linear | None = None) -> Part:
        """The Petrov-Galerkin projection. Give `A` where test' A trial is known exactly."""
        A, Ct = test.T @ (self.A @ trial) if A is None else A, None if self.Ct is None else trial.T @ self.Ct
        return Part(A, test.T @ self.B, Ct, self.trial @ trial, self.test @ test)

    def select(self, states: Array | slice) -> Part:
        """The projection onto some of the coordinates."""
        A = self.A[states][:, states]
        return Part(A, self.B[states], self.Ct[states], self.trial[:, states], self.test[:, states])

    def empty(self) -> Part:
        return self.select(slice(0))

    @staticmethod
    def join(parts: Sequence[Part]) -> Part:
        """The sum of small parts of one parent, with exact zeros between them."""
        A, B, Ct, trial, test = zip(*((part.A, part.B, part.Ct, part.trial, part.test) for part in parts))
        return Part(block_diagonal(A), np.vstack(B), None if Ct[0] is None else np.vstack(Ct), join(trial), join(test))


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
        return Part(A, test.T @ self.B, (self.C @ trial).T, trial, test)

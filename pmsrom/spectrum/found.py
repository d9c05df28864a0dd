"""Everything that SLEPc has converged, at whatever shift."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmsrom.krylov.core import Core
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.orthogonal import orthonormalise, significant
from pmsrom.spectrum.invariant import Invariant
from pmsrom.systems.pencil import Pencil

# Below this length, a direction among converged vectors of unit length is their error.
NOISE = 1e-8
# A vector's error is its residual over the gap to the other poles, and no solve gives it more digits than the last.
ERROR_OVER_RESIDUAL, LEAST_ERROR = 10.0, 1e-10


class Found:
    """The right and left vectors found so far. Its methods are collective.

    `poles` are listed for each of the `sides`, and may repeat. Vectors are compared by their momenta, in
    which multipliers and undetermined unknowns have no say.
    """

    def __init__(self, pencil: Pencil) -> None:
        self._pencil, self._nothing = pencil, Basis(pencil.layout, np.zeros((pencil.layout.count, 0)))
        # Symmetry makes the left vectors the right ones, or their conjugates.
        self.sides = (False,) if pencil.symmetric or pencil.lossless else (False, True)
        self._momenta = dict.fromkeys(self.sides, self._nothing)
        self._waiting, self.poles = [self._nothing], dict.fromkeys(self.sides, np.zeros(0, complex))
        self._residuals: dict[complex, float] = {}

    def add(self, subspace: Invariant, keep: Callable[[Array], Array]) -> None:
        """Record a subspace. The vectors of the poles to `keep` wait to join a basis."""
        self._record(subspace)
        self._offer(subspace.shapes(keep), subspace)

    def refine(self, subspace: Invariant, located: Basis) -> None:
        """Record a subspace. Only its projection of some `located` vectors of unit length waits to join."""
        shapes = self._record(subspace)
        self._offer(shapes @ (shapes.T @ located), subspace)

    def _record(self, subspace: Invariant) -> Basis:
        side, shapes = subspace.transpose, significant(subspace.shapes(), self._nothing, NOISE)
        new = orthonormalise(self._momentum(shapes, side), self._momenta[side], NOISE)
        self._momenta[side] = Basis.join([self._momenta[side], new])
        self.poles[side] = np.r_[self.poles[side], subspace.poles]
        self._residuals |= {complex(pole.real, abs(pole.imag)): subspace.residual for pole in subspace.poles}
        return shapes

    def _offer(self, vectors: Basis, subspace: Invariant) -> None:
        self._waiting.append(vectors / max(ERROR_OVER_RESIDUAL * subspace.residual, LEAST_ERROR))

    def join(self, space: Space) -> bool:
        """Let the waiting vectors join `space`, where it misses them by more than their own error. Say if it grew."""
        size, waiting, self._waiting = space.size, self._waiting, [self._nothing]
        space.include(Basis.join(waiting))
        return space.size > size

    def confirming(self, core: Core) -> Core:
        """`core` with the knowledge of the poles that were found."""
        return replace(core, confirmed=dict(self._residuals))

    def remainders(self, shapes: Basis, transpose: bool) -> tuple[Array, Array]:
        """For each column, the length of its part outside the vectors found, and its whole length."""
        side = transpose and len(self.sides) > 1
        momenta, known = self._momentum(shapes, side), self._momenta[side]
        return (momenta - known @ (known.T @ momenta)).norms(), momenta.norms()

    def _momentum(self, shapes: Basis, transpose: bool) -> Basis:
        return self._pencil.apply(self._pencil.terms[-1], shapes, transpose)

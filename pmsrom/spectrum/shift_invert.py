"""The shifted inverse of a pencil's first-order form, which has the pencil's invariant subspaces."""

from __future__ import annotations

import numpy as np

from pmsrom.linalg.arrays import EPS, Array
from pmsrom.parallel.basis import Basis
from pmsrom.systems.shifted import ShiftedSolver

# The relative residuals that are asked for: the first gives poles about as well as the default axis_tol needs them.
TIGHTEST, LOOSEST = 1e-10, 1e-7


class ShiftInvert:
    """|c| (c - L)^-1 for the first-order form L, or for that of the dual, by the solver's live factorisation.

    The `centre` c is the shift. A damped structure has the states x and x' / |c|, unknown by unknown. An undamped one
    needs only x: L and c are then `squared`, and half as many eigenvalues stand for the poles.
    """

    def __init__(self, solver: ShiftedSolver, transpose: bool) -> None:
        self.solver, self._pencil, self._transpose = solver, solver.pencil, transpose
        self.squared, self.shift = self._pencil.undamped, complex(solver.shift or 0)
        self.centre = self.shift * self.shift if self.squared else self.shift
        self._blocks = len(self._pencil.terms) - 1
        self.layout = self._pencil.layout.widened(self._blocks)

    @property
    def rounding(self) -> float:
        """About the largest relative error that rounding, or a user's iteration, can leave in a product."""
        return 10 * max(EPS * (self._pencil.fastest / abs(self.shift)) ** self._pencil.degree, self.solver.inexact)

    @property
    def tolerance(self) -> float:
        """No closer than the rounding, which would make SLEPc tell the copies of a repeated pole apart."""
        return float(np.clip(self.rounding, TIGHTEST, LOOSEST))

    def values(self, poles: Array) -> Array:
        """The eigenvalues that these poles have."""
        return np.asarray(abs(self.centre) / (self.centre - (poles * poles if self.squared else poles)))

    def poles(self, values: Array) -> Array:
        """The reverse. Of a pair of square roots, this gives the one that is not left of the axis."""
        found = self.centre - abs(self.centre) / np.where(abs(values) > 1e-100, values, 1e-100)
        return np.asarray(np.sqrt(found) if self.squared else found)

    def states(self, shapes: Array, rates: Array) -> Array:
        """This rank's rows of the states with these x and x'."""
        if self._blocks == 1:
            return shapes
        return np.stack([shapes, rates / abs(self.centre)], 1).reshape(self.layout.count, shapes.shape[1])

    def shapes(self, states: Basis) -> Basis:
        """Columns that span the x of an invariant subspace."""
        return Basis(self._pencil.layout, np.hstack([states.local[k :: self._blocks] for k in range(self._blocks)]))

    def __matmul__(self, states: Array) -> Array:
        """This rank's rows of the product with real states. It is complex where the centre is. Collective."""
        pencil, scale, width = self._pencil, abs(self.centre), states.shape[1]

        def times(power: int, block: Array) -> Array:
            return pencil.apply(pencil.terms[power], Basis(pencil.layout, block), self._transpose).local

        x = states[:: self._blocks]
        if self._blocks == 1:
            loads = times(-1, x)
        else:
            loads = times(-1, scale * states[1::2] + self.shift.real * x) + times(1, x)
            loads = np.hstack([loads, self.shift.imag * times(-1, x)]) if self.shift.imag else loads
        image = self.solver.solve_complex(Basis(pencil.layout, loads), self._transpose, TIGHTEST, balanced=False)
        image = image if image.shape[1] == width else image[:, :width] + 1j * image[:, width:]
        found = scale * self.states(image, self.shift * image - x)
        return found if self.centre.imag else found.real

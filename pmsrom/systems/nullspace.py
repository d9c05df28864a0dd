"""Null spaces common to every term of a pencil: unused nodes, a pressure without a level, an ungauged potential."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.staircase import SINGULAR_PENCIL, clearly_regular

# A direction whose every term is this small beside its entries is null. Solves leave null vectors with 1e-4 of
# other motion in them, and the energy of that is its square.
NULL = 1e-8
# A port with this share in the null space touches it. Seven-digit data leave less.
TOUCHED = 1e-5
# Keeps a shift off the round numbers where test and textbook poles lie.
GENERIC = 0.7 * np.sqrt(2.0)


@dataclass(frozen=True)
class NullSpace:
    """Orthonormal `right` and `left` null vectors of a pencil whose rows and columns are divided by `scale`."""

    right: Array
    left: Array
    scale: Array

    @classmethod
    def of(cls, terms: Sequence[Array], magnitudes: Sequence[Array], rate: float, tolerance: float) -> NullSpace:
        """The directions that P(s) annihilates at a shift near `rate`, where all its terms weigh alike."""
        weights = (GENERIC * rate) ** np.arange(len(terms))
        squares = weights @ np.array(magnitudes)
        scale = np.sqrt(np.where(squares > 0, squares, 1))
        matrix = np.tensordot(weights, terms, 1) / np.outer(scale, scale)
        if clearly_regular(matrix, tolerance):
            return cls(matrix[:, :0], matrix[:, :0], scale)
        left, values, right = la.svd(matrix)
        null = values <= tolerance
        mirrored = all(np.array_equal(abs(term), abs(term.T)) for term in terms)
        return cls(right[null].T, right[null].T if mirrored else left[:, null], scale)

    @property
    def pin(self) -> Array:
        """A stiffness that fixes the null space, and changes no response whose ports do not touch it."""
        matrix = (self.scale[:, None] * self.left) @ (self.scale[:, None] * self.right).T
        return (matrix + matrix.T) / 2 if np.array_equal(self.left, self.right) else matrix

    def require_untouched(self, loads: Sequence[Array], readers: Sequence[Array], inputs: int) -> None:
        """Refuse loads and readers, given by powers of s and as columns, that have a part in the null space."""
        shares = []
        for ports, null in ((loads, self.left), (readers, self.right)):
            scaled = np.array(ports) / self.scale[:, None]
            shares.append((la.norm(null.T @ scaled, axis=1) / np.maximum(la.norm(scaled, axis=1), 1e-300)).max(0))
        require_untouched(shares[0], shares[1], inputs)


def require_untouched(loads: Array, readers: Array, inputs: int) -> None:
    """Name the ports whose shares of the null space, `loads` and `readers`, are more than rounding."""
    names = [f"input {j}" if j < inputs else "the initial state" for j in np.flatnonzero(~(loads <= TOUCHED))]
    names += [f"output {j}" for j in np.flatnonzero(~(readers <= TOUCHED))]
    if names:
        raise InputError(
            f"{SINGULAR_PENCIL}. That does no harm while no port touches the undetermined part, but "
            f"{' and '.join(names[:6])} {'does' if len(names) == 1 else 'do'} (counting from 0). Fix a level, or move "
            "the port off those unknowns"
        )

"""Null spaces common to every term of a pencil: unused nodes, a pressure without a level, an ungauged potential."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.staircase import SINGULAR_PENCIL, clearly_regular
from pmsrom.systems.precision import GAP

# A direction whose every term is this small beside its entries is null. Solves leave null vectors with 1e-4 of
# other motion in them, and the energy of that is its square.
NULL = 1e-8
# A port with this share in the null space touches it. Seven-digit data leave less.
TOUCHED = 1e-5
# Keeps a shift off the round numbers where test and textbook poles lie.
GENERIC = 0.7 * np.sqrt(2.0)
# A null vector's error is about its residual over the next singular value. Ports may have so many times that share.
ERROR_MARGIN = 10.0


@dataclass(frozen=True)
class NullSpace:
    """Orthonormal `right` and `left` null vectors of a pencil whose rows and columns are divided by `scale`.

    If the pencil is a projection, `inherited` marks those that are null vectors of the full one too. They are known to
    the relative `error`.
    """

    right: Array
    left: Array
    scale: Array
    inherited: Array
    error: float = 0.0

    @classmethod
    def of(
        cls,
        terms: Sequence[Array],
        magnitudes: Sequence[Array],
        rate: float,
        tolerance: float,
        rounding: float = 0.0,
        images: Sequence[Array] | None = None,
    ) -> NullSpace:
        """The directions that P(s) annihilates at a shift near `rate`, where all its terms weigh alike.

        Args:
            terms: The coefficients of the powers of s.
            magnitudes: The sizes of their rows.
            rate: A typical frequency.
            tolerance: A direction is null if P(s) leaves no more than this share of the magnitudes.
            rounding: The data's precision. It raises the tolerance where a gap sets some directions apart below it.
            images: For a projection, each full term times the basis, or a sketch of that.
        """
        weights = (GENERIC * rate) ** np.arange(len(terms))
        squares = weights @ np.array(magnitudes)
        scale, rounding = np.sqrt(np.where(squares > 0, squares, 1)), max(rounding, tolerance)
        matrix = np.tensordot(weights, terms, 1) / np.outer(scale, scale)
        limit = rounding if images is None else max(rounding, NULL)
        if clearly_regular(matrix, limit):
            return cls(matrix[:, :0], matrix[:, :0], scale, np.zeros(0, bool))
        left, values, right = la.svd(matrix)
        small = values <= limit
        left, right, following = left[:, small], right[small].T, values[values > rounding].min(initial=1.0)
        values = residuals = values[small]
        if images is not None:
            shapes = right / scale[:, None]
            residuals = la.norm(np.tensordot(weights, images, 1) @ shapes, axis=0) / la.norm(scale * right.T, axis=1)
        # A motion's energy is at least about the square of its residual. What has far less is a multiplier, whose
        # constraint all other vectors meet but for their rounding.
        multiplier = residuals**2 > ERROR_MARGIN * np.maximum(values, rounding)
        inherited = ~multiplier & (values <= rounding)
        apart = following >= GAP * values[inherited].max(initial=0)
        null = (values <= tolerance) | (multiplier & (values <= NULL)) | (inherited & apart)
        error = max(residuals[null & inherited].max(initial=0), rounding) / following
        mirrored = all(np.array_equal(abs(term), abs(term.T)) for term in terms)
        return cls(right[:, null], (right if mirrored else left)[:, null], scale, inherited[null], error)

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
            inside = la.norm(null[:, self.inherited].T @ scaled, axis=1)
            shares.append((inside / np.maximum(la.norm(scaled, axis=1), 1e-300)).max(0))
        require_untouched(shares[0], shares[1], inputs, max(TOUCHED, ERROR_MARGIN * self.error))


def require_untouched(loads: Array, readers: Array, inputs: int, allowed: float = TOUCHED) -> None:
    """Name the ports whose shares of the null space, `loads` and `readers`, are more than is `allowed` for rounding."""
    names = [f"input {j}" if j < inputs else "the initial state" for j in np.flatnonzero(~(loads <= allowed))]
    names += [f"output {j}" for j in np.flatnonzero(~(readers <= allowed))]
    if names:
        raise InputError(
            f"{SINGULAR_PENCIL}. That does no harm while no port touches the undetermined part, but "
            f"{' and '.join(names[:6])} {'does' if len(names) == 1 else 'do'} (counting from 0). Fix a level, or move "
            "the port off those unknowns"
        )

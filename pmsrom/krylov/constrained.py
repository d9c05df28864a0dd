"""The undamped modes of a core whose stiffness is indefinite, because it holds Lagrange multipliers."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Core, modal_shift
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import symmetric_part
from pmsrom.linalg.resolvent import solve
from pmsrom.systems.massless import ROUNDED_MASS

# A constraint leaves its direction a flexibility of rounding size: this share of the softest mode's, at most.
HELD = 1e-12


def constrained_modes(core: Core, zero_tol: float) -> tuple[Array, Array] | None:
    """The squares of the finite frequencies, and their shapes with unit mass. None if a mass is negative.

    With M = L L', the flexibility L' (K + σ M)^-1 L is symmetric whatever the signs in K. Its eigenvalues are
    1 / (ω² + σ), and zero for each direction that a constraint holds.
    """
    (K, _, M), (stiff, heavy) = core.primal.operator, core.scales
    masses, directions = la.eigh(M / np.outer(heavy, heavy))
    if masses[0] < -max(ROUNDED_MASS, zero_tol):
        return None
    L, shift = (heavy[:, None] * directions * np.sqrt(abs(masses)))[:, masses > 0], modal_shift(stiff / heavy)
    deflections = solve(K + shift * M, L)
    flexibilities, mixtures = la.eigh(symmetric_part(L.T @ deflections))
    finite = abs(flexibilities) > HELD * abs(flexibilities).max(initial=0)
    shapes = deflections @ mixtures[:, finite] / flexibilities[finite]
    # The quotient keeps the digits of the lowest modes, and shows which are rigid.
    squares = np.sum(shapes * (K @ shapes), axis=0)
    squares[abs(squares) <= zero_tol * (stiff**2 @ shapes**2)] = 0
    return squares, shapes

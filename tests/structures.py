"""A plate, and its response by modal superposition with all of its modes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

# Hermite cubics on a unit element: the integrals of the products of their values, slopes and curvatures.
ELEMENTS = (
    np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420,
    np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / 30,
    np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / 1,
)


def _beam(cells, length, held):
    step, matrices = length / cells, np.zeros((3, 2 * cells + 2, 2 * cells + 2))
    for cell, (power, element) in ((cell, pair) for cell in range(cells) for pair in enumerate(ELEMENTS)):
        matrices[power, 2 * cell : 2 * cell + 4, 2 * cell : 2 * cell + 4] += element * step ** (1 - 2 * power)
    return [sp.csr_matrix(matrix[2 * held :, 2 * held :]) for matrix in matrices], np.tile([1.0, 0], cells + 1 - held)


@dataclass(frozen=True)
class Plate:
    """`R` lifts it rigidly. Its `shapes` have unit mass, and the band up to `top` holds ten of its `frequencies`."""

    M: sp.csr_matrix
    K: sp.csr_matrix
    R: np.ndarray
    frequencies: np.ndarray
    shapes: np.ndarray

    @property
    def top(self):
        return self.frequencies[9:11].mean()

    @property
    def omega(self):
        """Across the band, with every resonance."""
        return np.r_[np.linspace(self.top / 400, self.top, 150), self.frequencies[:10][self.frequencies[:10] > 0]]

    def at(self, *places):
        """A column for each deflection that lies at one of these shares of the list."""
        deflections = np.flatnonzero(self.R)
        return np.eye(len(self.R))[:, deflections[(np.array(places) * len(deflections)).astype(int)]]

    def response(self, damping, B, readers, omega):
        """`damping` holds each mode's, and `readers` are for displacements, velocities and accelerations."""
        s, X = 1j * np.asarray(omega)[:, None, None], self.shapes
        read = sum(s**power * (C @ X) for power, C in enumerate(readers) if C is not None)
        return read / (s**2 + s * damping + self.frequencies**2) @ (X.T @ B)


@cache
def plate(free=False, cells=(14, 10)):
    """Steel, 600 by 370 by 4 mm, clamped on a short side or free. By default it has 616 or 660 unknowns."""
    (x, along), (y, across) = _beam(cells[0], 0.6, not free), _beam(cells[1], 0.37, False)
    K = 1231.0 * (sp.kron(x[2], y[0]) + 2 * sp.kron(x[1], y[1]) + sp.kron(x[0], y[2]))
    M = 31.4 * sp.kron(x[0], y[0])
    # The inverse problem keeps the digits of the lowest modes.
    X = la.eigh(M.toarray(), (K + 1e6 * M).toarray())[1][:, ::-1]
    X = X / np.sqrt(np.sum(X * (M @ X), axis=0))
    squares = np.sum(X * (K @ X), axis=0) * (np.arange(len(X)) >= 3 * free)
    return Plate(M.tocsr(), K.tocsr(), np.kron(along, across)[:, None], np.sqrt(abs(squares)), X)

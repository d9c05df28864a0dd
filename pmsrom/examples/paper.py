"""The two examples of Peng and Carlberg, with the settings that reproduce their tables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.projection import Trajectory

__all__ = ["Companion", "Lattice", "companion", "lattice"]


@dataclass(frozen=True)
class Companion:
    """Example 1, with eight states.

    Attributes:
        A: The companion matrix in x' = A x.
        x0: The initial state.
        T: The split: T^-1 A T = diag(A_s, A_m), each 4 x 4.
        energy: H in the energy x' H x / 2.
    """

    A: np.ndarray
    x0: np.ndarray
    T: np.ndarray
    energy: np.ndarray

    def exact(self, times: Any) -> Trajectory:
        """The free motion exp(A t) x0.

        Args:
            times: The times t.

        Returns:
            The states, as a reference for `projection.compare`.
        """
        return Trajectory(np.eye(8), _free_motion(self.A, self.x0, times))


@dataclass(frozen=True)
class Lattice:
    """Example 2, with state [q; p; r; s]: the damped motion along x, then the undamped motion along y.

    The rows and the columns of masses are identical, uncoupled chains.

    Attributes:
        A: The matrix in x' = A x.
        x0: The initial state.
        energy: H in the energy x' H x / 2.
        profiles: Orthonormal columns. Moving all chains in proportion to one of them gives a small invariant
            subspace, and x0 lies in that of the first.
    """

    A: sp.csr_matrix
    x0: np.ndarray
    energy: sp.csr_matrix
    profiles: np.ndarray

    def chains(self, index: int = 0) -> sp.csr_matrix:
        """The invariant subspace of one profile.

        Args:
            index: The column of `profiles`.

        Returns:
            Orthonormal columns for its damped and its undamped chain. A and A' keep their range.
        """
        identity, profile = sp.identity(len(self.profiles)), sp.csr_matrix(self.profiles[:, [index]])
        along_x, along_y = sp.kron(identity, profile), sp.kron(profile, identity)
        return sp.block_diag([along_x, along_x, along_y, along_y], "csr")

    def exact(self, times: Any) -> Trajectory:
        """The free motion exp(A t) x0.

        Args:
            times: The times t.

        Returns:
            The states, as a reference for `projection.compare`.
        """
        chains = self.chains()
        return Trajectory(chains, _free_motion((chains.T @ self.A @ chains).toarray(), chains.T @ self.x0, times))

    @property
    def stable(self) -> slice:
        """The states [q; p]."""
        return slice(0, len(self.x0) // 2)

    @property
    def oscillating(self) -> slice:
        """The states [r; s]."""
        return slice(len(self.x0) // 2, len(self.x0))


def companion() -> Companion:
    """Build Example 1.

    Returns:
        The eight-state system with poles -3, -2 ± i, -1, ±2i and ±i.
    """
    A = la.companion([1.0, 8, 29, 72, 139, 192, 171, 128, 60])

    def eigenvector(pole: complex) -> np.ndarray:
        v = complex(pole) ** np.arange(7, -1, -1)
        return v / v[0] * abs(v[0]) / np.linalg.norm(v)

    spiral, fast, slow = (np.sqrt(2) * eigenvector(pole) for pole in (-2 + 1j, 2j, 1j))
    stable = [eigenvector(-3).real, spiral.real, spiral.imag, eigenvector(-1).real]
    T = np.column_stack([*stable, fast.real, slow.real, fast.imag, slow.imag])
    root = np.sqrt([1 / 6, 1 / 4, 1 / 4, 1 / 2, 2, 1, 2, 1])[:, None] * np.linalg.inv(T)
    return Companion(A, np.eye(8)[0], T, root.T @ root)


def lattice(side: int = 49) -> Lattice:
    """Build Example 2, a square of unit masses. The wave speed is 1 at every size.

    Args:
        side: The number of masses along each side.

    Returns:
        The system of 4 side² states.

    Raises:
        InputError: `side` is below 3.
    """
    if side < 3:
        raise InputError(f"the lattice needs at least 3 masses a side, not {side}")
    identity = sp.identity(side)
    chain = (side + 1) ** 2 * sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    K_x, K_y, unit = sp.kron(chain, identity), sp.kron(identity, chain), sp.identity(side**2)
    A = sp.block_diag([sp.bmat([[None, unit], [-K_x, -2 * unit]]), sp.bmat([[None, unit], [-K_y, None]])], "csr")
    energy = sp.block_diag([K_x, unit, K_y, unit], "csr")
    A.eliminate_zeros()
    energy.eliminate_zeros()

    distance = 10 * abs(np.arange(1, side + 1) / (side + 1) - 0.5)
    spline = np.where(distance <= 1, 1 - 1.5 * distance**2 + 0.75 * distance**3, np.maximum(2 - distance, 0) ** 3 / 4)
    x0 = np.kron([1.0, 0.0, 1.0, 0.0], np.kron(spline, spline))
    return Lattice(A, x0, energy, la.qr(spline[:, None])[0])


def _free_motion(A: np.ndarray, x0: np.ndarray, times: Any) -> np.ndarray:
    poles, vectors = np.linalg.eig(A)
    return ((vectors * np.linalg.solve(vectors, x0)) @ np.exp(np.outer(poles, times))).real

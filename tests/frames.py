"""Frames of beams in space as a structural code exports them: with singular masses, and with few digits."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from tests.structures import ELEMENTS

LENGTH, AXIAL, TORSIONAL, BENDING, DENSITY = 0.12, 2.5e4, 2.0, 2.6, 0.1


def rounded(matrix, digits):
    """Each entry as a text file with so many digits holds it."""
    if digits is None:
        return matrix
    written = np.zeros_like(matrix)
    written[matrix != 0] = [float(f"{entry:.{digits - 1}e}") for entry in matrix[matrix != 0]]
    return np.triu(written) + np.triu(written, 1).T


def _element(axis, along, about, across):
    """A beam along `axis`, from its matrices for stretching, for twisting and for bending in one plane."""
    local, slopes = np.zeros((12, 12)), np.array([1, LENGTH, 1, LENGTH])
    local[np.ix_([0, 6], [0, 6])], local[np.ix_([3, 9], [3, 9])] = along, about
    for rows, signs in (([1, 5, 7, 11], slopes), ([2, 4, 8, 10], slopes * [1, -1, 1, -1])):
        local[np.ix_(rows, rows)] = across * np.outer(signs, signs)
    side = la.null_space(axis[None])[:, 0]
    turn = np.kron(np.eye(4), np.array([axis, side, np.cross(axis, side)]))
    return turn.T @ local @ turn


@dataclass(frozen=True)
class Frame:
    """`labels` holds each row's node and direction, from 0. `idle` has the motions without mass and stiffness."""

    M: np.ndarray
    K: np.ndarray
    labels: list
    idle: np.ndarray

    def at(self, node, direction):
        return np.eye(len(self.M))[self.labels.index((node, direction))]

    def exported(self, digits):
        return replace(self, M=rounded(self.M, digits), K=rounded(self.K, digits))

    def modes(self):
        """The finite frequencies, and their shapes of unit mass."""
        shift = BENDING / DENSITY / (LENGTH * len(self.M) / 6) ** 4 * 100
        inverses, X = la.eigh(self.M, self._held + shift * self.M)
        finite = inverses > 1e-14 * inverses[-1]
        squares = 1 / inverses[finite][::-1] - shift
        return np.sqrt(np.where(squares > 1e-3 * shift, squares, 0)), (X[:, finite] / np.sqrt(inverses[finite]))[
            :, ::-1
        ]

    def response(self, load, reader, omega, damping=None, damping_ratio=0.0, rayleigh=(0, 0)):
        """By dense solves."""
        G = rayleigh[0] * self.M + rayleigh[1] * self.K + (0 if damping is None else damping)
        if damping_ratio:
            frequencies, X = self.modes()
            G = self.M @ X * (2 * damping_ratio * frequencies) @ X.T @ self.M
        return np.array([reader @ np.linalg.solve(self._held + s * G + s * s * self.M, load) for s in 1j * omega])

    @property
    def _held(self):
        return self.K + self.idle @ self.idle.T


def frame(axes, masses="lumped", pinned=False, seed=0):
    """A beam along each of the `axes`, end to end. It is free, or `pinned` at both ends.

    The masses are "lumped" at the nodes, "offset" from them, or "consistent". None has a rotary inertia of its own.
    """
    axes, random = np.array(axes) / la.norm(axes, axis=1)[:, None], np.random.default_rng(seed)
    nodes, spring, bar = len(axes) + 1, np.array([[1, -1], [-1, 1]]) / LENGTH, np.array([[2, 1], [1, 2]]) / 6
    M, K = np.zeros((2, 6 * nodes, 6 * nodes))
    for index, axis in enumerate(axes):
        own, mass = (slice(6 * index, 6 * index + 12),) * 2, DENSITY * LENGTH
        K[own] += _element(axis, AXIAL * spring, TORSIONAL * spring, BENDING * ELEMENTS[2] / LENGTH**3)
        M[own] += _element(axis, mass * bar, 0 * bar, mass * ELEMENTS[0]) * (masses == "consistent")
    for node in range(nodes * (masses != "consistent")):
        arm = random.uniform(-LENGTH, LENGTH, 3) * (masses == "offset")
        link, own = np.hstack([np.eye(3), np.cross(arm, np.eye(3))]), (slice(6 * node, 6 * node + 6),) * 2
        M[own] += DENSITY * LENGTH * link.T @ link
    labels = [(node, direction) for node in range(nodes) for direction in range(6)]
    free = [row for row, (node, direction) in enumerate(labels) if not pinned or direction > 2 or 0 < node < nodes - 1]
    straight = np.allclose(axes, axes[0]) and masses != "offset"
    idle = np.tile(np.r_[0, 0, 0, axes[0]], nodes)[free, None][:, : int(straight)]
    M, K = ((matrix + matrix.T)[np.ix_(free, free)] / 2 for matrix in (M, K))
    return Frame(M, K, [labels[row] for row in free], idle)

"""Undamped parts in canonical form, and their symplectic projections."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense.statespace import Part, rotations


def groups(frequencies: Array, radii: Array) -> list[Array]:
    """The indices of ascending `frequencies`, grouped where neighbours are within their radii of each other."""
    breaks = np.flatnonzero(np.diff(frequencies) > radii[1:] + radii[:-1]) + 1
    return np.split(np.arange(len(frequencies)), breaks) if len(frequencies) else []


def _interleave(first: Array, second: Array) -> Array:
    return np.stack([first, second], axis=-1).reshape(len(first), 2 * first.shape[1])


def from_modes(frequencies: Array, right: Array, left: Array) -> tuple[Array, Array, Array]:
    """The real A, trial and test of complex modes at +i `frequencies` with left' E right = I."""
    root = np.sqrt(2)
    return rotations(frequencies), root * _interleave(right.real, right.imag), root * _interleave(left.real, -left.imag)


def pick(part: Part, modes: Array) -> Part:
    """The oscillators with these indices, or under this mask."""
    return part.select(np.arange(part.order).reshape(-1, 2)[modes].ravel())


def residues(part: Part) -> Array:
    """The size of each oscillator's residue."""
    loads, readers = ((matrix**2).sum(1).reshape(-1, 2).sum(1) for matrix in (part.B, part.C.T))
    return np.sqrt(loads * readers) / 2


def merge(part: Part, tolerance: float) -> Part:
    """Join frequencies within `tolerance` of each other, and keep of each eigenspace what the ports reach and see.

    Each oscillator comes out with load and reader of equal size, and with its load on the momentum as far as
    a phase can put it there.
    """
    count = part.order // 2
    loads, readers = (part.B[::2] - 1j * part.B[1::2]), (part.C[:, ::2] + 1j * part.C[:, 1::2])
    frequencies, right, left = [np.zeros(0)], [np.zeros((count, 0))], [np.zeros((count, 0))]
    weights = residues(part)
    for group in groups(part.frequencies, tolerance / 2 * part.frequencies):
        U, values, Vh = la.svd(readers[:, group] @ loads[group], full_matrices=False)
        rank = min(len(group), int((values > 1e-13 * values[0]).sum()))
        if not rank:
            continue
        phases = 1j * np.exp(-0.5j * np.angle((Vh[:rank] ** 2).sum(1)))
        trial, test = np.zeros((2, count, rank), complex)
        trial[group] = loads[group] @ Vh[:rank].conj().T / (phases * np.sqrt(values[:rank]))
        test[group] = readers[:, group].T @ U[:, :rank].conj() * phases / np.sqrt(values[:rank])
        within = part.frequencies[group]
        frequencies.append(np.full(rank, within[0] + np.average(within - within[0], weights=weights[group])))
        right.append(trial)
        left.append(test)
    return _onto_modes(part, np.concatenate(frequencies), np.hstack(right), np.hstack(left))


def lift_basis(part: Part, states: Array, duals: Array, rate: float) -> Array:
    """An ordered orthonormal basis for the positions and momenta of sampled `states` and `duals`.

    They hold one sample a column. `rate` is the frequency that makes a momentum comparable with a position.
    """
    root = np.sqrt(part.frequencies)[:, None]
    blocks = []
    for position, momentum in ((states[::2], states[1::2]), (duals[1::2], duals[::2])):
        block = np.hstack([position / root, momentum * root / rate])
        blocks.append(block / max(la.norm(block), 1e-300))
    samples = np.hstack(blocks)
    triangle = la.qr(np.vstack([samples.real.T, samples.imag.T]), mode="r")[0][: len(root)]
    return la.svd(triangle, full_matrices=False)[2].T


def cotangent_lift(part: Part, basis: Array) -> Part:
    """Project positions and momenta on the same orthonormal `basis`, and return to canonical form.

    This is a symplectic projection with a definite energy, so every pole stays on the axis.
    """
    _, frequencies, turn = la.svd(part.frequencies[:, None] * basis, full_matrices=False)
    frequencies, basis = frequencies[::-1], basis @ turn[::-1].T
    stretch = np.sqrt(part.frequencies[:, None] / frequencies)
    trial, test = np.zeros((2, part.order, 2 * len(frequencies)))
    trial[::2, ::2] = test[1::2, 1::2] = basis * stretch
    trial[1::2, 1::2] = test[::2, ::2] = basis / stretch
    return part.project(trial, test, rotations(frequencies))


def complex_basis(states: Array, duals: Array) -> Array:
    """An ordered unitary basis for the complex amplitudes of sampled `states` and `duals` and their conjugates."""
    blocks = [np.hstack([x[::2] - 1j * x[1::2], (x[::2] + 1j * x[1::2]).conj()]) for x in (states, duals)]
    samples = np.hstack([block / max(la.norm(block), 1e-300) for block in blocks])
    return la.svd(la.qr(samples.T, mode="r")[0][: len(samples)].T, full_matrices=False)[0]


def complex_projection(part: Part, basis: Array) -> Part:
    """Project the complex amplitudes on a unitary `basis`: symplectic too, and better where ports differ in phase."""
    _, roots, turn = la.svd(np.sqrt(part.frequencies)[:, None] * basis, full_matrices=False)
    modes = basis @ turn[::-1].conj().T
    return _onto_modes(part, roots[::-1] ** 2, modes, modes.conj())


def _onto_modes(part: Part, frequencies: Array, right: Array, left: Array) -> Part:
    """Project onto modes that are given by their complex amplitudes in each of the part's oscillators."""
    plus = np.array([[1], [1j]]) / np.sqrt(2)
    A, trial, test = from_modes(frequencies, np.kron(right, plus), np.kron(left, plus.conj()))
    return part.project(trial, test, A)

"""Undamped parts in canonical form, and their symplectic projections."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import rotations
from pmsrom.methods.canonical import NormalModes, poisson_matrix
from pmsrom.methods.parts import Part
from pmsrom.methods.petrov_galerkin import from_basis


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
    loads, readers = ((matrix**2).sum(1).reshape(-1, 2).sum(1) for matrix in (part.B, part.Ct))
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


def project(part: Part, basis: Array) -> Part:
    """Method 2 for a symplectic `basis` of the part's [positions; momenta], and back to canonical form.

    The energy stays definite, so every pole stays on the axis.
    """
    form, rows = poisson_matrix(basis.shape[1]), np.arange(part.order).reshape(2, -1).T.ravel()
    chosen = from_basis(basis, np.vstack([basis[part.order // 2 :], -basis[: part.order // 2]]), form)
    # A root of the energy, unlike the energy itself, keeps the digits of slow modes beside fast ones.
    R = la.qr(np.tile(np.sqrt(part.frequencies), 2)[:, None] * basis, mode="r")[0][: len(form)]
    trial, test, A = NormalModes.of(R, R @ form @ R.T).oscillators()
    return part.project(chosen.trial[rows] @ trial, chosen.test[rows] @ test, A)


def _onto_modes(part: Part, frequencies: Array, right: Array, left: Array) -> Part:
    """Project onto modes that are given by their complex amplitudes in each of the part's oscillators."""
    plus = np.array([[1], [1j]]) / np.sqrt(2)
    A, trial, test = from_modes(frequencies, np.kron(right, plus), np.kron(left, plus.conj()))
    return part.project(trial, test, A)

"""Damped structures with many resonances, as full models of reference.py, and a plain sweep to time them by."""

from __future__ import annotations

import time
from functools import reduce

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from reference import Reduced, first_order
from scipy.sparse.linalg import splu

# The sweep's candidate frequencies, the moments that it takes at each shift, and the rows of its sketch.
CANDIDATES, MOMENTS, SKETCH = 200, 2, 24


def chain(masses: int) -> dict:
    """Masses of three sizes between springs, with Rayleigh damping and two dashpots. It is driven at one end."""
    M = sp.diags(1.0 + np.arange(masses) * 3 // masses)
    K = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (masses, masses))
    dashpots = sp.diags(1.0 * np.isin(np.arange(masses), [masses // 7, masses // 2]))
    return {
        "M": M,
        "G": 0.01 * M + 0.1 * K + dashpots,
        "K": K,
        "B": np.eye(masses, 1),
        "C": np.eye(1, masses, masses // 5),
    }


def room(points: int, dimension: int) -> dict:
    """Sound in a box with multilinear elements, one absorbing wall, a source and two microphones."""
    masses, slopes = [], []
    for side in (1.0, 0.83, 0.71)[:dimension]:
        step, ends = side / (points - 1), np.r_[0.5, np.ones(points - 2), 0.5]
        masses.append(step / 6 * sp.diags([1, 4 * ends, 1], [-1, 0, 1], (points, points), dtype=float))
        slopes.append(sp.diags([-1, 2 * ends, -1], [-1, 0, 1], (points, points), dtype=float) / step)

    def with_factor(axis: int, factor: sp.spmatrix) -> sp.csr_matrix:
        return sp.csr_matrix(reduce(sp.kron, [*masses[:axis], factor, *masses[axis + 1 :]]))

    M, K = with_factor(0, masses[0]), sum(with_factor(*pair) for pair in enumerate(slopes))
    G = 0.3 * with_factor(0, sp.diags(np.eye(1, points)[0]))
    ports = 1.0 * (np.arange(M.shape[0])[:, None] == (M.shape[0] * np.array([0.9137, 0.5711, 0.2293])).astype(int))
    return {"M": M, "G": G, "K": K, "B": ports[:, :1], "C": ports[:, 1:].T}


def plain_sweep(model: dict, frequencies: np.ndarray, tolerance: float, pointwise: bool) -> Reduced:
    """Factorise where the residual is worst, until two solves in a row agree with the projection before they join.

    It keeps no structure, does not bring the projection down to an order, and looks at nothing but its frequencies.
    """
    start, (B, C) = time.perf_counter(), (model["B"], model["C"])
    terms, basis = [sp.csc_matrix(model[name]) for name in "KGM"], np.zeros((len(B), 0))
    space = np.linspace if pointwise else np.geomspace
    points, peak, agreed = 1j * space(frequencies.min(), frequencies.max(), CANDIDATES), 0.0, 0
    sketch, small, s = np.random.default_rng(0).standard_normal((SKETCH, len(B))), [], points[len(points) // 2]
    while agreed < 2 and len(points):
        factors, slope = splu(_at(s, terms), permc_spec="MMD_AT_PLUS_A"), terms[1] + 2 * s * terms[2]
        solutions = factors.solve(np.hstack([B, C.T]) + 0j)
        true = C @ solutions[:, : B.shape[1]]
        peak = max(la.norm(true), 0.0 if pointwise else peak)
        found = C @ basis @ np.linalg.solve(_at(s, small), basis.T @ B) if small else np.inf
        agreed = agreed + 1 if np.linalg.norm(found - true) < tolerance * peak else 0
        for _ in range(MOMENTS):
            basis, solutions = _joined(basis, solutions), factors.solve(slope @ solutions)
        images = [term @ basis for term in terms]
        small, sketches, loads = [basis.T @ image for image in images], [sketch @ one for one in images], basis.T @ B
        points = points[points != s]
        residuals = [la.norm(sketch @ B - _at(z, sketches) @ np.linalg.solve(_at(z, small), loads)) for z in points]
        s = points[np.argmax(residuals)] if residuals else s
    seconds = time.perf_counter() - start
    projected = dict(zip("KGM", map(sp.csr_matrix, small))) | {"B": basis.T @ B, "C": C @ basis}
    A, B, C, D, E = first_order(projected)
    return Reduced(la.solve(E.toarray(), A.toarray()), la.solve(E.toarray(), B), C, D, seconds)


def _at(s: complex, terms: list) -> np.ndarray:
    return terms[0] + s * terms[1] + s * s * terms[2]


def _joined(basis: np.ndarray, solutions: np.ndarray) -> np.ndarray:
    block = np.hstack([solutions.real, solutions.imag])
    block = block / np.maximum(la.norm(block, axis=0), 1e-300)
    for least in (1e-11, 0.5):
        new, values, _ = la.svd(block - basis @ (basis.T @ block), full_matrices=False)
        if not (block := new[:, values > least]).size:
            break
    return np.hstack([basis, block])

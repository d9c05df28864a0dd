"""Modal truncation and python-control. Each takes a full model as in reference.py and returns a `Reduced`."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from reference import Reduced, first_order, transfer
from scipy.sparse.linalg import LinearOperator, eigs, eigsh, splu

# Up to this size a dense eigensolver is quick, and surer of repeated eigenvalues than ARPACK.
DENSE_SIZE = 1000
# SLICOT's balanced truncation holds at least so many square matrices at once.
DENSE_COPIES = 6
# The real shift that makes a singular stiffness invertible, as a share of a typical rate of the model.
SMALL_SHIFT = 1e-4


def python_control(model: dict, order: int) -> Reduced:
    """Balanced truncation by SLICOT, which needs dense matrices and an invertible E."""
    import control

    A, B, C, D, E = first_order(model)
    if DENSE_COPIES * 8 * len(B) ** 2 > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise ValueError("too large for dense matrices")
    try:
        factors = splu(E.tocsc())
    except RuntimeError:
        raise ValueError("the mass matrix is singular") from None
    rom = control.balred(control.ss(factors.solve(A.toarray()), factors.solve(B), C, D), order)
    return Reduced(rom.A, rom.B, rom.C, rom.D)


def modal_truncation(model: dict, order: int, low_rate: float) -> Reduced:
    """The slowest modes, with the others' static response. That is taken at s = `low_rate`, as 0 may be a pole."""
    rom, rest = slowest_modes(model, order)
    return replace(rom, D=transfer(rest, low_rate))


def slowest_modes(model: dict, order: int) -> tuple[Reduced, dict]:
    """The projection onto the poles nearest 0, or the lowest undamped modes, and the model without their response."""
    B, C = model["B"], model["C"]
    if "K" in model:
        squares, trial = _structural_modes(model["M"], model["K"], order // 2)
        test, mass, zero = trial, model["M"], np.zeros((len(squares),) * 2)
        A = np.block([[zero, np.eye(len(zero))], [-np.diag(squares), -test.T @ (model["G"] @ trial)]])
        rom = Reduced(A, np.kron([[0], [1]], test.T @ B), np.kron([[1, 0]], C @ trial), np.zeros(()))
    else:
        trial, test = _general_modes(model["A"], mass := model["E"], order)
        rom = Reduced(test.T @ (model["A"] @ trial), test.T @ B, C @ trial, np.zeros(()))
    # Subtracting two responses instead would drown the correction in the rounding of the rigid motion.
    return rom, model | {"B": B - mass @ trial @ (test.T @ B), "C": C - C @ trial @ (mass.T @ test).T}


def _structural_modes(M: sp.spmatrix, K: sp.spmatrix, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest squared frequencies, and their shapes of unit mass."""
    size, shift = K.shape[0], SMALL_SHIFT**2 * _typical_ratio(K, M)
    # This way round, the mass may be singular.
    if size <= DENSE_SIZE:
        inverses, shapes = la.eigh(M.toarray(), (K + shift * M).toarray(), subset_by_index=(size - count, size - 1))
    else:
        inverses, shapes = eigsh(M, count, (K + shift * M).tocsc(), v0=np.random.default_rng(0).random(size))
    return np.maximum(1 / inverses - shift, 0), shapes / np.sqrt(inverses)


def _general_modes(A: sp.spmatrix, E: sp.spmatrix, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Real bases of the slowest right and left modes, with test' E trial = I."""
    size = A.shape[0]
    factors = splu((SMALL_SHIFT**2 * _typical_ratio(A, E) * E - A).tocsc())

    def subspace(mass: sp.spmatrix, side: str) -> np.ndarray:
        if size <= DENSE_SIZE:
            values, vectors = la.eig(factors.solve(mass.toarray(), side))
        else:
            inverse = LinearOperator(A.shape, lambda x: factors.solve(mass @ x, side), dtype=float)
            values, vectors = eigs(inverse, count + 2, v0=np.random.default_rng(0).random(size))
        # A strict comparison never separates a conjugate pair.
        kept = vectors[:, abs(values) > np.sort(abs(values))[-count - 1]]
        return la.svd(np.hstack([kept.real, kept.imag]), full_matrices=False)[0][:, : kept.shape[1]]

    trial, test = subspace(E, "N"), subspace(E.T, "T")
    return trial, la.solve(test.T @ (E @ trial), test.T).T


def _typical_ratio(top: sp.spmatrix, bottom: sp.spmatrix) -> float:
    above, below = (abs(matrix) @ np.ones(matrix.shape[1]) for matrix in (top, bottom))
    both = (above > 0) & (below > 0)
    return float(np.median(above[both] / below[both]))

"""Responses and errors computed with NumPy and SciPy alone, so that no method judges itself.

A full model is a dict of A, E, B, C, D, or of M, G, K, B, C, where C reads displacements.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

# A pole is unstable when its real part exceeds this share of its size: well above rounding in `eigvals`.
UNSTABLE = 1e-8
# A real part below this share of the largest pole is the rounding of a zero.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Reduced:
    """A reduced model x' = A x + B u, y = C x + D u, with the time that it took and any other figures."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    seconds: float = np.nan
    figures: dict = field(default_factory=dict)

    def transfer(self, s: complex) -> np.ndarray:
        return self.C @ np.linalg.solve(s * np.eye(len(self.A)) - self.A, self.B) + self.D

    def unstable_poles(self) -> int:
        poles = la.eigvals(self.A)
        return int((poles.real > UNSTABLE * abs(poles) + ROUNDING * abs(poles).max()).sum())


@dataclass(frozen=True)
class Truth:
    """The full model's response at some frequencies, in rad/s."""

    frequencies: np.ndarray
    responses: np.ndarray
    pointwise: bool = False

    @classmethod
    def solve(cls, model: dict, frequencies: np.ndarray, pointwise: bool = False) -> Truth:
        return cls(frequencies, np.array([transfer(model, 1j * omega) for omega in frequencies]), pointwise)

    def error(self, rom: Reduced) -> float:
        """The largest error in the 2-norm, relative to the response there if `pointwise`, else to its peak."""
        reduced = np.array([rom.transfer(1j * omega) for omega in self.frequencies])
        errors, sizes = (np.linalg.norm(each, 2, axis=(1, 2)) for each in (self.responses - reduced, self.responses))
        return float((errors / (sizes if self.pointwise else sizes.max())).max())


def transfer(model: dict, s: complex) -> np.ndarray:
    """The full model's transfer function at `s`, by a sparse LU factorisation."""
    pencil = s * s * model["M"] + s * model["G"] + model["K"] if "K" in model else s * model["E"] - model["A"]
    factors = splu(sp.csc_matrix(pencil), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
    return model["C"] @ factors.solve(model["B"].astype(pencil.dtype)) + model.get("D", 0)


def first_order(model: dict) -> tuple:
    """A, B, C, D and E of either kind of model."""
    B, C = model["B"], model["C"]
    D = model.get("D", np.zeros((len(C), B.shape[1])))
    if "K" not in model:
        return model["A"], B, C, D, model["E"]
    unit = sp.identity(len(B))
    A = sp.bmat([[None, unit], [-model["K"], -model["G"]]])
    return A, np.vstack([0 * B, B]), np.hstack([C, 0 * C]), D, sp.block_diag([unit, model["M"]])


def insulated_heat_truth(loads: np.ndarray, points: int, dimension: int, frequencies: np.ndarray) -> Truth:
    """The exact response of `pmsrom.examples.insulated_heat` at any size: its modes are products of cosines."""
    step, angles = 1 / (points - 1), np.linspace(0, np.pi, points)
    cosines = np.cos(np.outer(np.arange(points), angles))
    masses = (2 + np.cos(angles)) / 6 * np.r_[2, np.ones(points - 2), 2]
    line_rates = 6 / step**2 * (1 - np.cos(angles)) / (2 + np.cos(angles))
    weights, rates = loads.T.reshape(-1, *[points] * dimension), np.zeros(())
    for _ in range(dimension):
        weights = np.tensordot(weights, cosines / np.sqrt(masses), axes=(1, 0))
        rates = np.add.outer(rates, line_rates)
    weights = weights.reshape(len(weights), -1)
    return Truth(frequencies, np.array([weights / (1j * omega + rates.ravel()) @ weights.T for omega in frequencies]))

"""Square roots of symmetric positive definite matrices, for Method 3."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import ellipj, ellipkm1

from pmsrom.errors import InputError
from pmsrom.linalg.matrices import symmetric_part
from pmsrom.methods.tall import Linear, Tall, column_dots, norm
from pmsrom.projection.conditions import FULL_CHECK_LIMIT, require_equal, search_space
from pmsrom.projection.solves import shifted_solver
from pmsrom.projection.space import Implicit, Space

# Enough steps of inverse iteration to place the least eigenvalue within BOUND_MARGIN.
INVERSE_STEPS = 12
BOUND_MARGIN = 4.0
QUADRATURE_ERROR = 1e-13


def dense_power(M: np.ndarray, power: float, name: str) -> np.ndarray:
    values, vectors = np.linalg.eigh(symmetric_part(M))
    if values[0] <= 0:
        raise InputError(f"{name} is not positive definite: it has the eigenvalue {values[0]:.3g}")
    return (vectors * values**power) @ vectors.T


def inverse_root(M: Linear, X: Tall, space: Space, name: str) -> Tall:
    """M^-1/2 X. For a large sparse M it is the integral of 2/π (M + t²)^-1 X over t > 0."""
    if space.size <= FULL_CHECK_LIMIT or isinstance(M, np.ndarray | Implicit):
        dense = space.dense(M, f"the square root of {name}", "give it as a sparse matrix")
        whole = Space(space.size).tall(X, "the basis")
        return space.tall(space.once(lambda: dense_power(dense, -0.5, name) @ whole), "the basis")
    result = X * 0.0
    for node, weight in _quadrature(*_spectral_bounds(M, space, name)):
        with shifted_solver(M, -(node**2), space, f"{name} is not positive definite") as solve:
            result = result + solve(X) * weight
    require_equal(result.T @ (M @ result), X.T @ X, f"{name} is indefinite or too ill-conditioned for a square root")
    return result


def _spectral_bounds(M: Linear, space: Space, name: str) -> tuple[float, float]:
    basis = search_space(M, space)
    highest = np.linalg.norm(basis.T @ (M @ basis), 2)
    x = space.probes(1)
    with shifted_solver(M, 0.0, space, f"{name} is singular") as solve:
        for _ in range(INVERSE_STEPS):
            x = solve(x)
            x = x * (1 / norm(x))
    lowest = column_dots(x, M @ x)[0]
    if lowest <= 0:
        raise InputError(f"{name} is not positive definite: it has an eigenvalue near {lowest:.3g}")
    return lowest / BOUND_MARGIN, highest * BOUND_MARGIN


def _quadrature(lowest: float, highest: float) -> Iterator[tuple[float, float]]:
    """The midpoint rule in u, where t = sqrt(lowest) sc(u). Its error falls as exp(-2π² count / (log κ + 3))."""
    ratio = lowest / highest
    half = int(np.ceil(np.log(QUADRATURE_ERROR) * (np.log(ratio) - 3) / (4 * np.pi**2)))
    step = ellipkm1(ratio) / (2 * half)
    sn, cn, dn, _ = ellipj((np.arange(half) + 0.5) * step, 1 - ratio)
    nodes, weights = np.sqrt(lowest) * sn / cn, 2 / np.pi * step * np.sqrt(lowest) * dn / cn**2
    yield from zip(nodes, weights)
    # The upper half follows by symmetry, which avoids the cancellation in cn near its zero.
    middle = np.sqrt(lowest * highest)
    yield from zip(middle / nodes, weights * middle / nodes**2)

"""The square-root step on Gramians given as matrices or as factors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL
from pmsrom.linalg.matrices import numerical_rank, symmetric_part
from pmsrom.methods.petrov_galerkin import balance
from pmsrom.methods.tall import Linear, Tall, qr
from pmsrom.projection.conditions import require_count, require_order, require_symmetric
from pmsrom.projection.operators import Transposed, product
from pmsrom.projection.space import Space


@dataclass(frozen=True, eq=False)
class Factor:
    """The Gramian R R', given by its factor.

    Attributes:
        columns: R, as an array, a Basis, a dense Mat or a list of vectors.
    """

    columns: Any


def unwrapped(gramian: Any) -> Any:
    return gramian.columns if isinstance(gramian, Factor) else gramian


def gramian_operator(gramian: Any, space: Space, name: str) -> Linear:
    if isinstance(gramian, Factor):
        columns = space.tall(gramian.columns, f"the factor of the {name} Gramian")
        return product(space, columns, Transposed(columns))
    matrix = space.operator(gramian, f"the {name} Gramian")
    require_symmetric(matrix, space, f"the {name} Gramian is not symmetric (wrap a factor in Factor)")
    return matrix


def balanced_bases(primal: Any, dual: Any, order: int, space: Space) -> tuple[Tall, Tall, np.ndarray]:
    """Φ = S V Σ^-1/2 and Ψ = R U Σ^-1/2, where Ξ = R R', Ξ' = S S' and R' S = U Σ V', and all of Σ."""
    require_count(order, "the order")
    if isinstance(primal, Factor):
        R = _factor(primal, space, "primal", None)
        S = _factor(dual, space, "dual", R)
    else:
        S = _factor(dual, space, "dual", None)
        R = _factor(primal, space, "primal", S)
    # Rank 0 decides the signs for all. With R' S as one factor and I as the other, the bases are the coefficients.
    overlap = R.T @ S
    right, left = space.once(
        lambda: (balance(np.eye(S.shape[1]), overlap.T, order), balance(overlap, np.eye(R.shape[1]), order))
    )
    require_order(order, right.trial.shape[1], "the two Gramians share")
    trial, test = S @ right.trial, R @ left.test
    # Ψ' Φ is off by rounding over the least singular value kept.
    return trial, test @ np.linalg.inv(trial.T @ test), right.values


def semidefinite_factor(M: np.ndarray, name: str) -> np.ndarray:
    """R with R R' = M, without the directions that are rounding noise."""
    values, vectors = _spectrum(M, name)
    return vectors * np.sqrt(values)


def _spectrum(M: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(symmetric_part(M))
    if values[0] < -IDENTITY_TOL * values[-1]:
        raise InputError(f"{name} is not positive semidefinite: it has the eigenvalue {values[0]:.3g}")
    kept = slice(len(values) - numerical_rank(values), None)
    return values[kept], vectors[:, kept]


def _factor(gramian: Any, space: Space, name: str, other: Tall | None) -> Tall:
    """A factor of the Gramian, or as much of one as the `other` factor can see."""
    if isinstance(gramian, Factor):
        return space.tall(gramian.columns, f"the factor of the {name} Gramian")
    matrix, subject = gramian_operator(gramian, space, name), f"the {name} Gramian"
    if other is None:
        dense = space.dense(matrix, "balancing two matrices", "give one of them as a Factor")
        return space.share(space.once(lambda: semidefinite_factor(dense, subject)))
    if not other.shape[1]:
        return other
    Q = qr(other)[0]
    image = matrix @ Q
    small = Q.T @ image
    values, vectors = space.once(lambda: _spectrum(small, subject))
    return image @ (vectors / np.sqrt(values))

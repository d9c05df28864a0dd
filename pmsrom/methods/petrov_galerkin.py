"""The paper's Methods 1 and 2, which give the bases of both kinds of projection. For arrays and distributed bases."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import EPS, Array
from pmsrom.methods.tall import Tall


@dataclass(frozen=True, eq=False)
class Projection:
    """A pair of bases with Ψ' Φ = I. They are distributed if any input was.

    Attributes:
        trial: Φ.
        test: Ψ.
        form: The reduced inner product N or symplectic form J_Π, if the method has one.
        singular_values: All those of a balancing method, whose decay suggests an order. Otherwise None.
    """

    trial: Tall
    test: Tall
    form: np.ndarray | None = None
    singular_values: np.ndarray | None = None


@dataclass(frozen=True)
class Balancing:
    """Nested bases with test' trial = I, and all the singular values. Any leading columns form a projection."""

    trial: Tall
    test: Tall
    values: Array


def balance(reachable: Tall, observable: Tall, order: int | None = None) -> Balancing:
    """Method 1: balance the Gramians S S' and R R', given as S = `reachable` and R = `observable`.

    Then trial' R R' trial = test' S S' test = diag(values). There are at most `order` columns, and none for
    singular values that are rounding noise.
    """
    product = observable.T @ reachable
    if not product.size:
        return Balancing(reachable[:, :0], observable[:, :0], np.zeros(0))
    U, values, Vt = _svd(product, order)
    count = int((values > 4 * EPS * values[0])[:order].sum())
    weights = 1 / np.sqrt(values[:count])
    return Balancing(reachable @ (Vt[:count].T * weights), observable @ (U[:, :count] * weights), values)


def _svd(matrix: Array, wanted: int | None) -> tuple[Array, Array, Array]:
    """Divide and conquer is five times faster. QR iteration keeps the digits of a graded matrix's small values."""
    with suppress(la.LinAlgError):
        U, values, Vt = la.svd(matrix, full_matrices=False)
        if values[:wanted].min(initial=np.inf) > np.sqrt(EPS) * values[0]:
            return U, values, Vt
    return la.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def from_basis(trial: Tall, image: Tall, form: Array) -> Projection:
    """Method 2: Ψ = W Φ form^-1, for the `image` W Φ of the `trial` basis Φ and `form` = Φ' W Φ. Then Ψ' Φ = I.

    With a Lyapunov matrix as W the projection stays stable. With the symplectic form J it stays Hamiltonian.
    """
    return Projection(trial, image @ np.linalg.inv(form), form)

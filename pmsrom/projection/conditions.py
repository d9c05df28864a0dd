"""The conditions of the paper's Methods. Each refusal names the one that failed."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL
from pmsrom.linalg.matrices import is_definite, symmetric_part
from pmsrom.methods.tall import Linear, Tall, join, norm, qr, without
from pmsrom.projection.space import Space

# An eigenvalue of a matrix with unit diagonal cannot be told from zero below this.
DEFINITE_TOL = 1e-14
# A negative Ritz value smaller than this, against the largest, may be rounding.
NEGATIVE_TOL = 1e-12
# Up to this size a matrix is tested for definiteness in full.
FULL_CHECK_LIMIT = 400
# A larger one is tested on this many Lanczos vectors, which find the ends of its spectrum first.
LANCZOS_STEPS = 40


def require_order(order: Any, available: int, source: str) -> None:
    require_count(order, "the order")
    if order > available:
        raise InputError(f"order {order} was asked for, but {source} only {available} independent directions")


def require_count(value: Any, name: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise InputError(f"{name} must be a positive integer, not {value!r}")


def pairs(order: Any) -> int:
    """Half of an even order."""
    require_count(order, "the order")
    if order % 2:
        raise InputError(f"the marginal order {order} is odd, but each oscillator has two states")
    return order // 2


def require_equal(left: Tall, right: Tall, failure: str, scale: float = 0.0) -> None:
    """Refuse with `failure` unless the two agree, relative to their own size or to `scale`."""
    gap, size = norm(left - right), max(norm(left), norm(right), scale)
    if not gap <= IDENTITY_TOL * size:
        raise InputError(f"{failure} (relative mismatch {gap / size:.1e})")


def require_symmetric(M: Linear, space: Space, failure: str, sign: float = 1.0) -> None:
    """M' = sign M, tested on random vectors."""
    probes = space.probes(2)
    require_equal(M.T @ probes, (M @ probes) * sign, failure)


def require_definite(M: Linear, space: Space, failure: str, trial: Tall | None = None) -> None:
    """The symmetric M is positive definite: on `trial`, and as far as `search_space` can tell."""

    def check(basis: Tall, strict: bool) -> None:
        small = symmetric_part(basis.T @ (M @ basis))
        values, definite = space.once(lambda: (np.linalg.eigvalsh(small), is_definite(small, DEFINITE_TOL)))
        if not definite and (strict or values[0] <= -NEGATIVE_TOL * values[-1]):
            raise InputError(f"{failure}: its quadratic form ranges from {values[0]:.3g} to {values[-1]:.3g}")

    # Lanczos vectors mix states of different units, so on them only a clearly negative value counts.
    check(search_space(M, space), strict=space.size <= FULL_CHECK_LIMIT)
    if trial is not None:
        check(trial, strict=True)


def require_independent(trial: Tall, name: str) -> None:
    if trial.shape[1] == 0:
        raise InputError(f"{name} has no columns")
    gram = trial.T @ trial
    if not Space.of(trial, name).once(lambda: is_definite(gram, DEFINITE_TOL)):
        raise InputError(f"the columns of {name} are linearly dependent; take its leading directions with bases.pod")


def search_space(M: Linear, space: Space) -> Tall:
    """An orthonormal basis on which to look for the extreme eigenvalues of the symmetric M."""
    if space.size <= FULL_CHECK_LIMIT:
        return space.share(np.eye(space.size))
    basis = qr(space.probes(1))[0]
    for _ in range(LANCZOS_STEPS):
        image = M @ basis[:, -1:]
        new = without(basis, image)
        if (length := norm(new)) <= IDENTITY_TOL * norm(image):
            break
        basis = join([basis, new * (1 / length)])
    return basis

"""Factors of the observability and controllability Gramians."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pmsrom.arrays import EPS, real_array
from pmsrom.dense.gramians import gramian_factor
from pmsrom.errors import ComputationError, InputError
from pmsrom.projection.balancing import Factor, semidefinite_factor
from pmsrom.projection.lyapunov import is_hurwitz, require_hurwitz
from pmsrom.projection.operators import Action, Transposed, magnitude, product
from pmsrom.projection.solves import factorise, shifted
from pmsrom.projection.space import DENSE_LIMIT, Linear, Space, Tall, gather, join, norm
from pmsrom.projection.standard import Part, as_part, space_of

# The residual, relative to B B', at which a low-rank Gramian is accepted.
RESIDUAL_TOL = 1e-10
# A Gramian that needs a larger Krylov space than this is not of low rank.
MOST_COLUMNS = 600
# The Krylov poles, relative to A, spread over a stiff spectrum. None is 0, where the whole system may be singular.
POLES = (1e-8, 1e-5, 1e-2)


@dataclass(frozen=True)
class Gramians:
    """The two Gramians, in the order in which `inner_product.balance` takes them."""

    observability: Factor
    controllability: Factor


def gramians(source: Any, *, shift: float = 0.0, regularisation: float = 0.0) -> Gramians:
    """Solve Â' Wo + Wo Â = -(C' C + ε I) and Â Wc + Wc Â' = -(B B' + ε I), with Â = A - shift I. Collective.

    `source` is a system or a part, and ε is `regularisation`. Without inputs, x0 stands for B.
    Above the dense limit the factors are of low rank, which needs a C and ε = 0.
    """
    if real_array([shift, regularisation], "shift or regularisation")[1] < 0:
        raise InputError(f"regularisation must not be negative, but is {regularisation}")
    part = as_part(source)
    space = Space.of(part.A, "A")
    B = part.B if part.B.shape[1] else part.x0
    if space.size > DENSE_LIMIT and part.Ct is not None and not regularisation:
        A = Action(space, lambda X: part.A @ X - X * shift, lambda X: part.A.T @ X - X * shift)
        inverses = [_resolvent(part, space, shift + pole * magnitude(A, space)) for pole in POLES]
        observability = _low_rank(A.T, [inverse.T for inverse in inverses], part.Ct, space)
        return Gramians(observability, _low_rank(A, inverses, B, space))

    purpose = "a Gramian with regularisation, or with the whole state as output,"
    identity = space.dense(product(space), purpose, "give a C and no regularisation, or use balanced_pod")
    A = space.dense(part.A, purpose, "") - shift * identity
    if part.Ct is None:
        Ct = semidefinite_factor(space.dense(product(space, Transposed(part.trial), part.trial), purpose, ""), "C' C")
    else:
        Ct = gather(part.Ct)
    extra = [np.sqrt(regularisation) * identity] if regularisation else []
    sides = [(A.T, np.hstack([Ct, *extra])), (A, np.hstack([gather(B), *extra]))]

    def solve() -> list[np.ndarray]:
        require_hurwitz(A, f"A - {shift:g} I" if shift else "A")
        return [gramian_factor(*side) for side in sides]

    return Gramians(*(Factor(space.share(columns)) for columns in space_of(part.system).once(solve)))


def _resolvent(part: Part, space: Space, pole: float) -> Action:
    """(A - pole I)^-1 of a part, by a factorisation of the whole system."""
    system = part.system
    solver = factorise(shifted(system.A, pole, system.E), f"the system has a pole at {pole:.4g}")
    inverse = Action(space_of(system), solver.solve, lambda X: solver.solve(X, transpose=True))
    return product(space, Transposed(part.test), inverse, *([] if system.E is None else [system.E]), part.trial)


def _low_rank(A: Linear, inverses: list[Action], B: Tall, space: Space) -> Factor:
    """Galerkin solution of A W + W A' = -B B' in the Krylov space of A and its shifted `inverses`."""
    from pmsrom.parallel.orthogonal import orthonormalise

    basis = newest = orthonormalise(B)
    checked, load = 0, np.linalg.norm(B.T @ B)
    if not load:
        return Factor(B)
    while True:
        for operator in (*inverses, A):
            newest = orthonormalise(operator @ newest, against=basis)
            basis = join([basis, newest])
        last = basis.shape[1] > MOST_COLUMNS or not newest.shape[1]
        if basis.shape[1] < 1.4 * checked and not last:
            continue
        checked, image = basis.shape[1], A @ basis
        small, loads = basis.T @ image, basis.T @ B
        factor = space.once(partial(_factor_if_stable, small, loads))
        if factor is not None:
            gramian = factor @ factor.T
            rounding = 10 * EPS * np.linalg.norm(small) * np.linalg.norm(gramian)
            if norm((image - basis @ small) @ gramian) <= RESIDUAL_TOL * load + rounding:
                return Factor(basis @ factor)
        if last:
            raise ComputationError(
                f"no Gramian of rank up to {checked} was found, so the system is lightly damped or not asymptotically "
                "stable; split it, give a shift, or use balanced_pod"
            )


def _factor_if_stable(A: np.ndarray, B: np.ndarray) -> np.ndarray | None:
    return gramian_factor(A, B) if is_hurwitz(np.linalg.eigvals(A)) else None

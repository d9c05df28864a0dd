"""A Lyapunov matrix for an asymptotically stable operator."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pmsrom.errors import InputError
from pmsrom.methods import lyapunov
from pmsrom.methods.tall import Linear
from pmsrom.parallel.sparse import whole_matrix
from pmsrom.parallel.stopping import collective
from pmsrom.projection.space import Implicit, Space
from pmsrom.projection.standard import dynamics

# A real part this small against the largest pole is the rounding error of a pole on the axis.
AXIS_NOISE = 1e-13

WAY_OUT = "give a Lyapunov matrix that you know, such as the energy"


@collective
def lyapunov_matrix(A: Any) -> Linear:
    """Solve A' Θ + Θ A = -I. Collective.

    Args:
        A: An asymptotically stable matrix, system or part.

    Returns:
        Θ, which is dense within each group of coupled states.

    Raises:
        InputError: A is not asymptotically stable, or more than 3,000 states are coupled.
    """
    A, space = dynamics(A)
    if isinstance(A, np.ndarray | Implicit) or not getattr(A, "assembled", True):
        dense = space.dense(A, "a Lyapunov equation", WAY_OUT)
        return space.once(lambda: _solve(dense))
    if space.layout is not None:
        A = whole_matrix(A)
    return space.operator(space.once(lambda: _solve_by_groups(A)), "Theta")


def is_hurwitz(poles: np.ndarray) -> bool:
    return bool(poles.real.max() < -AXIS_NOISE * abs(poles).max())


def require_hurwitz(A: np.ndarray, subject: str) -> None:
    poles = np.linalg.eigvals(A)
    if not is_hurwitz(poles):
        raise InputError(
            f"{subject} is not asymptotically stable: it has the pole {poles[poles.real.argmax()]:.4g}; "
            "this method is for the stable part of a split"
        )


def _solve(A: np.ndarray) -> np.ndarray:
    require_hurwitz(A, "A")
    return lyapunov.lyapunov_matrix(A, np.ones(len(A)))


def _solve_by_groups(A: sp.csr_matrix) -> sp.csr_matrix:
    labels = connected_components(A != 0, directed=False)[1]
    sizes = np.bincount(labels)
    Space(int(sizes.max())).require_small("a Lyapunov equation", WAY_OUT)
    order = np.argsort(labels, kind="stable")
    blocks = [_solve(A[group][:, group].toarray()) for group in np.split(order, np.cumsum(sizes)[:-1])]
    back = np.argsort(order)
    return sp.block_diag([sp.coo_matrix(block) for block in blocks], "csr")[back][:, back]

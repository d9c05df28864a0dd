"""One step of the core's growth, with the live factorisation."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from pmsrom.krylov.directions import directions
from pmsrom.krylov.space import Space
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.solver import UnsolvedError
from pmsrom.systems.shifted import ShiftedSolver

# Iterative solves act on residuals, so their error slows convergence but does not limit it.
LOOSEST_SOLVE, TIGHTEST_SOLVE = 1e-4, 1e-6


def grow(space: Space, solver: ShiftedSolver, point: complex, tol: float | None = None) -> bool:
    """Solve against the residuals of both sides at `point`, for a model within `tol`. Say if that gave anything new."""
    size, tolerance = space.size, float(np.clip((tol or 0) ** 0.5, TIGHTEST_SOLVE, LOOSEST_SOLVE))
    work = partial(directions, space.core(outputs=False), np.array([point]))
    with solver.clock("dense"):
        found = on_root(solver.pencil.layout.comm, work)
    right, left = space.residuals(found)
    if solver.pencil.symmetric:
        # One Krylov space serves both sides, and where C = B' so does one solve.
        right, left = orthonormalise(Basis.join([right, left]), tolerance=1e-3), left[:, :0]
    with suppress(UnsolvedError):
        space.extend(solver.solve(right, False, tolerance), solver.solve(left, True, tolerance))
    return space.size > size

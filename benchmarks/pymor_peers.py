"""pyMOR at its best: its reductors, with PARDISO for the shifted systems of its low-rank ADI.

Each function takes a full model as in reference.py. Where a `shift` is given, the model is reduced with its poles
moved that far to the left, since pyMOR needs a stable one, and the result is moved back.
"""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from pymklpardiso import MTYPE_COMPLEX_NONSYM, MTYPE_REAL_NONSYM, PardisoSolver
from pymor.bindings.scipy import ScipyLinearSolver
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel, SecondOrderModel
from pymor.reductors import sobt
from pymor.reductors.bt import BTReductor
from pymor.reductors.interpolation import SOBHIReductor
from pymor.reductors.sor_irka import SORIRKAReductor
from pymor.solvers.matrix_equations.adi import ADILyapunovSolver
from pymor.solvers.matrix_equations.default import MatrixEquationSolvers
from reference import Reduced, first_order

set_log_levels({"pymor": "ERROR"})

# By their places in PARDISO's `iparm`: nested dissection, and tiny pivots perturbed at 1e-13.
FASTEST = {1: 2, 9: 13}
# Refinement, scaling and matching too, which a matrix with zeros on its diagonal needs.
SAFEST = FASTEST | {7: 2, 10: 1, 12: 1}
# The most outer and inner steps of SOR-IRKA. On a lightly damped structure neither converges, and its defaults of 100
# take many minutes even for 150 unknowns.
IRKA_STEPS = 20
BALANCING = ("SOBTp", "SOBTv", "SOBTpv", "SOBTvp", "SOBTfv", "SOBT")


class Pardiso(ScipyLinearSolver):
    """Orders and analyses each pattern once, and gives it new values for each new shift."""

    def __init__(self, safest: bool) -> None:
        super().__init__(check_finite=False)
        self.safest = safest
        self._solvers: dict[tuple, PardisoSolver] = {}

    def _solve_impl(self, matrix: Any, V: np.ndarray, initial_guess: Any, promoted_type: np.dtype) -> np.ndarray:
        rows = sp.csr_matrix(matrix, dtype=promoted_type)
        rows.sort_indices()
        key = rows.dtype, rows.indices.tobytes()
        if key in self._solvers:
            self._solvers[key].refactor(rows.data)
        else:
            kind = MTYPE_COMPLEX_NONSYM if np.iscomplexobj(rows.data) else MTYPE_REAL_NONSYM
            self._solvers[key] = PardisoSolver(rows, kind, SAFEST if self.safest else FASTEST)
        return self._solvers[key].solve(np.asfortranarray(V, promoted_type))


def balanced_truncation(model: dict, order: int, shift: float, fastest: bool = False) -> Reduced:
    A, B, C, D, E = first_order(model)
    full = LTIModel.from_matrices((A - shift * E).tocsr(), B, C, D, E.tocsr(), matrix_equation_solvers=_adi(fastest))
    start = time.perf_counter()
    rom = BTReductor(full).reduce(order)
    return _moved_back(rom, shift, time.perf_counter() - start)


def second_order_balancing(model: dict, order: int, shift: float) -> dict[str, Reduced]:
    """Those of its six second-order balanced truncations that give a model. They share two Gramians."""
    full, found = _structure(model, shift), {}
    for name in BALANCING:
        with suppress(ValueError, la.LinAlgError):
            found[name] = _moved_back(getattr(sobt, f"{name}Reductor")(full).reduce(order // 2).to_lti(), shift)
    return found


def second_order_irka(model: dict, order: int, shift: float) -> dict[str, Reduced]:
    reductor = SORIRKAReductor(_structure(model, shift))
    rom = reductor.reduce(order // 2, maxit=IRKA_STEPS, irka_options={"maxit": IRKA_STEPS})
    return {"SOR-IRKA": _moved_back(rom.to_lti(), shift)}


def second_order_interpolation(model: dict, order: int, top: float) -> dict[str, Reduced]:
    """Hermite interpolation at Chebyshev points of the band up to `top`, in random directions.

    A solution without damping is real on the axis, so its points lie a little to the right.
    """
    count, random = order // 4, np.random.default_rng(0)
    points = top * (1e-2 + 1j * np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count))
    points = np.r_[points, points.conj(), [1e-2 * top] * (order // 2 % 2)]
    directions = (random.standard_normal((len(points), size)) for size in (model["B"].shape[1], len(model["C"])))
    return {"interpolation": _moved_back(SOBHIReductor(_structure(model, 0)).reduce(points, *directions).to_lti(), 0)}


def _adi(fastest: bool) -> MatrixEquationSolvers:
    return MatrixEquationSolvers(lyapunov_lr=ADILyapunovSolver(shifted_system_solver=Pardiso(safest=not fastest)))


def _structure(model: dict, shift: float) -> SecondOrderModel:
    M, G, K = (model[name].tocsr() for name in "MGK")
    G, K = G + 2 * shift * M, K + shift * G + shift**2 * M
    full = SecondOrderModel.from_matrices(M, G, K, model["B"], model["C"], matrix_equation_solvers=_adi(False))
    full.to_lti().enable_caching("memory")
    return full


def _moved_back(rom: LTIModel, shift: float, seconds: float = np.nan) -> Reduced:
    A, B, C, D, E = rom.to_matrices(format="dense")
    E = np.eye(len(A)) if E is None else E
    A, B = la.solve(E, A) + shift * np.eye(len(A)), la.solve(E, B)
    return Reduced(A, B, C, np.zeros(()) if D is None else D, seconds)

"""Prove that no pole is unstable, from the signs of the matrices.

If P(s) x = 0 then x^H P(s) x = 0. With a symmetric semidefinite E and a semidefinite -(A + A'), or with symmetric
semidefinite M and K and a semidefinite G + G', that equation has no root right of the axis.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import ComputationError
from pmsrom.krylov.goal import Goal
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.collective import largest
from pmsrom.parallel.operator import Operator, from_rows, on_diagonal
from pmsrom.parallel.runtime import PETSc, Vec
from pmsrom.parallel.solver import Factorisation, shows_inertia
from pmsrom.parallel.stopping import release
from pmsrom.systems.massless import ROUNDED_MASS
from pmsrom.systems.pencil import Pencil, Term
from pmsrom.systems.scaling import apply
from pmsrom.systems.shifted import ShiftedSolver

# Conjugate gradients cannot shrink a start's component along a negative direction without meeting negative curvature.
# With entries as large as the preconditioner's rows, a random start has less than this there about once in 1e11 tries.
UNSEEN = 1e-11
# They reach that in so many steps up to a condition of 300. A scaled mass matrix has one below 30.
MOST_STEPS = 300
# A stiffness differs from the matrix at the lowest shift in few directions: one for each rigid motion and damper.
MOST_LIVE_STEPS = 25


class Proof:
    """That the terms of a solver's pencil have the signs of a dissipative model. Its methods are collective.

    A term may fall short of semidefinite by the precision of the data, and the stiffness by what counts as rigid.
    The cheap tests are made at once. While the proof is `possible`, only dearer ones can make it `complete`.
    """

    def __init__(self, solver: ShiftedSolver, terms: Sequence[Term], goal: Goal) -> None:
        pencil = solver.pencil
        self._solver, self._goal = solver, replace(goal, precision=pencil.precision)
        self._choices: list[tuple[Array, list[Term]]] = []
        must_be_symmetric = [term.power for term in terms if (pencil.degree - term.power) % 2 == 0]
        if not pencil.assembled or any(pencil.given_parity[power] != 1 for power in must_be_symmetric):
            return
        signs = [np.sign(pencil.rows) * ~pencil.boundary.held]
        if pencil.degree == 1 and pencil.algebraic:
            # A constraint holds with either sign, and only one makes its coupling skew.
            signs.append(np.where(pencil.sizes[-1] == 0, -signs[0], signs[0]))
        self._choices = [(one, left) for one in signs if (left := self._undecided(terms, one)) is not None]

    @property
    def possible(self) -> bool:
        return bool(self._choices)

    @property
    def complete(self) -> bool:
        return any(not left for _, left in self._choices)

    def try_live(self) -> None:
        """Decide what the live factorisation can, if its inertia shows it positive definite."""
        solver = self._solver
        if self.complete or solver.negative != 0 or solver.singular:
            return
        for signs, left in self._choices:
            for term in list(left):
                with self._form(term, signs) as form:
                    if _curvature_stays_positive(form, solver):
                        left.remove(term)

    def finish(self) -> bool:
        """Decide the rest by factorisations, for which the live one makes room. Return whether the proof holds."""

        def counted(term: Term, signs: Array) -> bool:
            self._solver.close()
            with self._form(term, signs) as form:
                return _no_negative_pivot(form, self._solver)

        if not self.complete:
            holding = (signs for signs, left in self._choices if all(counted(term, signs) for term in left))
            self._choices = [(signs, []) for signs in islice(holding, 1)]
        return self.complete

    def _undecided(self, terms: Sequence[Term], signs: Array) -> list[Term] | None:
        """The terms that the cheap tests leave open with the equations multiplied by `signs`, or None if one fails."""
        left = []
        for term in terms:
            with self._form(term, signs) as form:
                if not _minors_hold(form):
                    return None
                is_mass = term is self._solver.pencil.terms[-1]
                if not (_dominant(form, self._solver) or (is_mass and _curvature_stays_positive(form))):
                    left.append(term)
        return left

    def _form(self, term: Term, signs: Array) -> AbstractContextManager[Operator]:
        return _form(self._solver, term, signs, _slack(self._solver.pencil, term, self._goal))


def semidefinite(solver: ShiftedSolver, terms: Sequence[Term], goal: Goal) -> bool:
    """Whether these terms of the solver's pencil are proved to have the signs of a dissipative model. Collective."""
    return Proof(solver, terms, goal).finish()


def _slack(pencil: Pencil, term: Term, goal: Goal) -> float:
    """The share of its rows by which a term may fall short of semidefinite."""
    if term.power == pencil.degree:
        return max(goal.rounding, ROUNDED_MASS)
    return goal.rigid_ratio if not term.power and pencil.given_parity[0] == 1 else goal.rounding


def _weights(solver: ShiftedSolver) -> Array:
    """The pencil's scaling, made equal on both sides, which keeps the inertia."""
    return np.sqrt(abs(solver.pencil.rows * solver.pencil.columns))


@contextmanager
def _form(solver: ShiftedSolver, term: Term, signs: Array, slack: float) -> Iterator[Operator]:
    """The scaled term plus its transpose, with `slack` times the rows' magnitudes, or else 1, added to the diagonal."""
    layout, weights = solver.pencil.layout, _weights(solver)
    scaled, sides = term.operator.copy(), Basis(layout, np.c_[term.sign * signs * weights, abs(signs) * weights])
    scaled.mat.diagonalScale(sides.vec(0), sides.vec(1))
    mirrored = scaled.T.copy()
    halves = scaled.rows(), mirrored.rows()
    for copy in (scaled, mirrored):
        copy.mat.destroy()
    sizes = sum(abs(half) @ np.ones(layout.size) for half in halves)
    own = np.arange(layout.start, layout.stop), np.arange(layout.count + 1)
    extra = sp.csr_matrix((np.where(sizes > 0, slack * sizes, 1), *own), shape=layout.sizes)
    form = from_rows(sp.csr_matrix(halves[0] + halves[1] + extra), layout)
    try:
        yield form
    finally:
        release(form.mat.destroy)


def _diagonal(form: Operator) -> Array:
    return np.array(form.mat.getDiagonal().array.real)


def _minors_hold(form: Operator) -> bool:
    """A necessary condition: every principal minor of one or two rows is positive."""
    layout, diagonal = form.layout, _diagonal(form)
    if largest(layout.comm, diagonal <= 0) > 0:
        return False
    scaled, unit = form.copy(), Basis(layout, diagonal[:, None] ** -0.5).vec()
    scaled.mat.diagonalScale(unit, unit)
    rows = scaled.rows()
    scaled.mat.destroy()
    return largest(layout.comm, abs(rows.data[~on_diagonal(rows, layout)])) < 1


def _dominant(form: Operator, solver: ShiftedSolver) -> bool:
    """A sufficient one (Gershgorin): the diagonal outweighs its row, in the user's units or at unit size."""
    layout, diagonal = form.layout, _diagonal(form)
    sizes = form.absolute()
    excess = [apply(sizes, unit) - 2 * diagonal * unit for unit in (1 / _weights(solver), diagonal**-0.5)]
    sizes.mat.destroy()
    return any(largest(layout.comm, values) <= 0 for values in excess)


def _curvature_stays_positive(form: Operator, live: ShiftedSolver | None = None) -> bool:
    """Whether conjugate gradients solve a random load, preconditioned by the diagonal or by a `live` factorisation.

    The first spares a mass matrix a factorisation of its own, and the second a stiffness.
    """
    ksp, load = PETSc.KSP().create(form.layout.comm), random_block(form.layout, 1, seed=3)
    try:
        ksp.setOperators(form.mat)
        ksp.setType("cg")
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        if live is None:
            sizes, steps = _diagonal(form), MOST_STEPS
            ksp.getPC().setType("jacobi")
        else:
            sizes, steps = live.pencil.magnitudes_at(live.shift or 0), MOST_LIVE_STEPS
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(_Preconditioner(live))
        ksp.setTolerances(rtol=0.0, atol=UNSEEN, max_it=steps)
        load = load * np.sqrt(sizes)[:, None]
        ksp.solve(load.vec(), load.vec())
        return bool(ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.CONVERGED_ATOL)
    finally:
        release(ksp.destroy)


@dataclass(frozen=True)
class _Preconditioner:
    live: ShiftedSolver

    def apply(self, pc: Any, source: Vec, target: Vec) -> None:
        block = Basis(self.live.pencil.layout, source.getArray(readonly=True).real[:, None])
        target.array[:] = self.live.solve(block).local[:, 0]


def _no_negative_pivot(form: Operator, solver: ShiftedSolver) -> bool:
    """The inertia count, where the model is small enough for a factorisation."""
    if solver.choice != "direct" or not shows_inertia():
        return False
    solver.factorisations += 1
    try:
        with (
            solver.clock("factorisations"),
            Factorisation(form, f"{solver.pencil.prefix}inertia_", True, checked=False, counting=True) as factors,
        ):
            return factors.negative == 0
    except ComputationError:
        return False

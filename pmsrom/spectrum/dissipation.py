"""Prove that no pole is unstable, from the signs of the matrices.

If P(s) x = 0 then x^H P(s) x = 0. With a symmetric semidefinite E and a semidefinite -(A + A'), or with symmetric
semidefinite M and K and a semidefinite G + G', that equation has no root right of the axis.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import ComputationError
from pmsrom.krylov.goal import Goal
from pmsrom.linalg.arrays import Array
from pmsrom.methods.split import ZERO_TOL
from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.collective import largest
from pmsrom.parallel.operator import Operator, from_rows, on_diagonal
from pmsrom.parallel.runtime import PETSc
from pmsrom.parallel.solver import Factorisation, shows_inertia
from pmsrom.systems.pencil import Pencil, Term
from pmsrom.systems.scaling import apply
from pmsrom.systems.shifted import ShiftedSolver

# Conjugate gradients cannot shrink a start's component along a negative direction without meeting negative curvature.
# A random start has less than this share there about once in 1 / (sqrt(unknowns) times it) tries.
UNSEEN_SHARE = 1e-14
# They reach that share in so many steps up to a condition of 300. A scaled mass matrix has one below 30.
MOST_STEPS = 300


def semidefinite(solver: ShiftedSolver, terms: Sequence[Term], goal: Goal) -> bool:
    """Whether these terms of the solver's pencil are proved to have the signs of a dissipative model. Collective.

    A term may fall short of semidefinite by the rounding of its rows, and the stiffness by what counts as rigid.
    """
    pencil = solver.pencil
    must_be_symmetric = [term.power for term in terms if (pencil.degree - term.power) % 2 == 0]
    if not pencil.assembled or any(pencil.given_parity[power] != 1 for power in must_be_symmetric):
        return False
    signs = np.sign(pencil.rows) * ~pencil.boundary.held
    choices = [signs]
    if pencil.degree == 1 and pencil.algebraic:
        # A constraint holds with either sign, and only one makes its coupling skew.
        choices.append(np.where(pencil.sizes[-1] == 0, -signs, signs))
    return any(_semidefinite_with(solver, terms, goal, choice) for choice in choices)


def _semidefinite_with(solver: ShiftedSolver, terms: Sequence[Term], goal: Goal, signs: Array) -> bool:
    """The same with the equations multiplied by `signs`. The cheap tests of all terms come first."""
    with ExitStack() as stack:
        forms = []
        for term in terms:
            forms.append(stack.enter_context(_form(solver, term, signs, _slack(solver, term, goal))))
            if not _minors_hold(forms[-1]):
                return False
        return all(
            _dominant(form, solver)
            or (term is solver.pencil.terms[-1] and _curvature_stays_positive(form))
            or _no_negative_pivot(form, solver)
            for term, form in zip(terms, forms)
        )


def _slack(solver: ShiftedSolver, term: Term, goal: Goal) -> float:
    return ZERO_TOL if term.power or solver.pencil.given_parity[0] != 1 else rigid_ratio(solver.pencil, goal)


def rigid_ratio(pencil: Pencil, goal: Goal) -> float:
    """The largest stiffness ratio that a rigid motion may have, given the precision of the data. Collective."""
    precision = None if goal.zero_tol_given else pencil.precision
    return max(ZERO_TOL, goal.zero_tol, precision.rounding if precision else 0)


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
        form.mat.destroy()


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
    sizes = from_rows(abs(form.rows()), layout)
    excess = [apply(sizes, unit) - 2 * diagonal * unit for unit in (1 / _weights(solver), diagonal**-0.5)]
    sizes.mat.destroy()
    return any(largest(layout.comm, values) <= 0 for values in excess)


def _curvature_stays_positive(form: Operator) -> bool:
    """Whether conjugate gradients solve a random load. That spares a mass matrix its factorisation."""
    ksp, load = (
        PETSc.KSP().create(form.layout.comm),
        random_block(form.layout, 1, seed=3) * np.sqrt(_diagonal(form))[:, None],
    )
    try:
        ksp.setOperators(form.mat)
        ksp.setType("cg")
        ksp.getPC().setType("jacobi")
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(rtol=UNSEEN_SHARE, atol=0.0, max_it=MOST_STEPS)
        ksp.solve(load.vec(), load.vec())
        return bool(ksp.getConvergedReason() > 0)
    finally:
        ksp.destroy()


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

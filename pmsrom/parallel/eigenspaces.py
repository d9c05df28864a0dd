"""The invariant subspaces on and right of the axis, near a shift, by SLEPc."""

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.runtime import PETSc, SLEPc, Vec
from pmsrom.parallel.shifted import ShiftedSolver

# SLEPc stops once the pole nearest to the shift has converged. One cycle mostly does that, and gives the next few too.
WANTED, SUBSPACE, RESTARTS, TOLERANCE = 1, 20, 8, 1e-10
# Poles with a damping ratio below this, or this much slower than the shift, join the core.
NEAR_AXIS = 1e-4
# PETSC_ERR_LIB
_LIBRARY_FAILED = 76


class _ShiftInvert:
    """The shifted inverse of the first-order form, as a PETSc shell. Each rank stacks its rows of x and x'.

    Without damping it is P(shift)^-1 M, which acts on half as many unknowns and sees the poles' squares.
    """

    def __init__(self, solver: ShiftedSolver, transpose: bool) -> None:
        self.solver, self.transpose = solver, transpose
        self.shift = complex(solver.shift or 0).real
        self.blocks = len(solver.pencil.terms) - 1
        self.fault: Exception | None = None

    def mult(self, mat: Any, source: Vec, target: Vec) -> None:
        values = source.getArray(readonly=True)
        try:
            target.array[:] = self.apply(values)
        except Exception as fault:
            # An exception would cross SLEPc as a PETSc error, with a trace printed on every rank.
            self.fault = self.fault or fault
            target.array[:] = values

    def apply(self, stacked: Array) -> Array:
        if self.fault:
            raise self.fault
        if np.iscomplexobj(stacked):
            return self.apply(stacked.real) + 1j * self.apply(stacked.imag)
        pencil = self.solver.pencil
        x, *rate = (Basis(pencil.layout, part[:, None]) for part in np.split(stacked, self.blocks))
        load = pencil.apply(pencil.terms[-1], rate[0] + self.shift * x if rate else x, self.transpose)
        if rate:
            load = load + pencil.apply(pencil.terms[1], x, self.transpose)
        image = self.solver.solve(load, self.transpose, TOLERANCE).local[:, 0]
        return np.r_[image, self.shift * image - x.local[:, 0]] if rate else image

    def pole(self, value: complex) -> complex:
        if self.blocks < self.solver.pencil.degree:
            return complex(np.sqrt(complex(self.shift**2 - 1 / value)))
        return self.shift - 1 / value


def axis_vectors(solver: ShiftedSolver, prefix: str, transpose: bool = False) -> Basis:
    """Converged right, or with `transpose` left, eigenvectors near the solver's shift that do not clearly decay.

    The start is random, so this also finds unstable poles that the inputs do not reach.
    """
    layout, operator = solver.pencil.layout, _ShiftInvert(solver, transpose)
    sizes = (operator.blocks * layout.count, operator.blocks * layout.size)
    shell = PETSc.Mat().createPython((sizes, sizes), operator, comm=layout.comm)
    shell.setUp()
    eps, (real, imaginary) = SLEPc.EPS().create(layout.comm), shell.createVecs()
    try:
        eps.setOptionsPrefix(prefix)
        eps.setOperators(shell)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setDimensions(WANTED, SUBSPACE)
        eps.setTolerances(TOLERANCE, RESTARTS)
        real.array[:] = layout.noise(operator.blocks, seed=1).local.T.ravel()
        eps.setInitialSpace(real)
        eps.setFromOptions()
        converged = _converged(eps)
        if operator.fault:
            raise operator.fault
        found = []
        for index in range(converged):
            value = complex(eps.getEigenpair(index, real, imaginary))
            pole = operator.pole(value or 1e-300)
            if pole.real > -NEAR_AXIS * max(abs(pole), operator.shift) and abs(pole) < solver.pencil.fastest:
                # The error left by a random start is rough, and one more solve smooths it away.
                vector = operator.apply(real.array + 1j * imaginary.array if value.imag else real.array)[: layout.count]
                found += [vector.real, vector.imag]
    finally:
        for item in (eps, shell, real, imaginary):
            item.destroy()
    block = Basis(layout, np.array(found).reshape(len(found), layout.count).T)
    lengths = block.norms().reshape(-1, 2)
    return block[:, (lengths > 1e3 * TOLERANCE * lengths.max(1, keepdims=True)).ravel()]


def _converged(eps: Any) -> int:
    """Solve, and count the eigenpairs. LAPACK cannot always sort the scattered copies of a Jordan block."""
    try:
        eps.solve()
    except (PETSc.Error, SystemError) as fault:
        # After a Python shell has run, petsc4py wraps the error in a SystemError.
        if getattr(fault.__cause__ or fault, "ierr", None) != _LIBRARY_FAILED:
            raise
        return 0
    return int(eps.getConverged())

"""One run of SLEPc's EPS on an operator that is only applied."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from pmsrom.errors import ComputationError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.runtime import PETSc, SLEPc, Vec
from pmsrom.parallel.stopping import put_off, release

# PETSC_ERR_LIB
_LIBRARY_FAILED = 76


class Eigenproblem(Protocol):
    """An operator, and which of its eigenvalues are sought."""

    def apply(self, vector: Array) -> Array:
        """This rank's rows of the operator times a vector. Collective."""

    def rank(self, value: complex) -> float:
        """Ritz values of lower rank are kept at a restart, and converged first."""

    def done(self, converged: int, values: Array | None) -> bool:
        """Whether to stop, given the Ritz values of the cycle before, if there was one. Collective."""


@dataclass(frozen=True)
class SchurVectors:
    """Orthonormal `columns` (this rank's rows) of an invariant subspace, and the Ritz `values`, theirs first.

    `krylov` says that every vector was a polynomial in the operator times the start.
    """

    columns: Array
    values: Array
    krylov: bool


class _Callbacks:
    """What SLEPc calls. An exception would cross it as a PETSc error with a trace on every rank, so it waits here."""

    def __init__(self, problem: Eigenproblem) -> None:
        self._problem, self._rank = problem, cache(problem.rank)
        self.values: Array | None = None
        self.fault: BaseException | None = None

    def mult(self, mat: Any, source: Vec, target: Vec) -> None:
        vector = source.getArray(readonly=True)
        try:
            target.array[:] = vector if self.fault else self._problem.apply(vector)
        except BaseException as fault:
            put_off(fault)
            self.fault, target.array[:] = fault, vector

    def compare(self, first: complex, second: complex, *context: object) -> int:
        # Sorting changes the values in their last digits, which would defeat the cache.
        one, other = (self._rank(complex(np.complex64(value))) for value in (first, second))
        return int(one > other) - int(one < other)

    def monitor(self, eps: Any, cycle: int, converged: int, values: Any, errors: Any) -> None:
        self.values = np.array(values, complex)

    def stop(self, eps: Any, cycle: int, cycles: int, converged: int, least: int) -> int:
        reasons = SLEPc.EPS.ConvergedReason
        done = self._problem.done(converged, self.values) and (least == 1 or converged >= least)
        if done or self.fault or converged + max(_spare(eps), 1) > eps.getDimensions()[1]:
            return int(reasons.CONVERGED_USER)
        return int(reasons.DIVERGED_ITS if cycle >= cycles else reasons.CONVERGED_ITERATING)


def schur_vectors(
    problem: Eigenproblem, start: Basis, room: int, cycles: int, tolerance: float, prefix: str
) -> SchurVectors:
    """Converge the eigenvalues of lowest rank by Krylov-Schur, or with a `room` of 1 by the power method. Collective.

    Args:
        problem: The operator, and what is sought.
        start: The first vector.
        room: The dimension of the Krylov space.
        cycles: The most restarts.
        tolerance: The relative residual of a converged Ritz value.
        prefix: PETSc options under it have the last word.

    Returns:
        What has converged, which may be nothing.

    Raises:
        ComputationError: SLEPc cannot work with the options.
    """
    layout, callbacks = start.layout, _Callbacks(problem)
    shell = PETSc.Mat().createPython((layout.sizes, layout.sizes), callbacks, comm=layout.comm)
    shell.setUp()
    eps, first = SLEPc.EPS().create(layout.comm), start.vec()
    try:
        eps.setOptionsPrefix(prefix)
        eps.setOperators(shell)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setDimensions(1, room)
        eps.setTolerances(tolerance, cycles)
        eps.setInitialSpace(first)
        if room == 1:
            eps.setType(SLEPc.EPS.Type.POWER)
        else:
            eps.setEigenvalueComparison(callbacks.compare)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.USER)
        eps.setStoppingTest(callbacks.stop)
        eps.setMonitor(callbacks.monitor)
        solved = _solve(eps)
        if callbacks.fault:
            raise callbacks.fault
        vectors = eps.getInvariantSubspace() if solved and eps.getConverged() else []
        columns = np.array([vector.array for vector in vectors]).reshape(len(vectors), layout.count).T
        for vector in vectors:
            vector.destroy()
        values = callbacks.values
        if values is None or len(values) < len(vectors):
            values = np.array([eps.getEigenvalue(index) for index in range(len(vectors))], complex)
        return SchurVectors(columns, values, solved and eps.getType() in ("krylovschur", "arnoldi"))
    finally:
        release(eps.destroy, shell.destroy, first.destroy)


def _spare(eps: Any) -> int:
    """The room that a restart needs beyond what has converged."""
    return 0 if eps.getType() == SLEPc.EPS.Type.POWER else 2


def _solve(eps: Any) -> bool:
    """Whether the run came to an end. LAPACK cannot always sort the scattered copies of a Jordan block."""
    try:
        eps.setFromOptions()
        least, room, _ = eps.getDimensions()
        eps.setDimensions(least, max(room, least + _spare(eps)))
        eps.solve()
    except (PETSc.Error, SystemError) as fault:
        # After a Python shell has run, petsc4py wraps the error in a SystemError.
        cause = fault.__cause__ or fault
        if getattr(cause, "ierr", None) == _LIBRARY_FAILED:
            return False
        detail = str(cause).strip().splitlines()[-1]
        raise ComputationError(f"SLEPc failed ({detail}). Check the options -{eps.getOptionsPrefix()}eps_*") from fault
    return True

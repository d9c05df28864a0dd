"""Block solves with one operator, by a sparse factorisation or by multigrid."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pmsrom.errors import ComputationError
from pmsrom.parallel.basis import Basis, dense_mat, random_block
from pmsrom.parallel.operator import Operator, by_column
from pmsrom.parallel.runtime import PETSc
from pmsrom.parallel.stopping import release

# MUMPS controls and reports, by their numbers in its manual.
_WORKSPACE_MARGIN, _DETECT_NULL_PIVOTS, _STATUS, _NULL_PIVOTS = 14, 24, 1, 28
_SERIAL_ROOT, _NEGATIVE_PIVOTS = 13, 12  # ScaLAPACK would keep the last pivots out of the count
_OPERATIONS, _ENTRIES = 3, 29  # a negative count of entries is in millions
_WORKSPACE_TOO_SMALL, _SINGULAR = (-8, -9, -17, -20), (-6, -10)
# Per cent of workspace beyond what the analysis foresees, for pivoting: the first try and the later ones.
_MARGINS = (30, 200, 1000, 5000)
# Preconditioners that factorise the whole matrix.
_EXACT = ("lu", "cholesky", "qr", "svd", "redundant")
# Krylov methods that can test the true residual, and by default test the preconditioned one.
_WITH_TRUE_RESIDUAL = ("cg", "gmres", "lgmres", "dgmres", "bcgs", "bcgsl", "cgs", "tfqmr", "bicg", "cr", "richardson")
# A solve that leaves this much of a random right-hand side belongs to a singular matrix.
SINGULAR_RESIDUAL = 1e-3
# Multigrid that works takes tens of iterations.
MOST_ITERATIONS = 500
# Entries that multigrid reads for each unknown in one solve: some twenty cycles of five products with 27 in a row.
ITERATED_ENTRIES = 2700


class UnsolvedError(ComputationError):
    """This operator could not be solved with, though another shift of it may be."""


class SingularError(UnsolvedError):
    """The operator has no inverse."""


def direct_package(ranks: int) -> str | None:
    """The best factorisation package of this PETSc build for so many ranks."""
    found = [name for name in ("mumps", "superlu_dist") if PETSc.Sys.hasExternalPackage(name)]
    return found[0] if found else "petsc" if ranks == 1 else None


def asks_for_iteration(prefix: str) -> bool:
    """Whether the options under `prefix` name a preconditioner that does not solve by itself."""
    return PETSc.Options(prefix).getString("pc_type", _EXACT[0]) not in _EXACT


def shows_inertia() -> bool:
    """Whether this PETSc can count negative pivots. A complex MUMPS reports none, whatever the matrix."""
    return bool(PETSc.Sys.hasExternalPackage("mumps")) and not np.iscomplexobj(PETSc.ScalarType(0))


class Solver:
    """Block solves with a KSP that is set up already, and may be the user's."""

    def __init__(self, ksp: Any) -> None:
        self.ksp = ksp

    @property
    def direct(self) -> bool:
        return self.ksp.getType() == "preonly" and self.ksp.getPC().getType() in ("lu", "cholesky")

    @property
    def name(self) -> str:
        pc = self.ksp.getPC()
        if self.direct:
            return f"{'LU' if pc.getType() == 'lu' else 'Cholesky'} ({pc.getFactorSolverType()})"
        return f"{self.ksp.getType()} with {pc.getType()}"

    @property
    def work(self) -> tuple[float, float]:
        """The operations that the set-up took, and the entries that a solve reads. Collective."""
        pc, size = self.ksp.getPC(), self.ksp.getOperators()[0].getSize()[0]
        if not self.direct:
            return 0.0, float(ITERATED_ENTRIES * size)
        factor = pc.getFactorMatrix()
        if pc.getFactorSolverType() != "mumps":
            entries = max(factor.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"], size)
            return entries**2 / size, entries
        entries = factor.getMumpsInfog(_ENTRIES)
        entries = max(entries, -1e6 * entries) * (2 if pc.getType() == "cholesky" else 1)
        return factor.getMumpsRinfog(_OPERATIONS), entries

    def solve(self, block: Basis, transpose: bool = False, tolerance: float | None = None) -> Basis:
        """The inverse, or its transpose, times `block`. `tolerance` is for iterative solvers that pmsrom made."""
        with self._translated():
            # PETSc 3.18 has no block solves. Later ones offer them with the transpose, and fail for an LU until 3.24.
            in_one_call = PETSc.Sys.getVersion() >= (3, 24) if transpose else hasattr(self.ksp, "matSolve")
            if self.direct and in_one_call and block.shape[1] > 1:
                result = np.zeros(block.local.shape, PETSc.ScalarType, order="F")
                loads = np.asfortranarray(block.local, PETSc.ScalarType)
                with dense_mat(block.layout, loads) as source, dense_mat(block.layout, result) as target:
                    (self.ksp.matSolveTranspose if transpose else self.ksp.matSolve)(source, target)
                self._require_convergence()
                solution = Basis(block.layout, result.real)
            else:
                solution = by_column(lambda source, target: self._solve_one(source, target, transpose), block)
        if not np.isfinite(solution.norms()).all():
            raise ComputationError(f"a solve by {self.name} gave values that are not finite. {self._way_out()}")
        return solution

    def _solve_one(self, source: Any, target: Any, transpose: bool) -> None:
        target.zeroEntries()
        (self.ksp.solveTranspose if transpose else self.ksp.solve)(source, target)
        self._require_convergence()

    def _require_convergence(self) -> None:
        reason = self.ksp.getConvergedReason()
        if reason < 0:
            names = (name for name, value in vars(PETSc.KSP.ConvergedReason).items() if value == reason)
            broken = reason == PETSc.KSP.ConvergedReason.DIVERGED_NANORINF
            raise (ComputationError if broken else UnsolvedError)(
                f"a solve by {self.name} did not converge ({next(names, reason)} after "
                f"{self.ksp.getIterationNumber()} iterations). {self._way_out()}"
            )

    def _way_out(self) -> str:
        prefix = self.ksp.getOptionsPrefix() or ""
        return f"Change -{prefix}pc_type, -{prefix}ksp_type or -{prefix}ksp_max_it, or pass solver='direct'"

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as cause:
            detail = str(cause).strip().splitlines()[-1]
            raise ComputationError(f"PETSc's solver failed ({detail}). {self._way_out()}") from cause

    def close(self) -> None:
        """Release what pmsrom made. A user's KSP is left alone."""


class Factorisation(Solver):
    """A factorisation of `operator`, or with `iterative` a multigrid hierarchy. A context manager.

    PETSc options under `prefix` have the last word. After a change to the operator's values, `refresh` reuses
    the symbolic work. A `checked` operator is refused if it is singular to working precision. With `counting`, a
    symmetric one gives its inertia.
    """

    def __init__(
        self,
        operator: Operator,
        prefix: str,
        symmetric: bool = False,
        iterative: bool = False,
        checked: bool = True,
        counting: bool = False,
    ) -> None:
        super().__init__(PETSc.KSP())
        self._operator, self._prefix, self._symmetric, self._counting = (
            operator,
            prefix,
            symmetric,
            counting and shows_inertia(),
        )
        self._users_iteration, self._indefinite = asks_for_iteration(prefix), False
        self._package = None if iterative or self._users_iteration else direct_package(operator.layout.comm.size)
        self._transposed: Factorisation | None = None
        try:
            self._configure(_MARGINS[0])
            self.refresh()
            if self.direct and checked:
                self._require_regular()
        except BaseException:
            release(self.close)
            raise

    def _configure(self, margin: int) -> None:
        ksp, package = self.ksp.destroy().create(self._operator.layout.comm), self._package
        pc, krylov = ksp.getPC(), "cg" if self._symmetric and not self._indefinite else "gmres"
        ksp.setOptionsPrefix(self._prefix)
        if self._symmetric:
            self._operator.mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        ksp.setOperators(self._operator.mat)
        if package:
            ksp.setType("preonly")
            pc.setType("cholesky" if self._symmetric and package == "mumps" else "lu")
            pc.setFactorSolverType(package)
        else:
            ksp.setType(krylov)
            pc.setType("gamg")
        ksp.setTolerances(rtol=1e-12, atol=0.0, max_it=MOST_ITERATIONS)
        with self._translated():
            ksp.setFromOptions()
            if ksp.getType() == "preonly" and pc.getType() not in _EXACT:
                # One application of such a preconditioner is no solve.
                ksp.setType(krylov)
            self._test_true_residual()
            if self._uses_mumps():
                pc.setFactorSetUpSolverType()
                pc.getFactorMatrix().setMumpsIcntl(_DETECT_NULL_PIVOTS, 1)
                pc.getFactorMatrix().setMumpsIcntl(_WORKSPACE_MARGIN, margin)
                if self._counting:
                    pc.getFactorMatrix().setMumpsIcntl(_SERIAL_ROOT, 1)

    def _test_true_residual(self) -> None:
        """The preconditioned residual is all rigid motion where the shift is small, and hides any other error."""
        chosen = PETSc.Options(self._prefix).hasName
        if self.ksp.getType() in _WITH_TRUE_RESIDUAL and not (chosen("ksp_norm_type") or chosen("ksp_pc_side")):
            # PETSc then preconditions on the right where the method needs that.
            self.ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)

    @property
    def negative(self) -> int | None:
        """How many eigenvalues are negative (Sylvester's law of inertia), if the factorisation shows that."""
        if not (self._counting and self._uses_mumps() and self.ksp.getPC().getType() == "cholesky"):
            return None
        return int(self.ksp.getPC().getFactorMatrix().getMumpsInfog(_NEGATIVE_PIVOTS))

    def _uses_mumps(self) -> bool:
        pc = self.ksp.getPC()
        return pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps"

    def refresh(self) -> None:
        self._drop_transposed()
        # Without this the work would wait for the next solve, past the checks below.
        self.ksp.setOperators(self._operator.mat)
        with self._translated():
            self.ksp.setUp()
            if not self._uses_mumps():
                return
        for margin in _MARGINS[1:]:
            if self.ksp.getPC().getFactorMatrix().getMumpsInfog(_STATUS) in _WORKSPACE_TOO_SMALL:
                # PETSc does not factorise again with a solver that has failed.
                self._configure(margin)
                with self._translated():
                    self.ksp.setUp()
        factor = self.ksp.getPC().getFactorMatrix()
        status = factor.getMumpsInfog(_STATUS)
        if status in _SINGULAR or (status >= 0 and factor.getMumpsInfog(_NULL_PIVOTS)):
            raise SingularError("the matrix to be factorised is singular")
        if status < 0:
            raise ComputationError(
                f"MUMPS failed with INFOG(1) = {status}. If memory ran out, use more ranks or solver='iterative'"
            )

    def _require_regular(self) -> None:
        """Rounding can hide a zero pivot, but not the residual that it leaves."""
        load = random_block(self._operator.layout, 1)
        if (self._operator @ self.solve(load) - load).norms()[0] > SINGULAR_RESIDUAL * load.norms()[0]:
            raise SingularError("the matrix to be factorised is singular to working precision")

    def solve(self, block: Basis, transpose: bool = False, tolerance: float | None = None) -> Basis:
        if not self.direct:
            if transpose and not self._symmetric:
                # Not every smoother can be applied transposed, so the transpose gets a hierarchy of its own.
                if self._transposed is None:
                    self._transposed = Factorisation(self._transposed_operator(), self._prefix, iterative=True)
                return self._transposed.solve(block, tolerance=tolerance)
            if not PETSc.Options(self._prefix).hasName("ksp_rtol"):
                self.ksp.setTolerances(rtol=tolerance or 1e-12)
        try:
            return super().solve(block, transpose and not self._symmetric)
        except UnsolvedError:
            if not self._needs_gmres():
                raise
        self._indefinite = True
        self._configure(_MARGINS[0])
        return self.solve(block, transpose, tolerance)

    def _needs_gmres(self) -> bool:
        """Whether CG was pmsrom's choice beside the user's preconditioner, which need not be symmetric or definite."""
        chosen = PETSc.Options(self._prefix).getString("ksp_type", "preonly")
        return self._users_iteration and chosen == "preonly" and self.ksp.getType() == "cg"

    def _transposed_operator(self) -> Operator:
        operator = self._operator.T.copy()
        if self._operator.mat.getNearNullSpace():
            operator.mat.setNearNullSpace(self._operator.mat.getNearNullSpace())
        return operator

    def _drop_transposed(self) -> None:
        if self._transposed is not None:
            self._transposed.close()
            self._transposed._operator.mat.destroy()
        self._transposed = None

    def close(self) -> None:
        self._drop_transposed()
        self.ksp.destroy()

    def __enter__(self) -> Factorisation:
        return self

    def __exit__(self, *exception: object) -> None:
        release(self.close)

"""Solves with P(shift): one factorisation at a time, shared by the system, its dual and SLEPc."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.dense.staircase import SINGULAR_PENCIL
from pmsrom.errors import InputError
from pmsrom.parallel.basis import Basis, Layout
from pmsrom.parallel.collective import together, total
from pmsrom.parallel.operator import Operator, combine, from_rows
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.pencil import Pencil
from pmsrom.parallel.runtime import Clock, PETSc, ranks_on_node
from pmsrom.parallel.solver import Factorisation, SingularError, Solver, direct_package

SolverChoice = str | Callable[[float], Any]

# The share of the machine's memory that factors may take. The basis and the user's program need the rest.
MEMORY_SHARE = 0.25


def choose(pencil: Pencil, solver: SolverChoice) -> SolverChoice:
    """Resolve "auto" to "direct" or "iterative", and check that the choice can work."""
    if callable(solver):
        return solver
    if not pencil.assembled:
        raise InputError("matrix-free operators need a solver: pass solver=, a function from a shift to a KSP")
    if direct_package(pencil.layout.comm.size) is None:
        if solver == "direct":
            raise InputError("this PETSc has no parallel factorisation (MUMPS, SuperLU_DIST); use solver='iterative'")
        return "iterative"
    if solver != "auto":
        return solver
    comm = pencil.layout.comm
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / ranks_on_node(comm)
    return "direct" if factor_bytes(pencil) <= MEMORY_SHARE * total(comm, memory) else "iterative"


def factor_bytes(pencil: Pencil) -> float:
    """A rough size of the factors under nested dissection, from how fast the matrix graph's neighbourhoods grow."""
    layout, mat = pencil.layout, pencil.terms[0].operator
    per_row = mat.mat.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"] / layout.size
    copies = 8 * (1 if pencil.symmetric else 2)

    # Random weights keep neighbours from cancelling.
    weights, counts = layout.noise(1).local + 2, []
    reached = 1.0 * np.isin(np.arange(layout.start, layout.stop), [int(0.4567 * layout.size)])[:, None]
    for _ in range(8):
        reached = np.maximum(reached, (mat @ Basis(layout, reached * weights)).local != 0)
        counts.append(float(total(layout.comm, reached.sum())))
    # Fitted to MUMPS on 9- and 27-point stencils with one and three unknowns a node.
    if np.log2(counts[7] / counts[3]) > 2.2:
        return copies * 16 * layout.size ** (4 / 3) * max(per_row / 27, 0.5) ** (2 / 3)
    return copies * 4 * layout.size * np.log2(layout.size) * np.clip(per_row / 9, 0.5, 10)


class ShiftedSolver:
    """Solves with the scaled P(shift). A context manager.

    A shift that makes P complex is handled in real arithmetic, with two unknowns for each.
    """

    def __init__(self, pencil: Pencil, choice: SolverChoice, prefix: str, clock: Clock) -> None:
        self.pencil, self._wanted, self.prefix, self.clock = pencil, choice, prefix, clock
        self.shift: complex | None = None
        self.name, self.factorisations, self.solves = "none needed", 0, 0
        self._solver: Solver | None = None
        self._matrix: Operator | None = None
        self._doubled = False

    @cached_property
    def choice(self) -> SolverChoice:
        return choose(self.pencil, self._wanted)

    def move(self, shift: complex) -> None:
        """Factorise at `shift`, or beside it if that is a pole."""
        for factor in (1.0, 1.0137, 1.61):
            try:
                return self.move_exactly(shift * factor)
            except SingularError:
                self.close()
        raise InputError(SINGULAR_PENCIL)

    def move_exactly(self, shift: complex) -> None:
        weights = [term.sign * complex(shift) ** term.power for term in self.pencil.terms]
        with self.clock("factorisations"):
            if callable(self.choice):
                self._solver = Solver(self._users_ksp(self.choice, shift.real))
            elif any(weight.imag for weight in weights):
                self._factorise_doubled(weights)
            else:
                self._factorise([weight.real for weight in weights])
        assert self._solver is not None
        self.name = self._solver.name if not self.factorisations else self.name
        self.shift, self.factorisations = shift, self.factorisations + 1

    def _users_ksp(self, make: Callable[[float], Any], shift: float) -> Any:
        with together(self.pencil.layout.comm):
            ksp = make(shift)
            if not isinstance(ksp, PETSc.KSP):
                raise InputError(f"solver(shift) must return a PETSc KSP, but returned a {type(ksp).__name__}")
        return ksp

    def _scaled(self, matrix: Operator) -> Operator:
        sides = Basis(matrix.layout, np.c_[self.pencil.rows, self.pencil.columns])
        matrix.mat.diagonalScale(sides.vec(0), sides.vec(1))
        return matrix

    def _sum(self, weights: list[float]) -> Operator:
        return self._scaled(combine([(weight, term.operator) for weight, term in zip(weights, self.pencil.terms)]))

    def _factorise(self, weights: list[float]) -> None:
        if isinstance(self._solver, Factorisation) and self._matrix is not None and not self._doubled:
            self._matrix.mat.zeroEntries()
            for weight, term in zip(weights, self.pencil.terms):
                self._matrix.mat.axpy(weight, term.operator.mat, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            self._scaled(self._matrix)
            return self._solver.refresh()
        self.close()
        self._matrix, iterative = self._sum(weights), self.choice == "iterative"
        self._matrix.mat.setNearNullSpace(self._near_null_space())
        self._solver = Factorisation(self._matrix, self.prefix, self.pencil.symmetric, iterative)

    def _near_null_space(self) -> Any:
        """The user's near null space, or else a constant for each component, in the scaled unknowns."""
        layout, mat = self.pencil.layout, self.pencil.terms[0].operator.mat
        given = mat.getNearNullSpace()
        columns = [vec.getArray(readonly=True).real for vec in given.getVecs()] if given else []
        if given and given.hasConstant():
            columns.append(np.ones(layout.count))
        if not columns:
            block = mat.getBlockSize()
            columns = [np.arange(layout.start, layout.stop) % block == index for index in range(block)]
        basis = orthonormalise(Basis(layout, np.array(columns, float).T / self.pencil.columns[:, None]))
        return PETSc.NullSpace().create(vectors=[basis.vec(j) for j in range(basis.shape[1])], comm=layout.comm)

    def _factorise_doubled(self, weights: list[complex]) -> None:
        self.close()
        layout, parts = self.pencil.layout, []
        for pick, block in ((np.real, np.eye(2)), (np.imag, np.array([[0.0, -1.0], [1.0, 0.0]]))):
            matrix = self._sum([float(pick(weight)) for weight in weights])
            parts.append(sp.kron(matrix.rows(), sp.coo_matrix(block), format="csr"))
            matrix.mat.destroy()
        doubled = Layout(layout.comm, 2 * layout.start, 2 * layout.stop, 2 * layout.size, layout.anchor)
        self._matrix, self._doubled = from_rows(parts[0] + parts[1], doubled, 2), True
        self._solver = Factorisation(self._matrix, self.prefix)

    def solve(self, block: Basis, transpose: bool = False, tolerance: float | None = None) -> Basis:
        """P(shift)^-1 `block`. Where P(shift) is complex, the real parts and then the imaginary parts."""
        assert self._solver is not None
        if not block.shape[1]:
            return block
        self.solves += block.shape[1]
        with self.clock("solves"):
            if self._doubled and self._matrix is not None:
                loads = Basis(self._matrix.layout, np.kron(block.local, [[1.0], [0.0]]))
                both = self._solver.solve(loads, transpose).local
                return Basis(block.layout, np.hstack([both[::2], both[1::2]]))
            if not callable(self.choice):
                return self._solver.solve(block, transpose, tolerance)
            sides = (self.pencil.rows, self.pencil.columns)[:: -1 if transpose else 1]
            return self._solver.solve(block / sides[0][:, None], transpose) / sides[1][:, None]

    def close(self) -> None:
        if self._solver is not None:
            self._solver.close()
        if self._matrix is not None:
            self._matrix.mat.destroy()
        self._solver = self._matrix = self.shift = None
        self._doubled = False

    def __enter__(self) -> ShiftedSolver:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

"""Solves with P(shift): one factorisation at a time, shared by the system, its dual and SLEPc."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.staircase import SINGULAR_PENCIL
from pmsrom.machine import physical_memory
from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.collective import together, total
from pmsrom.parallel.operator import Operator, add, combine, diagonal, from_rows
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.runtime import Clock, PETSc, ranks_on_node
from pmsrom.parallel.solver import (
    SINGULAR_RESIDUAL,
    Factorisation,
    SingularError,
    Solver,
    asks_for_iteration,
    direct_package,
)
from pmsrom.parallel.stopping import release
from pmsrom.systems.nullspace import GENERIC, TOUCHED, require_untouched
from pmsrom.systems.pencil import Pencil

SolverChoice = str | Callable[[float], Any]

# The share of the machine's memory that factors may take. The basis and the user's program need the rest.
MEMORY_SHARE = 0.25
# The share of its rows that is added to a singular matrix's diagonal: far above the rounding of a null pivot.
SLACK = 1e-12
NO_SOLVER = "none needed"


def choose(pencil: Pencil, solver: SolverChoice, prefix: str) -> SolverChoice:
    """Resolve "auto" to "direct" or "iterative", and check that the choice can work."""
    if callable(solver):
        return solver
    if not pencil.assembled:
        raise InputError("matrix-free operators need a solver: pass solver=, a function from a shift to a KSP")
    if asks_for_iteration(prefix):
        return "iterative"
    if direct_package(pencil.layout.comm.size) is None:
        if solver == "direct":
            raise InputError("this PETSc has no parallel factorisation (MUMPS, SuperLU_DIST); use solver='iterative'")
        return "iterative"
    if solver != "auto":
        return solver
    comm = pencil.layout.comm
    memory = physical_memory() / ranks_on_node(comm)
    return "direct" if factor_bytes(pencil) <= MEMORY_SHARE * total(comm, memory) else "iterative"


def factor_bytes(pencil: Pencil) -> float:
    """A rough size of the factors under nested dissection, from how fast the matrix graph's neighbourhoods grow."""
    layout, mat = pencil.layout, pencil.terms[0].operator
    per_row = mat.mat.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"] / layout.size
    copies = 8 * (1 if pencil.symmetric else 2)

    # Random weights keep neighbours from cancelling.
    weights, counts = random_block(layout, 1).local + 2, []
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

    A shift that makes P complex is handled in real arithmetic, with two unknowns for each. A `singular` pencil has
    a null space at every shift, which no port touches and which the solutions leave out. With `counting`, real
    symmetric factors give their inertia.
    """

    def __init__(self, pencil: Pencil, choice: SolverChoice, prefix: str, clock: Clock) -> None:
        self.pencil, self._wanted, self.prefix, self.clock = pencil, choice, prefix, clock
        self.shift: complex | None = None
        self.counting = pencil.conservative
        self.name, self.factorisations, self.solves = NO_SOLVER, 0, 0
        self._solver: Solver | None = None
        self._matrix: Operator | None = None
        self._doubled = self._probed = self._suspect = self.singular = False
        self._slack: Array = np.zeros((0, 1))

    @cached_property
    def choice(self) -> SolverChoice:
        return choose(self.pencil, self._wanted, self.prefix)

    @property
    def solves_complex(self) -> bool:
        """Whether the shift may leave the real axis."""
        return self.choice == "direct"

    @property
    def work(self) -> tuple[float, float]:
        """The operations that the live factorisation took, and the entries that each solve with it reads."""
        assert self._solver is not None
        return self._solver.work

    @property
    def inexact(self) -> float:
        """The relative residual that a user's iteration leaves. Other solves are as exact as they are asked to be."""
        theirs = callable(self.choice) and self._solver is not None and not self._solver.direct
        return float(self._solver.ksp.getTolerances()[0]) if theirs and self._solver else 0.0

    @property
    def negative(self) -> int | None:
        """How many eigenvalues of P(shift) are negative, if the live factors show that."""
        return self._solver.negative if isinstance(self._solver, Factorisation) else None

    def move(self, shift: complex) -> None:
        """Factorise at `shift`, or beside it if that is a pole."""
        if not self.try_move(shift):
            raise InputError(SINGULAR_PENCIL)

    def try_move(self, shift: complex) -> bool:
        """The same, and whether any of the matrices was regular."""
        for factor in (1.0, 1.0137, 1.61):
            try:
                self.move_exactly(shift * factor)
                return True
            except SingularError:
                self.close()
        return False

    def move_exactly(self, shift: complex) -> None:
        """Factorise at `shift`. The first singular matrix raises the question whether every shift gives one."""
        self._suspect = self.singular
        try:
            return self._set_up(shift)
        except SingularError:
            self.close()
        if not self._probed:
            self._probe_null_space()
        # A random load also fails on rows that are scaled for other shifts. The ports' own residuals now decide.
        self._suspect = True
        self.close()
        self._set_up(shift)

    def _probe_null_space(self) -> None:
        """Where all terms weigh alike, no null space of one alone can make the matrix singular."""
        pencil, self._probed = self.pencil, True
        try:
            return self._set_up(GENERIC * pencil.typical)
        except SingularError:
            self.singular = self._suspect = True
        self.close()
        self._set_up(GENERIC * pencil.typical)
        sides = ((pencil.loads, False), (pencil.readers, True))
        shares = [np.max([self._null_share(block, transpose) for block in side], 0) for side, transpose in sides]
        require_untouched(shares[0], shares[1], pencil.system.B.shape[1])

    def _null_share(self, block: Basis, transpose: bool) -> Array:
        """How much of each column no solution can balance: the share that the regularisation takes instead."""
        lengths = block.norms()
        return (self._solve_once(block, transpose) * self._slack).norms() / np.where(lengths > 0, lengths, 1)

    def _set_up(self, shift: complex) -> None:
        weights = [term.sign * complex(shift) ** term.power for term in self.pencil.terms]
        sizes = self.pencil.magnitudes_at(shift)[:, None]
        self._slack = SLACK * np.where(sizes > 0, sizes, 1)
        with self.clock("factorisations"):
            if callable(self.choice):
                self._solver = Solver(self._users_ksp(self.choice, shift.real))
            else:
                self._factorise(weights)
        assert self._solver is not None
        self.name = self._solver.name if self.name == NO_SOLVER else self.name
        self.shift, self.factorisations = shift, self.factorisations + 1

    def _users_ksp(self, make: Callable[[float], Any], shift: float) -> Any:
        with together(self.pencil.layout.comm):
            ksp = make(shift)
            if not isinstance(ksp, PETSc.KSP):
                raise InputError(f"solver(shift) must return a PETSc KSP, but returned a {type(ksp).__name__}")
        return ksp

    def _sum(self, weights: Sequence[float], slack: float) -> Operator:
        """The scaled terms times `weights`, with `slack` times a singular pencil's slack on the diagonal."""
        pencil = self.pencil
        matrix = combine([(weight, term.operator) for weight, term in zip(weights, pencil.terms)])
        sides = Basis(matrix.layout, np.c_[pencil.rows, pencil.columns])
        matrix.mat.diagonalScale(sides.vec(0), sides.vec(1))
        if self.singular:
            add(matrix, slack, diagonal(matrix.layout, self._slack[:, 0]))
        return matrix

    def _real_form(self, weights: Sequence[complex]) -> Operator:
        """[[R, -I], [-I, -R]] for P = R + i I, node by node. It is symmetric where P is."""
        halves = []
        for pick in (np.real, np.imag):
            matrix = self._sum([float(pick(weight)) for weight in weights], float(pick(1)))
            halves.append(matrix.rows())
            matrix.mat.destroy()
        (real, imaginary), doubled = halves, self.pencil.layout.widened(2)
        blocks = np.stack([real.data, -imaginary.data, -imaginary.data, -real.data], 1).reshape(-1, 2, 2)
        return from_rows(sp.bsr_matrix((blocks, real.indices, real.indptr), shape=doubled.sizes).tocsr(), doubled, 2)

    def _factorise(self, weights: Sequence[complex]) -> None:
        doubled = any(weight.imag for weight in weights)
        matrix = self._real_form(weights) if doubled else self._sum([w.real for w in weights], 1.0)
        if isinstance(self._solver, Factorisation) and self._matrix is not None and doubled == self._doubled:
            matrix.mat.copy(self._matrix.mat, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            matrix.mat.destroy()
            return self._solver.refresh()
        self.close()
        self._matrix, self._doubled, iterative = matrix, doubled, self.choice == "iterative"
        if not doubled:
            matrix.mat.setNearNullSpace(self._near_null_space())
        checked, counting = not self._suspect, self.counting and not doubled
        self._solver = Factorisation(matrix, self.prefix, self.pencil.symmetric, iterative, checked, counting)

    def _near_null_space(self) -> Any:
        """The user's near null space, or else a constant for each component, in the scaled unknowns."""
        layout, mat = self.pencil.layout, self.pencil.stiffness.mat
        given = mat.getNearNullSpace()
        columns = [vec.getArray(readonly=True).real for vec in given.getVecs()] if given else []
        if given and given.hasConstant():
            columns.append(np.ones(layout.count))
        if not columns:
            block = mat.getBlockSize()
            columns = [np.arange(layout.start, layout.stop) % block == index for index in range(block)]
        basis = orthonormalise(Basis(layout, np.array(columns, float).T / self.pencil.columns[:, None]))
        return PETSc.NullSpace().create(vectors=[basis.vec(j) for j in range(basis.shape[1])], comm=layout.comm)

    def solve(self, block: Basis, transpose: bool = False, tolerance: float | None = None) -> Basis:
        """P(shift)^-1 `block`. Where P(shift) is complex, the real parts and then the imaginary parts."""
        if not block.shape[1]:
            return block
        self.solves += block.shape[1]
        with self.clock("solves"):
            loads, slack = block, self._slack
            if self._doubled and self._matrix is not None:
                loads = Basis(self._matrix.layout, np.kron(block.local, [[1.0], [0.0]]))
                slack = np.kron(slack, [[1.0], [-1.0]])
            solution = self._solve_once(loads, transpose, tolerance)
            if self.singular:
                # T = (P + slack)^-1 slack keeps null vectors, so I + T - 2 T^2 removes them, and the slack's bias too.
                once = self._solve_once(solution * slack, transpose)
                solution = solution + once - 2 * self._solve_once(once * slack, transpose)
        return (
            Basis(block.layout, np.hstack([solution.local[::2], solution.local[1::2]])) if self._doubled else solution
        )

    def _solve_once(self, block: Basis, transpose: bool, tolerance: float | None = None) -> Basis:
        assert self._solver is not None
        if not callable(self.choice):
            return self._solver.solve(block, transpose, tolerance)
        # The user's matrix is unscaled, and has its penalties in full.
        before, after = (self.pencil.rows, self.pencil.columns)[:: -1 if transpose else 1]
        return self._solver.solve(block / (before * self.pencil.boundary.relief)[:, None], transpose) / after[:, None]

    def solve_complex(
        self, block: Basis, transpose: bool = False, tolerance: float | None = None, balanced: bool = True
    ) -> Array:
        """This rank's rows of the same solution, as complex numbers. A `balanced` block must leave no residual."""
        found = self._complex(block, transpose, tolerance)
        if self._suspect and balanced and block.shape[1]:
            missed, whole = block.local - self.pencil.times(complex(self.shift or 0), found, transpose), block.local
            if not self.singular:
                # Beside a pole, a step of refinement changes the solution entirely. With badly scaled rows it does not.
                parts = [self._complex(Basis(block.layout, part), transpose) for part in (missed.real, missed.imag)]
                missed, whole = parts[0] + 1j * parts[1], found
            lengths = [Basis(block.layout, abs(part)).norms() for part in (missed, whole)]
            if (lengths[0] > (10 * TOUCHED if self.singular else SINGULAR_RESIDUAL) * lengths[1]).any():
                raise SingularError("the matrix is singular to working precision, and the load shows it")
        return found

    def _complex(self, block: Basis, transpose: bool, tolerance: float | None = None) -> Array:
        width, solution = block.shape[1], self.solve(block, transpose, tolerance).local
        return solution + 0j if solution.shape[1] == width else solution[:, :width] + 1j * solution[:, width:]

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
        release(self.close)

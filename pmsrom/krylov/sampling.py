"""Solve the full model for its own loads, which gives a true response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from pmsrom.krylov.core import at
from pmsrom.krylov.goal import combinations
from pmsrom.krylov.samples import Sample, port_columns
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import require_finite, total
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver

# The relative residual at which an iterative solve counts as a true response.
TIGHT_SOLVE = 1e-8


@dataclass(frozen=True)
class Solution:
    """A `sample`, and this rank's rows of the complex solutions of the system and of its dual behind it."""

    sample: Sample
    right: Array
    left: Array


def solve_loads(solver: ShiftedSolver) -> Solution:
    """Solve the system and its dual at the solver's shift. Collective."""
    pencil, point = solver.pencil, complex(solver.shift or 0)
    columns = port_columns(pencil.system.B.shape[1], pencil.loads[0].shape[1])
    loads = [load @ columns for load in pencil.loads]
    readers = [reader @ combinations(1, reader.shape[1])[0] for reader in pencil.readers]
    if pencil.symmetric:
        solved = _solve(solver, [*loads, *readers], transpose=False)
    else:
        solved = _solve(solver, loads, transpose=False) + _solve(solver, readers, transpose=True)
    right, left = at(point, solved[: len(loads)]), at(point, solved[len(loads) :])
    load = at(point, [block.local for block in loads])
    values = pencil.outputs(point, right, columns)
    return Solution(Sample(point, columns, values, *_errors(pencil, point, load, right, left, values)), right, left)


def _solve(solver: ShiftedSolver, blocks: Sequence[Basis], transpose: bool) -> list[Array]:
    """This rank's rows of each block's solution. Columns that repeat or vanish cost no solve."""
    distinct = orthonormalise(Basis.join(blocks))
    solved = solver.solve_complex(distinct, transpose, TIGHT_SOLVE)
    return [solved @ (distinct.T @ block) for block in blocks]


def _errors(
    pencil: Pencil, point: complex, load: Array, right: Array, left: Array, values: Array
) -> tuple[float, float]:
    """|y|' |P| |x| and y' (b - P x) for the right and left solutions x and y, relative to the response."""
    comm, magnitudes = pencil.layout.comm, pencil.magnitudes_at(point)[:, None]
    residual = load - pencil.times(point, right)
    if pencil.whole_state:
        # With no dual solution, the state over its load shows how much the inverse magnifies.
        parts = (np.sqrt(magnitudes) * right, right, load, residual)
        lengths = np.sqrt(total(comm, np.array([norm(part) ** 2 for part in parts])))
        require_finite(lengths)
        energy, state, force, missed = lengths
        return energy**2 / (state * force), missed / force
    product = left.T @ residual
    found = total(comm, np.array([abs(left).T @ pencil.absolute_times(point, abs(right)), product.real, product.imag]))
    require_finite(found)
    size = max(norm(values), 1e-150)
    return float(norm(found[0]) / size), float(norm(found[1:]) / size)

"""Solve the full model for its own loads, which gives a true response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.linalg import norm

from pmsrom.krylov.core import Core, at
from pmsrom.krylov.goal import OFFSET, combinations
from pmsrom.krylov.growth import grow
from pmsrom.krylov.samples import Sample, port_columns
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array, product
from pmsrom.linalg.resolvent import solve
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import on_root, require_finite, total
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver

# The relative residual at which an iterative solve counts as a true response.
TIGHT_SOLVE = 1e-8
# With a dual solution the error is the product of two residuals. Each is at most the first of these, and their product
# the second times the target, since a pole beside the point can magnify it by as much.
LOOSEST_SIDE, SPARE = 1e-6, OFFSET


@dataclass(frozen=True)
class Solution:
    """A `sample`, and this rank's rows of the complex solutions of the system and of its dual behind it."""

    sample: Sample
    right: Array
    left: Array


def solve_loads(solver: ShiftedSolver) -> Solution:
    """Solve the system and its dual at the solver's shift. Collective."""
    pencil, point = solver.pencil, complex(solver.shift or 0)
    loads, readers = _ports(pencil)
    if pencil.symmetric:
        solved = _solve(solver, [*loads, *readers], transpose=False)
    else:
        solved = _solve(solver, loads, transpose=False) + _solve(solver, readers, transpose=True)
    return _solution(pencil, point, at(point, solved[: len(loads)]), at(point, solved[len(loads) :]))


def iterate_loads(solver: ShiftedSolver, space: Space, point: complex, steps: int, target: float) -> Solution | None:
    """Solve both at another `point`, by iterating with the live factorisation. Collective.

    The corrections join `space`, whose Galerkin solution is the iterate. There is a result only if its residuals on the
    full model make it far more accurate than `target`. The iteration stops once it is too slow to get there in `steps`.
    """
    pencil = solver.pencil
    tight = TIGHT_SOLVE if pencil.whole_state else min(LOOSEST_SIDE, (SPARE * target) ** 0.5)

    def iterate() -> tuple[float, list[Array]]:
        work = partial(_galerkin, space.core(outputs=False), point, _mixes(pencil))
        with solver.clock("dense"):
            return on_root(pencil.layout.comm, work)

    residual, states = iterate()
    # Residuals do not fall steadily, so they may lag a digit behind the pace.
    for pace in np.geomspace(max(residual, tight), tight, steps):
        if not tight / 2 < residual < 10 * pace or not grow(space, solver, point):
            break
        residual, states = iterate()
    right, left = (product(space.basis.local, state) for state in states)
    for transpose, state, ports in zip((False, True), (right, left), _ports(pencil)):
        load = at(point, [block.local for block in ports])
        missed, whole = (
            Basis(pencil.layout, abs(one)).norms() for one in (load - pencil.times(point, state, transpose), load)
        )
        if not (missed <= tight * whole).all():
            return None
    return _solution(pencil, point, right, left)


def _galerkin(core: Core, point: complex, mixes: tuple[Array, Array]) -> tuple[float, list[Array]]:
    """The largest relative residual that the sketch shows at `point`, and the core's solution for each side."""
    points, shares, states = np.array([point]), [0.0], []
    for side, mix in zip((core.primal, core.dual), mixes):
        # On the whole basis, which holds the other side's solution too, the response is exact to second order.
        states.append(solve(at(point, side.operator), at(point, side.load) @ mix))
        missed, whole = (
            norm(side.residual(points, one[None], mix[None])[0], axis=0) for one in (states[-1], 0 * states[-1])
        )
        shares += list(missed / np.maximum(whole, 1e-300))
    return float(np.max(shares)), states


def _mixes(pencil: Pencil) -> tuple[Array, Array]:
    """The combinations of the loads and of the readers that a sample takes."""
    columns = port_columns(pencil.system.B.shape[1], pencil.loads[0].shape[1])
    return columns, combinations(1, pencil.readers[0].shape[1])[0]


def _ports(pencil: Pencil) -> tuple[list[Basis], list[Basis]]:
    columns, rows = _mixes(pencil)
    return [load @ columns for load in pencil.loads], [reader @ rows for reader in pencil.readers]


def _solution(pencil: Pencil, point: complex, right: Array, left: Array) -> Solution:
    columns, load = _mixes(pencil)[0], at(point, [block.local for block in _ports(pencil)[0]])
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
    inner = left.T @ residual
    found = total(comm, np.array([abs(left).T @ pencil.absolute_times(point, abs(right)), inner.real, inner.imag]))
    require_finite(found)
    size = max(norm(values), 1e-150)
    return float(norm(found[0]) / size), float(norm(found[1:]) / size)

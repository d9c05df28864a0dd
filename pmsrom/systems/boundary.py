"""Boundary conditions that were left in the matrices, as rows of their own or as penalties."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import largest, total
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.operator import Operator, from_rows, on_diagonal
from pmsrom.systems.scaling import Scales, ratio

# A penalty makes its row this much stiffer, beside its couplings and beside its mass, than any ordinary row.
PENALTY = 1e8
# A penalty this stiff errs by its inverse, and leaves a port on its row within five digits of the motion inside.
ENOUGH = 1e9


@dataclass(frozen=True)
class Boundary:
    """Masks of this rank's rows that are `held` at zero or `penalised`, and factors for the penalised ones.

    `relief` multiplies a penalty. It also multiplies that row of the loads where they hold the penalty too, which
    `loaded` marks, and otherwise that of the readers. `counts` are those of the two masks on all ranks, and
    `compliance` is the relative error that the relief may cause.
    """

    held: Array
    penalised: Array
    relief: Array
    loaded: Array
    counts: tuple[int, int] = (0, 0)
    compliance: float = 0.0

    @classmethod
    def none(cls, layout: Layout) -> Boundary:
        nothing = np.zeros(layout.count, bool)
        return cls(nothing, nothing, np.ones(layout.count), nothing)

    @property
    def rows(self) -> Array:
        return self.held | self.penalised

    @property
    def load_factors(self) -> Array:
        return np.where(self.loaded, self.relief, 1.0)

    @property
    def reader_factors(self) -> Array:
        return np.where(self.loaded, 1.0, self.relief) * ~self.held


def find_boundary(operators: Sequence[Operator], driven: Basis, readers: Basis) -> Boundary:
    """Recognise boundary rows, whatever the units and the numbering. Collective.

    Args:
        operators: The assembled coefficients, from the stiffness up to the mass.
        driven: The loads and the initial states.
        readers: The outputs, as columns.
    """
    layout = driven.layout
    diagonals = np.array([operator.mat.getDiagonal().array.real for operator in operators])
    couplings = [_off_diagonal(operator) for operator in operators]
    isolated = ~np.any([np.diff(coupling.rows().indptr) for coupling in couplings], axis=0)
    unit = ratio(np.ones(layout.count), np.sqrt(abs(diagonals[0])))
    coupled = np.add(*Scales(unit, unit).sums(couplings[0]))
    for coupling in couplings:
        coupling.mat.destroy()
    held = _held(layout, diagonals, isolated, ~driven.local.any(1))

    rates, dominant = ratio(abs(diagonals[0]), abs(diagonals[-1])), coupled**2 < 1 / PENALTY
    ordinary = largest(layout.comm, rates[~dominant & ~held])
    penalised = dominant & (coupled > 0) & ~held & (rates > PENALTY * ordinary) & (ordinary > 0)
    load, reader = (_share(block, unit) for block in (driven, readers))
    # Where a load and a reader both hold the penalty, their product does too, and it must stay as it is.
    relieved = penalised & (np.minimum(load, reader) ** 2 < 1 / PENALTY)
    relief = np.minimum(np.maximum(ratio(np.full(layout.count, ENOUGH * ordinary), rates), ENOUGH * coupled**2), 1)
    relief = np.where(relieved, relief, 1)
    counts = total(layout.comm, np.sum([held, penalised, relief < 1], axis=1)).astype(int).tolist()
    return Boundary(held, penalised, relief, load >= reader, (counts[0], counts[1]), bool(counts[2]) / ENOUGH)


def _off_diagonal(operator: Operator) -> Operator:
    """The magnitudes of the nonzero entries beside the diagonal."""
    layout, rows = operator.layout, abs(operator.rows())
    rows.data[on_diagonal(rows, layout)] = 0
    rows.eliminate_zeros()
    return from_rows(rows, layout)


def _held(layout: Layout, diagonals: Array, isolated: Array, unloaded: Array) -> Array:
    """Unknowns that nothing can move, and whose rows were written by a rule: the same entry, or the same pole."""
    candidates = isolated & unloaded & (diagonals[0] != 0)
    if largest(layout.comm, ~isolated) < 1:
        return np.zeros(layout.count, bool)
    mantissas, exponents = np.frexp((diagonals[:, candidates] / diagonals[0, candidates]).T)
    # A change of units leaves the ratios equal only to rounding.
    shapes = [tuple(row) for row in np.ldexp(mantissas.round(9), exponents).tolist()]
    counts: Counter[tuple[float, ...]] = sum(layout.comm.allgather(Counter(shapes)), Counter())
    held = candidates.copy()
    held[candidates] = [counts[shape] > 1 or set(np.abs(shape)) <= {0, 1} for shape in shapes]
    return held


def _share(ports: Basis, unit: Array) -> Array:
    """The largest share of any port that each row has, where the stiffness has a unit diagonal."""
    scaled = ports * unit[:, None]
    lengths = scaled.norms()
    return (abs(scaled.local) / np.where(lengths > 0, lengths, 1)).max(1, initial=0)


def tidied(operators: Sequence[Operator], boundary: Boundary) -> list[Operator]:
    """Copies in which held unknowns are cut loose and massless, and penalties are no stiffer than they need be."""
    layout = operators[0].layout
    if not (boundary.counts[0] or boundary.compliance):
        return list(operators)
    free, copies = Basis(layout, 1.0 * ~boundary.held[:, None]).vec(), []
    mass = abs(operators[-1].mat.getDiagonal().array)
    for index, operator in enumerate(operators):
        diagonal = operator.mat.getDiagonal().array.real.copy()
        rates = ratio(abs(diagonal), mass)
        # Damping that was made from a penalised stiffness holds the penalty too.
        stiff = rates > np.sqrt(PENALTY) * largest(layout.comm, rates[~boundary.rows])
        diagonal *= np.where(stiff | (index == 0), boundary.relief, 1) * (~boundary.held | (index == 0))
        masked = operator.copy()
        masked.mat.diagonalScale(free, free)
        rows = masked.rows()
        masked.mat.destroy()
        own = on_diagonal(rows, layout)
        rows.data[own] = diagonal[rows.indices[own] - layout.start]
        copies.append(from_rows(rows, layout, operator.mat.getBlockSize()))
    return copies

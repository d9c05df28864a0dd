"""Row and column scales that undo the units of a model's states and equations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.collective import largest, total
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.operator import Operator, diagonal, from_rows, on_diagonal
from pmsrom.parallel.solver import Factorisation

# Balancing stops when a sweep changes no scale by more than this factor.
STEADY, MOST_SWEEPS = 1.05, 400
# A milder imbalance costs no accuracy, and removing it could hide that the equations are dissipative.
HARMLESS_SPREAD = 1e3
# Where no pair of entries is further apart than this, a tilt could only add up to a drift along a transport.
HARMLESS_STEP = 30.0
# Up to so many unknowns a Laplacian is cheap to factorise in any dimension.
DIRECT_LEVELLING = 100_000


def apply(operator: Operator, vector: Array) -> Array:
    """The operator times one vector, both given by this rank's rows."""
    return (operator @ Basis(operator.layout, vector[:, None])).local[:, 0]


def magnitude(operator: Operator) -> Operator:
    """The entries' absolute values. A matrix-free operator gets a diagonal of about its row sums."""
    layout = operator.layout
    if operator.assembled:
        return operator.absolute()
    probe = random_block(layout, 2)
    return diagonal(layout, np.full(layout.count, 2 * (operator @ probe).norms().sum() / probe.norms().sum()))


def geometric_mean(layout: Layout, values: Array) -> float | None:
    """Of the positive, finite values on all ranks."""
    logs = np.log(values[(values > 0) & np.isfinite(values)])
    count, summed = total(layout.comm, np.array([len(logs), logs.sum()]))
    return float(np.exp(summed / count)) if count else None


def ratio(top: Array, bottom: Array) -> Array:
    """The quotient where both are positive, and zero elsewhere."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=(top > 0) & (bottom > 0))


@dataclass(frozen=True)
class Scales:
    """Positive factors for this rank's rows and columns."""

    rows: Array
    columns: Array

    def sums(self, sizes: Operator) -> tuple[Array, Array]:
        """The row and column sums of a nonnegative operator after scaling."""
        return self.rows * apply(sizes, self.columns), self.columns * apply(sizes.T, self.rows)


def equilibrate(
    terms: Sequence[tuple[float, Operator]], loads: Basis, readers: Basis, symmetric: bool, prefix: str
) -> Scales:
    """Scales for the sum of weight times magnitude: the same on both sides, unless that leaves it lopsided."""
    layout = loads.layout
    rows = sp.csr_matrix(sum(weight * sizes.rows() for weight, sizes in terms))
    on_diagonal = rows.diagonal(layout.start) if layout.count else np.zeros(0)
    even = 1 / np.sqrt(np.where(on_diagonal > 0, on_diagonal, 1))
    if symmetric and largest(layout.comm, on_diagonal == 0) < 1:
        return Scales(even, even)
    present, coupling = 1.0 * (on_diagonal > 0), _squared_coupling(rows, even, layout)
    if largest(layout.comm, on_diagonal == 0) > 0:
        # A multiplier takes its scale from its neighbours, before its own units can disturb theirs.
        neighbours = (apply(coupling, present) + apply(coupling.T, present)) / 2
        even = even / np.sqrt(np.where((present == 0) & (neighbours > 0), neighbours, 1))
        coupling.mat.destroy()
        coupling = _squared_coupling(rows, even, layout)
    size = _sweep(coupling, present, [], None)[0]
    coupling.mat.destroy()
    untilted = Scales(even * size, even * size)
    if symmetric:
        return untilted
    # Unknowns without a diagonal entry now have a scale too, so what follows does not depend on their units.
    even = even * np.where(present, 1, size)
    coupling, tilt = _squared_coupling(rows, even, layout), np.ones(layout.count)
    if _lopsided(coupling):
        ports = [((block.local * even[:, None]) ** 2).sum(1) for block in (loads, readers)]
        size, tilt = _sweep(coupling, present, ports, _levelling(coupling, prefix))
    coupling.mat.destroy()
    harmless = _spread(layout, np.log(tilt)) < np.log(HARMLESS_SPREAD)
    return untilted if harmless else Scales(even * size / tilt, even * size * tilt)


def _squared_coupling(rows: sp.csr_matrix, even: Array, layout: Layout) -> Operator:
    """The squares of the entries beside the diagonal. Scaling first keeps them within range."""
    scaled, scale = from_rows(rows, layout), Basis(layout, even[:, None]).vec()
    scaled.mat.diagonalScale(scale, scale)
    squares = scaled.rows().power(2)
    scaled.mat.destroy()
    squares.data[on_diagonal(squares, layout)] = 0
    return from_rows(squares, layout)


def _lopsided(squares: Operator) -> bool:
    """Whether an entry is far from its mirror image or, where it has none, from the diagonal."""
    rows, mirrored = squares.rows().tocoo(), squares.T.copy().rows()
    rows.eliminate_zeros()
    images = np.asarray(mirrored[rows.row, rows.col]).ravel() if rows.nnz else np.ones(0)
    gaps = abs(np.log(rows.data) - np.log(np.where(images > 0, images, 1))) / 2
    return largest(squares.layout.comm, gaps) > np.log(HARMLESS_STEP)


def _spread(layout: Layout, values: Array) -> float:
    return largest(layout.comm, values) + largest(layout.comm, -values)


def _levelling(squares: Operator, prefix: str) -> Array:
    """The tilt that makes mirrored entries equal in size, in the least-squares sense of their logarithms.

    Sweeps only pass a correction to the neighbours; this solve with the graph's Laplacian passes it everywhere.
    """
    layout = squares.layout
    across, down = Scales(*np.ones((2, layout.count))).sums(squares)
    lopsided = ratio(across, down)
    if largest(layout.comm, abs(np.log(lopsided[lopsided > 0]))) < 2 * np.log(HARMLESS_SPREAD):
        return np.ones(layout.count)
    rows, mirrored = squares.rows(), squares.T.copy().rows()
    weights = rows.multiply(mirrored).power(0.25).tocoo()
    weights.eliminate_zeros()
    entries = [
        np.asarray(matrix[weights.row, weights.col]).ravel() if weights.nnz else np.ones(0)
        for matrix in (rows, mirrored)
    ]
    steps = np.log(entries[0] / entries[1]) / 4
    degree, pull = (np.bincount(weights.row, values, layout.count) for values in (weights.data, weights.data * steps))
    for stiffness in (1e-10, 1e-3):
        own = (
            sp.diags(degree * (1 + stiffness) + (degree == 0), layout.start, layout.sizes) if layout.count else 0 * rows
        )
        laplacian = from_rows(sp.csr_matrix(own - weights), layout)
        with Factorisation(laplacian, prefix, symmetric=True, iterative=layout.size > DIRECT_LEVELLING) as solver:
            logs = solver.solve(Basis(layout, pull[:, None] + 0.0), tolerance=1e-8).local[:, 0]
        # Units make jumps. Transport makes a drift, which would swamp the ports, and is held back on the second try.
        if _spread(layout, logs) < 2 * largest(layout.comm, np.r_[0, abs(steps)]) + np.log(HARMLESS_SPREAD):
            break
    return np.exp(np.clip(logs, -100, 100))


def _sweep(coupling: Operator, on_diagonal: Array, ports: list[Array], start: Array | None) -> tuple[Array, Array]:
    """Alternate Ruiz's equilibration (`size`) and, from a `start`, Osborne's balancing (`tilt`) on squared entries.

    The ports count as one more row and column, which ties together blocks that are coupled one way only.
    """
    comm = coupling.layout.comm
    size, tilting = np.ones(len(on_diagonal)), start is not None
    tilt = size if start is None else start
    # The ports weigh a few times a row's two-way entries, which no tilt changes.
    own = np.asarray(coupling.rows().multiply(coupling.T.copy().rows()).sqrt().sum(1)).ravel() if tilting else size
    own = np.where(own > 0, 4 * own, 1)
    for _ in range(MOST_SWEEPS):
        squared = Scales((size / tilt) ** 2, (size * tilt) ** 2)
        across, down = squared.sums(coupling)
        turn = np.ones(len(size))
        if tilting:
            load, reader = ports[0] * squared.rows, ports[1] * squared.columns
            lengths = np.maximum(total(comm, np.array([load.sum(), reader.sum()])), 1e-300)
            lopsided = ratio(across + own * load / lengths[0], down + own * reader / lengths[1])
            # Half of Osborne's step, since all unknowns move at once.
            turn = np.where(lopsided > 0, lopsided, 1) ** 0.125
        weight = on_diagonal * size**4 + (np.sqrt(across * down) if tilting else (across + down) / 2)
        weight = np.where(weight > 0, weight, across + down)
        shrink = np.where(weight > 0, weight, 1) ** -0.25
        if tilting:
            shrink = np.where(on_diagonal > 0, 1, shrink)
        size, tilt = size * shrink, tilt * turn
        if largest(comm, abs(np.log(np.r_[turn, shrink]))) < np.log(STEADY):
            break
    return size, tilt

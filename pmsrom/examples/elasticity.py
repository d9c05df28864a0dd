"""An undamped steel block, with trilinear elements."""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.examples.grid import Grid, Line, check_count
from pmsrom.parallel.shares import Rows
from pmsrom.parallel.stopping import collective
from pmsrom.systems import SecondOrderSystem

# SI units. Unequal sides keep the frequencies apart.
SIDES = (1.0, 0.6, 0.4)
DENSITY = 7850.0
YOUNG = 210e9
POISSON = 0.3

# Each port is a corner, given as 0 or 1 along each side, and a direction.
FORCES = (((1, 0, 0), 2), ((1, 1, 1), 1))
SENSORS = (((1, 1, 0), 2), ((1, 0, 1), 0))


@collective
def elastic_block(cells: int, free: bool = True, comm: Any = None) -> SecondOrderSystem:
    """An undamped steel block of 1 x 0.6 x 0.4 m. Collective.

    Two forces and two displacement sensors sit at the four corners of the face x = 1.

    Args:
        cells: The number of elements along each side.
        free: A free block has 3 (cells + 1)^3 unknowns and six rigid motions. Otherwise the face x = 0 is clamped
            and its unknowns are removed.
        comm: The ranks to spread it over, by default PETSc's world.

    Returns:
        The system. K has block size 3 and carries the rigid motions as its near null space, for multigrid.

    Raises:
        InputError: `cells` is not a positive whole number.
    """
    check_count("cells", cells, 1)
    lines = [Line(cells, side, clamped=axis == 0 and not free) for axis, side in enumerate(SIDES)]
    rows = Rows(prod(len(line.nodes) for line in lines), comm, block_size=3)
    grid = Grid(lines, rows.start, rows.stop)
    M = rows.matrix(sp.kron(DENSITY * grid.integrals(), sp.identity(3, format="csr"), format="csr"))
    K = rows.matrix(_stiffness(grid), coordinates=grid.coordinates)
    return SecondOrderSystem(M, K, rows.basis(_corners(grid, FORCES)), rows.basis(_corners(grid, SENSORS)))


def _stiffness(grid: Grid) -> sp.csr_matrix:
    """These nodes' rows of the integral of lame div(u) div(v) + 2 shear strain(u) : strain(v)."""
    shear = YOUNG / (2 * (1 + POISSON))
    lame = 2 * shear * POISSON / (1 - 2 * POISSON)
    unit = np.eye(3)

    def term(a: int, b: int) -> sp.csr_matrix:
        coupling = lame * np.outer(unit[a], unit[b]) + shear * np.outer(unit[b], unit[a]) + shear * (a == b) * unit
        return sp.kron(grid.integrals(a, b), sp.csr_matrix(coupling), format="csr")

    stiffness: sp.csr_matrix = sum(term(a, b) for a in range(3) for b in range(3))
    # Store whole 3 x 3 blocks, zeros included, as PETSc's blocked kernels and multigrid expect.
    return stiffness.tobsr((3, 3)).tocsr()


def _corners(grid: Grid, ports: tuple[tuple[tuple[int, ...], int], ...]) -> np.ndarray:
    columns = np.zeros((grid.stop - grid.start, 3, len(ports)))
    for port, (corner, direction) in enumerate(ports):
        columns[:, direction, port] = (grid.coordinates == np.multiply(corner, SIDES)).all(axis=1)
    return columns.reshape(-1, len(ports))

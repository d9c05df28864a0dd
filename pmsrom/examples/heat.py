"""Heat conduction in an insulated unit box, with multilinear elements."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.examples.grid import Grid, Line, check_count
from pmsrom.parallel.shares import Rows
from pmsrom.parallel.stopping import collective
from pmsrom.systems import FirstOrderSystem

SPOT_WIDTH = 0.1

FLOW_SPEED = 10.0
HEATER_FREQUENCIES = (5.0, 40.0)
HEATER_CENTRES = np.array([[0.3, 0.5, 0.5], [0.6, 0.5, 0.5]])
INPUT_CENTRES = np.array([[0.2, 0.3, 0.4], [0.7, 0.8, 0.3]])
OUTPUT_CENTRES = np.array([[0.8, 0.2, 0.6], [0.4, 0.6, 0.7]])
# A heater ends where it falls to this share of its peak, which keeps its column of A sparse.
HEATER_EDGE = 1e-3

# Multiples of these irrational steps, modulo 1, scatter any number of ports over the box without symmetry.
PORT_STEPS = np.sqrt([2.0, 3.0, 5.0])


@collective
def insulated_heat(points: int, dimension: int, ports: int = 2, comm: Any = None) -> FirstOrderSystem:
    """Diffusion in an insulated unit box. Collective.

    Args:
        points: The number of nodes along each side, at least 2.
        dimension: 1, 2 or 3.
        ports: The number of Gaussian spots. Each is heated by an input, and its temperature is an output.
        comm: The ranks to spread it over, by default PETSc's world.

    Returns:
        A symmetric system of `points ** dimension` unknowns. One pole is 0, and the others are real and negative.

    Raises:
        InputError: A count is not a whole number in its range.
    """
    check_count("ports", ports, 1)
    rows, grid = _unit_box(points, dimension, 0, comm)
    centres = 0.1 + 0.8 * (np.outer(np.arange(1, ports + 1), PORT_STEPS) % 1)
    mass = grid.integrals()
    loads = rows.basis(grid.apply(mass, lambda x: _spots(x, centres)))
    return FirstOrderSystem(rows.matrix(-grid.laplacian()), loads, loads, E=rows.matrix(mass))


@collective
def driven_heat(points: int, dimension: int, comm: Any = None) -> FirstOrderSystem:
    """Convection and diffusion in a unit box, heated by two undamped oscillators. Collective.

    It has two inputs and two outputs, and is neither symmetric nor dissipative. The poles on the axis
    are 0, ±5i and ±40i.

    Args:
        points: The number of nodes along each side, at least 2.
        dimension: 1, 2 or 3.
        comm: The ranks to spread it over, by default PETSc's world.

    Returns:
        A system of `points ** dimension + 4` unknowns. The oscillators are the last four.

    Raises:
        InputError: A count is not a whole number in its range.
    """
    oscillators = sp.csr_matrix(np.kron(np.diag(HEATER_FREQUENCIES), [[0, 1], [-1, 0]]))
    extra = oscillators.shape[0]
    rows, grid = _unit_box(points, dimension, extra, comm)
    mass = grid.integrals()
    flow = -grid.laplacian() - FLOW_SPEED * grid.integrals(trial_axis=0)
    heating = np.zeros((mass.shape[0], extra))
    heating[:, ::2] = grid.apply(mass, _heaters)

    # This rank's rows of the oscillators: for most ranks, none.
    own = np.arange(rows.start, rows.stop)[mass.shape[0] :] - mass.shape[1]
    A = sp.bmat([[flow, sp.csr_matrix(heating)], [sp.csr_matrix((len(own), mass.shape[1])), oscillators[own]]])
    E = sp.block_diag([mass, sp.identity(extra, format="csr")[own]])
    B = np.vstack([grid.apply(mass, lambda x: _spots(x, INPUT_CENTRES)), np.ones((len(own), 2))])
    Ct = np.vstack([grid.apply(mass, lambda x: _spots(x, OUTPUT_CENTRES)), np.zeros((len(own), 2))])
    return FirstOrderSystem(rows.matrix(A), rows.basis(B), rows.basis(Ct), E=rows.matrix(E))


def _unit_box(points: int, dimension: int, extra: int, comm: Any) -> tuple[Rows, Grid]:
    """This rank's rows and nodes, when `extra` states follow the nodes."""
    check_count("points", points, 2)
    check_count("dimension", dimension, 1, 3)
    nodes = points**dimension
    rows = Rows(nodes + extra, comm)
    return rows, Grid([Line(points - 1)] * dimension, min(rows.start, nodes), min(rows.stop, nodes))


def _spots(coordinates: np.ndarray, centres: np.ndarray) -> np.ndarray:
    distances = sum(np.subtract.outer(along, centre) ** 2 for along, centre in zip(coordinates.T, centres.T))
    return np.exp(-distances / SPOT_WIDTH**2)


def _heaters(coordinates: np.ndarray) -> np.ndarray:
    spots = _spots(coordinates, HEATER_CENTRES)
    return np.where(spots < HEATER_EDGE, 0, spots)

"""Membranes, heat, flow, electromagnetic fields and control plants."""

from math import factorial

import numpy as np
import scipy.sparse as sp

from tests.accuracy.pieces import (
    Square,
    face_ports,
    first_order,
    line,
    ones_at,
    padded,
    second_order,
    sparse,
    staggered_grid,
    unit_vectors,
)
from tests.models import rotation


def driven_heat(side=150):
    """Convection and diffusion in an insulated square that undamped oscillators heat. It is not dissipative."""
    square, (mass, _, convection) = Square(side), line(side)
    sources, heating = square.bumps((0.3, 0.5), (0.6, 0.5)), np.zeros((side**2, 4))
    heating[:, ::2] = square.M @ np.where(sources < 1e-3, 0, sources)
    flow, oscillators = -square.K - 10 * sp.kron(convection, mass), sp.block_diag([rotation(5), rotation(40)])
    return first_order(
        sp.bmat([[flow, sparse(heating)], [None, oscillators]]),
        np.r_[square.M @ square.bumps((0.2, 0.3), (0.7, 0.8)), np.ones((4, 2))],
        np.r_[square.M @ square.bumps((0.8, 0.2), (0.4, 0.6)), np.zeros((4, 2))].T,
        sp.block_diag([square.M, sp.eye(4)]),
    )


def membrane_with_dashpot(side):
    """By symmetry, over four fifths of the modes never move the dashpot at the centre, and many are double."""
    square = Square(side)
    square.keep(~square.edge)
    patch = square.M @ square.bumps((0.5, 0.5), width=0.05)
    patch = sparse(np.where(patch < 1e-6 * patch.max(), 0, patch) / patch.sum())
    return second_order(square.M, square.K, *square.ports(), patch @ patch.T)


def membrane_frequency(side, mode):
    """The exact frequency of the discrete membrane's undamped mode with these two numbers of half waves."""
    cosines = np.cos(np.pi * np.array(mode) / (side - 1))
    return np.sqrt((6 * (side - 1) ** 2 * (1 - cosines) / (2 + cosines)).sum())


def unit_boundary_rows(heat):
    """The fixed rows stay in, with +1 on both diagonals. For heat, that is a pole at +1 which no port touches."""
    square = Square(41)
    inner, ones, (B, C) = sp.diags(1.0 - square.edge), sp.diags(1.0 * square.edge), square.ports()
    M, K = inner @ square.M @ inner + ones, inner @ square.K @ inner
    return first_order(ones - K, inner @ B, C @ inner, M) if heat else second_order(M, K + ones, inner @ B, C)


def penalised_edge(heat, side=41, weight=1e30):
    """A penalty fixes the edge. The membrane's input moves one wall, so the penalty is in its B too."""
    square = Square(side)
    K, (B, C) = square.K + sp.diags(weight * square.edge), square.ports()
    wall = weight * unit_vectors(side**2, *range(side)).sum(1, keepdims=True)
    return first_order(-K, B, C, square.M) if heat else second_order(square.M, K, wall, C)


def maxwell_cavity(conductivity=0.0):
    """The electric field in a metal box of 10 cm, in SI units. Half of all fields are gradients."""
    # In the plane, the curl of a field is the divergence of that field turned by a right angle.
    curl = staggered_grid(30)[0] / 0.1
    size = curl.shape[1]
    losses = sp.diags(conductivity * (np.arange(size) % (size // 2) > 0.3 * size)) if conductivity else None
    return second_order(8.854e-12 * sp.eye(size), curl.T @ curl / 1.2566e-6, *face_ports(size), losses)


def enclosed_stokes(pinned=False):
    """Creeping flow in a closed box. The pressure has no level, unless it is `pinned` in one cell."""
    div, curl = staggered_grid(24)
    cells, faces = div.shape
    A = sp.bmat([[-0.01 * (div.T @ div + curl.T @ curl), div.T], [div, None]])
    if pinned:
        A = A - ones_at(faces + cells, faces)
    B, C = face_ports(faces)
    return first_order(
        A, np.pad(B, ((0, cells), (0, 0))), np.pad(C, ((0, 0), (0, cells))), padded(sp.eye(faces), cells)
    )


def floating_wire(nodes=300):
    """A voltage source on an RC wire, beside a wire with no path to ground."""
    wire, source, size = line(nodes)[1] / (nodes - 1) / 2, sparse(unit_vectors(2 * nodes, 0)), 2 * nodes + 1
    capacitance = sp.kron([[3e-15, -1e-15], [-1e-15, 2e-15]], sp.eye(nodes))
    A = sp.bmat([[-sp.block_diag([wire, wire]), source], [-source.T, None]])
    B, C = unit_vectors(size, size - 1), unit_vectors(size, nodes - 1, size - 2).T
    return first_order(A, B, C, padded(capacitance, 1))


def chip_on_a_sink(slow_rate, nodes=500):
    """Diffusion within microseconds, on a heat sink that takes hours or days to settle."""
    (mass, stiffness, _), size = line(nodes), nodes + 1
    link = sparse(unit_vectors(size, nodes - 1) - unit_vectors(size, nodes))
    A = sp.block_diag([-stiffness, [[-1.0]]]) - link @ link.T
    E = sp.block_diag([1e-6 * mass, [[2 / slow_rate]]])
    return first_order(A, unit_vectors(size, 0), unit_vectors(size, nodes // 4).T, E)


def repeated_plant(nodes=300):
    """A plant with two weighting filters, as a block matrix in which one insulated rod is written out three times."""
    (mass, stiffness, _), size = line(nodes), 3 * nodes + 2
    heater, sensor = unit_vectors(nodes, 0), unit_vectors(nodes, nodes // 3).T
    filtered = sparse(np.kron([[-1, 0, 0], [0, 1, 0]], sensor))
    A = sp.bmat([[sp.block_diag([-stiffness] * 3), None], [filtered, sp.diags([-1.2, -30.0])]])
    B = np.c_[unit_vectors(size, size - 2), np.r_[heater, heater, heater, [[0], [0]]]]
    filters = unit_vectors(size, size - 2, size - 1).T * [[0.8], [9]]
    C = np.r_[filters, np.c_[0 * sensor, 0 * sensor, -sensor, [[0, 0]]]]
    return first_order(A, B, C, sp.block_diag([mass] * 3 + [sp.eye(2)])) | {"D": np.array([[0, 0], [0, 0], [1.0, 0]])}


def delayed_rod(degree=10, delay=1e-3, nodes=500):
    """A Padé delay in the companion form of textbooks, ahead of a rod that is cooled at its far end."""
    powers = range(degree + 1)
    weights = np.array(
        [factorial(2 * degree - k) / factorial(k) / factorial(degree - k) * delay ** (k - degree) for k in powers]
    )
    companion, feedthrough = np.eye(degree, k=1), (-1.0) ** degree
    companion[-1] = -weights[:-1]
    delayed = (weights * ((-1.0) ** np.array(powers) - feedthrough))[:-1]
    (mass, stiffness, _), heater = line(nodes), unit_vectors(nodes, 0)
    return first_order(
        sp.bmat([[-stiffness - ones_at(nodes, nodes - 1), sparse(heater * delayed)], [None, sparse(companion)]]),
        np.r_[feedthrough * heater, unit_vectors(degree, degree - 1)],
        unit_vectors(nodes + degree, nodes // 10).T,
        sp.block_diag([mass, sp.eye(degree)]),
    )


def pipe(cells=1000, loss=1e-4):
    """Upwind transport of temperature for 100 s. The operator is one Jordan block."""
    rate = cells / 100
    A = sp.diags([-rate - loss, rate], [0, -1], shape=(cells, cells))
    return first_order(A, rate * unit_vectors(cells, 0), unit_vectors(cells, cells - 1).T)

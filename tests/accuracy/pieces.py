"""Meshes, ports and forms from which the models of this folder are put together, with SciPy alone.

A model is a dictionary of matrices, named as `pmsrom.io.read_system` names them.
"""

import numpy as np
import scipy.sparse as sp

from tests.models import points
from tests.structures import ELEMENTS


def sparse(matrix):
    return sp.csc_matrix(matrix).astype(float)


def _model(ports, **squares):
    return ports | {name: sparse(matrix) for name, matrix in squares.items() if matrix is not None}


def first_order(A, B, C, E=None):
    return _model({"B": B, "C": C}, A=A, E=E)


def second_order(M, K, B, C, damping=None):
    return _model({"B": B, "C": C}, M=M, K=K, damping=damping)


def unit_vectors(size, *rows):
    matrix = np.zeros((size, len(rows)))
    matrix[list(rows), range(len(rows))] = 1
    return matrix


def ones_at(size, *rows):
    """A diagonal matrix with ones in these rows."""
    return sp.diags(unit_vectors(size, *rows).sum(1))


def padded(matrix, count):
    """With `count` more rows and columns of zeros."""
    return sp.block_diag([matrix, sp.csr_matrix((count, count))])


def scattered_ports(size):
    """Two point loads, and two sensors elsewhere."""
    return points(size, 0.13, 0.58), points(size, 0.37, 0.91).T


def chain(elements, step):
    """Assemble element matrices along a line. Each starts `step` rows after the one before."""
    width = len(elements[0])
    total = np.zeros((step * (len(elements) - 1) + width,) * 2)
    for index, element in enumerate(elements):
        rows = slice(step * index, step * index + width)
        total[rows, rows] += element
    return sparse(total)


def line(nodes):
    """The mass, stiffness and convection matrices of linear elements on [0, 1]."""
    step, off, main = 1 / (nodes - 1), np.ones(nodes - 1), np.r_[1, np.full(nodes - 2, 2.0), 1]
    return (
        sp.diags([off, 2 * main, off], [-1, 0, 1]) * step / 6,
        sp.diags([-off, main, -off], [-1, 0, 1]) / step,
        sp.diags([-off, np.r_[-1, np.zeros(nodes - 2), 1], off], [-1, 0, 1]) / 2,
    )


class Square:
    """Bilinear elements on the unit square, with `side` nodes each way and no boundary condition."""

    def __init__(self, side):
        mass, stiffness, _ = line(side)
        self.M = sp.kron(mass, mass, "csc")
        self.K = sp.kron(stiffness, mass, "csc") + sp.kron(mass, stiffness, "csc")
        self.nodes = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2, indexing="ij"), -1).reshape(-1, 2)
        self.edge = ((self.nodes < 1e-9) | (self.nodes > 1 - 1e-9)).any(1)

    def bumps(self, *centres, width=0.1):
        """A column of a Gaussian's nodal values for each centre."""
        return np.column_stack([np.exp(-((self.nodes - centre) ** 2).sum(1) / width**2) for centre in centres])

    def ports(self):
        return self.M @ self.bumps((0.3, 0.4), (0.6, 0.85)), (self.M @ self.bumps((0.7, 0.2), (0.15, 0.65))).T

    def keep(self, kept):
        """Drop the other nodes, which fixes them at zero."""
        self.M, self.K = self.M[kept][:, kept], self.K[kept][:, kept]
        self.nodes, self.edge = self.nodes[kept], self.edge[kept]


def beam(elements, length=2.0, bending=6.4e4, line_mass=15.4):
    """The mass and stiffness of a free Euler-Bernoulli beam, with a deflection and a slope at each node."""
    step = length / elements
    arms = np.outer([1, step, 1, step], [1, step, 1, step])
    mass, stiffness = line_mass * step * ELEMENTS[0] * arms, bending / step**3 * ELEMENTS[2] * arms
    return chain([mass] * elements, 2), chain([stiffness] * elements, 2)


def beam_ports(size):
    """Two forces and two deflections."""
    rows = 2 * (np.array([0.29, 0.97, 0.43, 0.81]) * (size // 2)).astype(int)
    return unit_vectors(size, *rows[:2]), unit_vectors(size, *rows[2:]).T


def plane_stress(nx, ny, width=1.0, height=0.3):
    """The mass and stiffness of a free steel sheet, 1 cm thick. All motions along x come first."""
    (mx, kx, cx), (my, ky, cy) = line(nx), line(ny)
    xx, yy, xy = sp.kron(kx / width, my * height), sp.kron(mx * width, ky / height), sp.kron(cx.T, cy)
    poisson, shear = 0.3, 0.35
    K = sp.bmat([[xx + shear * yy, poisson * xy + shear * xy.T], [poisson * xy.T + shear * xy, yy + shear * xx]])
    M = sp.block_diag([sp.kron(mx * width, my * height)] * 2)
    return sparse(78.5 * M), sparse(2.1e9 / 0.91 * K)


def staggered_grid(cells):
    """The divergence in the cells and the curl at the inner corners, of a field on a unit square's inner faces."""
    step = cells * sp.diags([1.0, -1.0], [0, -1], shape=(cells, cells - 1))
    same, fewer = sp.eye(cells), sp.eye(cells - 1)
    divergence = sp.hstack([sp.kron(step, same), sp.kron(same, step)])
    return sparse(divergence), sparse(sp.hstack([sp.kron(fewer, step.T), -sp.kron(step.T, fewer)]))


def face_ports(size):
    return points(size, 0.137, 0.771), points(size, 0.137, 0.371).T

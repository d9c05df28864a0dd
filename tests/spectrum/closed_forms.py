"""Finite difference models whose poles are known in closed form."""

from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp

from pmsrom import FirstOrderSystem, SecondOrderSystem
from pmsrom.parallel.solver import shows_inertia

needs_inertia = pytest.mark.skipif(not shows_inertia(), reason="this PETSc does not count negative pivots")


def line(points, free=False):
    """The second difference on the unit interval, and its eigenvalues."""
    if free:
        difference = sp.diags([-1.0, 1.0], [0, 1], shape=(points - 1, points)) * points
        return difference.T @ difference, (2 * points * np.sin(np.arange(points) * np.pi / (2 * points))) ** 2
    cells = points + 1
    values = (2 * cells * np.sin(np.arange(1, cells) * np.pi / (2 * cells))) ** 2
    return cells**2 * sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(points, points)), values


def box(*points, free=False):
    """The Laplacian of a unit box, and its eigenvalues by wave number."""
    matrices, values = zip(*(line(count, free) for count in points))
    return sp.csr_matrix(reduce(lambda a, b: sp.kronsum(b, a), matrices)), reduce(np.add.outer, values)


def corner(size):
    return np.eye(size, 1)


def structure(K, **extra):
    size = K.shape[0]
    return SecondOrderSystem(sp.identity(size), K, corner(size), corner(size).T, **extra)


def within(values, band):
    values = np.sort(np.ravel(values))
    return values[(values >= band[0]) & (values <= band[1])]


def cube(points):
    """A clamped cube and its frequencies, most of them threefold or sixfold."""
    K, values = box(points, points, points)
    return structure(K), np.sqrt(values)


def loose_bodies(points, count, damping=0.0):
    """Free sheets of different stiffness, of which the first is loaded, and their frequencies but for zero."""
    K, values = box(points, points + 1, free=True)
    factors = 1 + np.arange(count) / 7
    K = sp.block_diag([factor * K for factor in factors], "csr")
    return structure(K, damping=damping * K if damping else None), np.sqrt(np.outer(factors, values.ravel()[1:]))


def membrane_with_dashpot(points):
    """A membrane with a dashpot at its centre, and the frequencies of the modes that have a node there."""
    assert points % 2
    K, values = box(points, points + 2)
    centre = K.shape[0] // 2
    G = sp.csr_matrix(([0.3 * points**2], ([centre], [centre])), shape=K.shape)
    even = np.logical_or.outer(*(np.arange(count) % 2 == 1 for count in values.shape))
    return structure(K, damping=G), np.sqrt(values[even])


def heat_beside(points, block, flow=3.0):
    """Heat carried through a cooled square, beside a block that no port touches."""
    K, _ = box(points, points)
    transport = sp.kron(sp.diags([-1.0, 1.0], [-1, 1], shape=(points, points)), sp.identity(points)) * (points + 1) / 2
    A = sp.block_diag([-K - flow * transport, sp.csr_matrix(block)], "csr")
    port = np.r_[np.ones(points**2), np.zeros(len(block))]
    return FirstOrderSystem(A, port, port)


def constrained(A, port, count):
    """Multipliers hold the first `count` unknowns at zero."""
    D, port = sp.eye(count, len(port)), np.r_[port, np.zeros(count)]
    return FirstOrderSystem(
        sp.bmat([[A, D.T], [D, None]]), port, port, E=sp.diags(1.0 * (np.arange(len(port)) < A.shape[0]))
    )


def spiral(growth, frequency):
    return np.array([[growth, frequency], [-frequency, growth]])

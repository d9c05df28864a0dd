import itertools

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.examples import elastic_block
from pmsrom.parallel.basis import as_basis

SIDES = np.array([1.0, 0.6, 0.4])


def dense(operator):
    return (operator @ as_basis(np.eye(operator.shape[0]), operator.layout, "identity")).gather()


def by_quadrature(cells):
    """Mass and stiffness the textbook way: element by element, in Voigt notation, with Gauss points."""
    compliance = la.block_diag(1.3 * np.eye(3) - 0.3, 2.6 * np.eye(3)) / 210e9
    corners, step = np.array(list(itertools.product([0, 1], repeat=3))), SIDES / cells
    M, K = np.zeros((2, 3 * (cells + 1) ** 3, 3 * (cells + 1) ** 3))
    for point in 0.5 + (corners - 0.5) / np.sqrt(3):
        hats = np.where(corners, point, 1 - point)
        slopes = (2 * corners - 1) / step * hats.prod(1, keepdims=True) / hats
        strain = np.zeros((6, 8, 3))
        for row, (i, j) in enumerate([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]):
            strain[row, :, i], strain[row, :, j] = slopes[:, j], slopes[:, i]
        strain, shape = strain.reshape(6, 24), np.kron(hats.prod(1), np.eye(3))
        for cell in np.ndindex(cells, cells, cells):
            unknowns = (3 * np.ravel_multi_index((cell + corners).T, [cells + 1] * 3)[:, None] + range(3)).ravel()
            K[np.ix_(unknowns, unknowns)] += strain.T @ la.solve(compliance, strain) * step.prod() / 8
            M[np.ix_(unknowns, unknowns)] += 7850 * shape.T @ shape * step.prod() / 8
    return M, K


@pytest.mark.parametrize("free", [True, False])
@pytest.mark.parametrize("cells", [1, 3])
def test_matrices_match_quadrature(cells, free):
    system = elastic_block(cells, free)
    kept = slice(0 if free else 3 * (cells + 1) ** 2, None)
    for found, expected in zip((dense(system.M), dense(system.K)), by_quadrature(cells)):
        assert (found == found.T).all()
        assert_allclose(found, expected[kept, kept], atol=1e-13 * expected.max())


def test_near_null_space_is_the_null_space_of_the_free_block():
    system = elastic_block(2)
    K = dense(system.K)
    rigid = as_basis(list(system.K.mat.getNearNullSpace().getVecs()), system.layout, "rigid").gather()
    assert system.K.mat.getBlockSize() == 3
    assert np.linalg.matrix_rank(rigid) == len(K) - np.linalg.matrix_rank(K) == 6
    assert abs(K @ rigid).max() < 1e-14 * K.max()


@pytest.mark.parametrize("free", [True, False])
def test_ports_are_four_unknowns_of_the_end_face(free):
    system = elastic_block(2, free)
    ports = np.hstack([system.B.gather(), system.Ct.gather()])
    assert (ports.T @ ports == np.eye(4)).all()
    assert not ports[:-27].any()


def test_no_cells_is_refused():
    with pytest.raises(pmsrom.InputError, match="cells"):
        elastic_block(0)

import numpy as np

from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.orthogonal import orthonormalise


def test_dependent_columns_are_left_out(comm):
    block = random_block(Layout.even(comm, 40), 3)
    basis = orthonormalise(Basis.join([block, block @ np.ones((3, 2)), 0 * block]))
    assert basis.shape == (40, 3)
    np.testing.assert_allclose((basis @ (basis.T @ block)).gather(), block.gather(), atol=1e-14)


def test_a_long_krylov_sequence_stays_orthonormal(comm):
    layout = Layout.even(comm, 300)
    basis, rates = orthonormalise(random_block(layout, 1)), np.linspace(1, 30, 300)[layout.start : layout.stop, None]
    for _ in range(60):
        basis = Basis.join([basis, orthonormalise(basis[:, -1] * rates, basis)])
    np.testing.assert_allclose(basis.T @ basis, np.eye(61), atol=1e-13)


def test_noise_does_not_depend_on_the_ranks(comm):
    whole = random_block(Layout(comm, 0, 50, 50), 2).local
    np.testing.assert_array_equal(random_block(Layout.even(comm, 50), 2).gather(), whole)

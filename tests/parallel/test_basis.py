"""A distributed basis computes what NumPy computes with the whole matrix."""

import numpy as np
import pytest
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.parallel.basis import SMALL_PRODUCT, Basis, as_basis
from pmsrom.parallel.layout import Layout
from tests.small_systems import assert_close, spread


def test_arithmetic_is_that_of_numpy(comm):
    # Two rows leave a third rank empty, and the most rows go in slabs.
    for size in (2, 4 * SMALL_PRODUCT // 40**2):
        random, layout = np.random.default_rng(size), Layout.even(comm, size)
        (x, y), small = random.normal(size=(2, size, 40)), random.normal(size=(40, 3))
        X, Y = spread(layout, x), spread(layout, y)
        assert_close(X.T @ Y, x.T @ y)
        assert_close(X.norms(), np.linalg.norm(x, axis=0))
        assert_close(((np.float64(2) * X - Y / 4 + -X) @ small).gather(), (x - y / 4) @ small)
        assert_close(Basis.join([X[:, 1], Y[:, 2:4]]).gather(), np.c_[x[:, 1], y[:, 2:4]])


def test_every_kind_of_vectors_gives_the_same_basis(comm):
    layout, x = Layout.even(comm, 7), np.arange(14.0).reshape(7, 2)
    X = spread(layout, x)
    for value, rows in ((x, False), (x.T, True), (sp.coo_matrix(x.T), True), ([X.vec(0), X[:, 1]], False)):
        assert_close(as_basis(value, layout, "B", rows).gather(), x, 0)
    with pytest.raises(InputError, match="7 unknowns but B has 2 rows"):
        as_basis(x.T, layout, "B")

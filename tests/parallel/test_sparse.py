"""Rectangular sparse matrices act as their dense forms do."""

import numpy as np
import scipy.sparse as sp

from pmsrom.parallel.operator import as_operator
from pmsrom.parallel.sparse import SparseMap, restricted, whole_matrix
from tests.small_systems import assert_close, entries, spread


def test_products_and_restrictions_are_those_of_numpy(comm):
    random = np.random.default_rng(0)
    a, (v, w), x = random.normal(size=(8, 8)), np.tril(random.normal(size=(2, 8, 4))), random.normal(size=(8, 2))
    A = as_operator(a, "A", comm=comm)
    V, W = (SparseMap.of(sp.coo_matrix(matrix), A.layout, "trial") for matrix in (v, w))
    W = SparseMap.of(W.mat, A.layout, "test")
    assert_close((V @ (W.T @ spread(A.layout, x))).gather(), v @ w.T @ x)
    assert_close(entries(restricted(W, A, V)), w.T @ a @ v)
    gathered = whole_matrix(A)
    assert np.array_equal(gathered.toarray(), a) if comm.rank == 0 else gathered is None

"""The ranks' own rows make up the whole matrix."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from pmsrom.parallel.operator import Operator
from pmsrom.parallel.shares import Rows
from tests.small_systems import assert_close, entries, whole


def test_rows_of_whole_nodes_make_a_matrix_with_their_rigid_motions(comm):
    random, rows = np.random.default_rng(0), Rows(5, comm, block_size=2)
    dense, nodes = random.normal(size=(10, 10)), random.normal(size=(5, 2))
    mat = rows.matrix(sp.coo_matrix(dense[2 * rows.start : 2 * rows.stop]), nodes[rows.start : rows.stop])
    assert mat.getBlockSize() == 2
    assert_close(entries(Operator(mat, rows.layout)), dense, 0)
    found = np.array([vec.getArray(readonly=True).real for vec in mat.getNearNullSpace().getVecs()]).T
    found, true = (
        whole(rows.layout, found),
        la.orth(np.c_[np.tile(np.eye(2), (5, 1)), (nodes[:, ::-1] * [-1, 1]).ravel()]),
    )
    assert_close(found @ found.T, true @ true.T)

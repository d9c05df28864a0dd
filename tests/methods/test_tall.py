import numpy as np
import scipy.linalg as la
from numpy.testing import assert_allclose

from pmsrom.methods import tall
from pmsrom.parallel.basis import random_block
from pmsrom.parallel.layout import Layout


def test_arrays_and_distributed_bases_give_the_same_svd(comm):
    spread = random_block(Layout.even(comm, 11), 3)
    whole = spread.gather()
    for X in (whole, spread):
        U, values = tall.svd(tall.join([X, X]))
        assert_allclose(values, np.sqrt(2) * la.svdvals(whole))
        assert tall.norm(tall.without(U, X)) < 1e-14 * tall.norm(X)

"""Rows move between ranks, and a QR factorisation keeps small singular values."""

import numpy as np
import scipy.linalg as la

from pmsrom.parallel.layout import Layout
from pmsrom.parallel.rows import layout_of, move_rows, qr
from tests.small_systems import assert_close, spread


def test_moved_rows_are_shifted_and_padded_with_zeros(comm):
    x = np.arange(1.0, 15).reshape(7, 2)
    X = spread(Layout.even(comm, 7), x)
    assert_close(move_rows(X, Layout.even(comm, 11), -3).gather(), np.pad(x, ((3, 1), (0, 0))), 0)
    short = move_rows(X, Layout.even(comm, 2), 4)
    assert_close(short.gather(), x[4:6], 0)
    assert_close(move_rows(X, layout_of(short.vec())).gather(), x[:2], 0)


def test_qr_keeps_what_a_gram_matrix_would_lose(comm):
    random, values = np.random.default_rng(0), [1, 1e-5, 1e-11, 0]
    x = la.orth(random.normal(size=(8, 4))) * values @ la.orth(random.normal(size=(4, 4)))
    Q, R = qr(spread(Layout.even(comm, 8), x))
    assert_close(Q.T @ Q, np.eye(4), 1e-14)
    assert_close(Q.gather() @ R, x, 1e-14)
    assert_close(la.svdvals(R), values, 1e-14)

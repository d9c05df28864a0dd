"""SLEPc converges the eigenvalues of lowest rank, for an operator whose spectrum is known."""

import numpy as np
import pytest

from pmsrom.parallel.basis import random_block
from pmsrom.parallel.eigensolver import schur_vectors
from pmsrom.parallel.layout import Layout
from tests.small_systems import assert_close, whole

SIZE = 30
TRIANGLE = np.diag(np.r_[-9, 6, 4, np.linspace(-1, 1, SIZE - 3)]) + 0.1 * np.eye(SIZE, k=-1)


class Rightmost:
    """The two eigenvalues furthest right, which are not the largest."""

    def __init__(self, layout):
        self.layout = layout

    def apply(self, vector):
        return TRIANGLE[self.layout.start : self.layout.stop] @ whole(self.layout, vector)

    def rank(self, value):
        return -value.real

    def done(self, converged, values):
        return converged >= 2


def test_schur_vectors_span_the_subspace_that_is_sought(comm):
    layout = Layout.even(comm, SIZE)
    found = schur_vectors(Rightmost(layout), random_block(layout, 1), 10, 30, 1e-11, "test_")
    Q = whole(layout, found.columns)[:, :2]
    assert found.krylov
    assert_close(found.values[:2], [6, 4], 1e-9)
    assert_close(Q.conj().T @ Q, np.eye(2))
    assert_close(TRIANGLE @ Q, Q @ (np.triu(Q.conj().T @ TRIANGLE @ Q, 1) + np.diag([6, 4])), 1e-9)


def test_a_fault_in_the_operator_comes_back_as_itself(comm):
    problem = Rightmost(Layout.even(comm, SIZE))
    problem.apply = lambda vector: 1 / 0
    with pytest.raises(ZeroDivisionError):
        schur_vectors(problem, random_block(problem.layout, 1), 10, 30, 1e-11, "test_")

"""Boundary rows are recognised, and tidying them leaves the response of the clamped model."""

import numpy as np
import scipy.linalg as la

from pmsrom.parallel.operator import as_operator
from pmsrom.systems.boundary import find_boundary, tidied
from tests.models import springs
from tests.small_systems import assert_close, entries, spread, whole

INNER = springs(8).toarray()


def tidy(comm, K):
    """The boundary of a string with both ends left in, and its stiffness and mass afterwards."""
    operators = [as_operator(matrix, "K", comm=comm) for matrix in (K, np.eye(10))]
    layout = operators[0].layout
    port = spread(layout, np.eye(10, 1, -4))
    boundary = find_boundary(operators, port, port)
    assert np.flatnonzero(whole(layout, boundary.rows)).tolist() == [0, 9]
    return boundary, *map(entries, tidied(operators, boundary))


def test_rows_of_the_identity_lose_their_mass(comm):
    K = la.block_diag(1, INNER, 1)
    boundary, stiffness, mass = tidy(comm, K)
    assert (boundary.counts, boundary.compliance) == ((2, 0), 0)
    assert_close(stiffness, K, 0)
    assert_close(mass, la.block_diag(0, np.eye(8), 0), 0)


def test_a_penalty_is_relieved_within_the_stated_compliance(comm):
    K = 0.64 * springs(10).toarray()
    K[[0, 9], [0, 9]] = 1e30
    boundary, stiffness, _ = tidy(comm, K)
    assert boundary.counts == (0, 2)
    assert stiffness.max() < 1e10 * INNER.max()
    assert 0 < boundary.compliance < 1e-8
    assert_close(np.linalg.inv(stiffness)[1:9, 1:9], la.inv(INNER), boundary.compliance)

"""Operators act as their dense matrices do."""

import numpy as np
import pytest

from pmsrom.errors import InputError
from pmsrom.parallel.operator import as_operator, as_operators, combine, identity
from tests.small_systems import assert_close, entries, spread


def test_products_and_sums_are_those_of_numpy(comm):
    a, x = np.random.default_rng(0).normal(size=(2, 7, 7))
    A = as_operator(np.triu(a), "A", comm=comm)
    # Thin blocks go column by column, and wide ones in one product.
    for block in (x[:, :1], x):
        assert_close((A @ spread(A.layout, block)).gather(), np.triu(a) @ block)
        assert_close((A.T @ spread(A.layout, block)).gather(), np.triu(a).T @ block)
    summed = combine([(2, A), (-3, A.T), (5, identity(A.layout))])
    assert_close(entries(summed), 2 * np.triu(a) - 3 * np.triu(a).T + 5 * np.eye(7))
    assert_close(entries(A.absolute()), abs(np.triu(a)), 0)
    assert_close(entries(A), np.triu(a), 0)


def test_a_term_of_weight_zero_keeps_its_place_in_the_pattern(comm):
    A = as_operator(np.triu(np.ones((7, 7))), "A", comm=comm)
    summed = combine([(2, identity(A.layout)), (0, A)])
    assert_close(entries(summed), 2 * np.eye(7), 0)
    assert summed.rows().indices.tolist() == A.rows().indices.tolist()
    assert_close(entries(A), np.triu(np.ones((7, 7))), 0)


def test_matrices_that_do_not_fit_are_refused_on_every_rank(comm):
    with pytest.raises(InputError, match="4 unknowns but M is 3 x 3"):
        as_operators({"K": np.eye(4), "M": np.eye(3)}, comm)
    with pytest.raises(InputError, match="K has entries that are not finite"):
        as_operator(np.diag([1, np.nan if comm.rank == comm.size - 1 else 1]), "K", comm=comm)

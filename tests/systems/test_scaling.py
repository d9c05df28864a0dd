"""Equilibration undoes the units that a model was given."""

import numpy as np

from pmsrom.parallel.operator import as_operator
from pmsrom.systems.scaling import equilibrate, magnitude
from tests.models import springs
from tests.small_systems import assert_close, spread, whole

SIZE = 12
STRING = springs(SIZE).toarray() / (2 * SIZE**2)


def equilibrated(comm, matrix, rows, columns, symmetric):
    """`matrix` after it was put in other units and scaled."""
    given = rows[:, None] * matrix * columns
    A = as_operator(given, "A", comm=comm)
    loads, readers = (spread(A.layout, units[:, None]) for units in (rows, columns))
    scales = equilibrate([(1.0, magnitude(A))], loads, readers, symmetric, "test_")
    return whole(A.layout, scales.rows)[:, None] * given * whole(A.layout, scales.columns)


def test_a_symmetric_matrix_gets_its_unit_diagonal_back(comm):
    units = 10 ** np.random.default_rng(0).uniform(-6, 6, SIZE)
    assert_close(equilibrated(comm, STRING, units, units, True), STRING)


def test_other_units_for_equations_and_unknowns_are_undone_roughly(comm):
    rows, columns = 10 ** np.random.default_rng(1).uniform(-6, 6, (2, SIZE))
    factors = equilibrated(comm, STRING, rows, columns, False)[STRING != 0] / STRING[STRING != 0]
    assert 0.5 < factors.min() <= factors.max() < 2


def test_the_unit_of_a_multiplier_does_not_matter(comm):
    saddle = np.block([[STRING, np.eye(SIZE, 1)], [np.eye(1, SIZE), 0]])
    plain, other = (np.r_[np.ones(SIZE), unit] for unit in (1, 1e9))
    assert_close(equilibrated(comm, saddle, other, other, True), equilibrated(comm, saddle, plain, plain, True))

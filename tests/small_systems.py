"""Tiny systems beside their dense matrices, and short ways to the inner objects that a reduction makes of them."""

from dataclasses import dataclass

import numpy as np

from pmsrom import FirstOrderSystem, SecondOrderSystem
from pmsrom.krylov.options import DEFAULT_ZERO_TOL, checked_goal
from pmsrom.krylov.space import Space
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.runtime import Clock
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver
from tests.models import points, springs


@dataclass(frozen=True)
class Model:
    """A `system` whose response is C P(s)^-1 B, where P has the dense coefficients `terms`."""

    system: object
    terms: list
    B: np.ndarray
    C: np.ndarray

    def at(self, point):
        return sum(point**k * term for k, term in enumerate(self.terms))

    def response(self, point):
        return self.C @ np.linalg.solve(self.at(point), self.B)

    def scaled(self, pencil):
        """The same in the pencil's equations and unknowns. Collective."""
        rows, columns = (whole(pencil.layout, scale)[:, None] for scale in (pencil.rows, pencil.columns))
        return Model(None, [rows * term * columns.T for term in self.terms], rows * self.B, self.C * columns.T)


def first_order(A, B, C):
    return Model(FirstOrderSystem(A, B, C), [-A, np.eye(len(A))], B, C)


def second_order(K, G, M, B, C):
    return Model(SecondOrderSystem(M, K, B, C, damping=G), [K, 0 * K if G is None else G, M], B, C)


def rotor(size=11):
    """A damped gyroscopic structure in mixed units, with two inputs and three outputs. It differs from its dual."""
    random = np.random.default_rng(size)
    K, G, M = (np.eye(size) + root @ root.T / size for root in random.normal(size=(3, size, size)))
    skew, units = np.triu(random.normal(size=(size, size))), 10 ** random.uniform(-1, 1, (size, 1))
    terms = (term * (units * units.T) for term in (K, G + (skew - skew.T) / 3, M))
    return second_order(*terms, units * random.normal(size=(size, 2)), random.normal(size=(3, size)) * units.T)


def cooled_rod(size=40):
    return first_order(-springs(size).toarray(), points(size, 0.2), points(size, 0.7).T)


def string(size=40, free=False):
    return second_order(springs(size, free).toarray(), None, np.eye(size), np.eye(size, 1), points(size, 0.7).T)


def mixed_poles():
    """A system with poles at 0, +-3i, 0.5, -1 and -20, in coordinates that couple them all."""
    random = np.random.default_rng(0)
    A, X = np.diag([0, 0, 0, 0.5, -1, -20]), np.eye(6) + 0.2 * random.normal(size=(6, 6))
    A[1, 2], A[2, 1] = 3, -3
    return first_order(X @ A @ np.linalg.inv(X), random.normal(size=(6, 2)), random.normal(size=(2, 6)))


def goal_of(order=6, tol=None, band=None, horizon=None):
    return checked_goal(order, tol, band, horizon, 1e-10, DEFAULT_ZERO_TOL, False)


def solver_of(model, choice="direct"):
    return ShiftedSolver(Pencil(model.system, "test_"), choice, "test_", Clock())


def whole_space(model):
    return Space(Pencil(model.system, "test_"), whole=True)


def add_solutions(space, model, *shifts):
    """Extend `space` by dense solutions of the system and of its dual at real `shifts`."""
    dense, layout = model.scaled(space.pencil), space.pencil.layout
    for shift in shifts:
        right, left = np.linalg.solve(dense.at(shift), dense.B), np.linalg.solve(dense.at(shift).T, dense.C.T)
        space.extend(spread(layout, right), spread(layout, left))
    return space


def space_at(model, *shifts):
    return add_solutions(Space(Pencil(model.system, "test_")), model, *shifts)


def spread(layout, matrix):
    return Basis(layout, matrix[layout.start : layout.stop])


def whole(layout, local):
    """All ranks' rows of an array. Collective."""
    return Basis(layout, local).gather()


def entries(operator):
    """Those of an assembled operator, as a dense matrix. Collective."""
    return whole(operator.layout, operator.rows().toarray())


def assert_close(found, true, tolerance=1e-11):
    """Equal in shape, and in value relative to the largest entry."""
    assert np.shape(found) == np.shape(true)
    np.testing.assert_allclose(found, true, rtol=0, atol=tolerance * np.abs(true).max(), equal_nan=False)

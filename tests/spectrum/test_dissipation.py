"""The proof of dissipativity agrees with dense eigenvalues, whichever of its tests decides."""

import numpy as np
import pytest
import scipy.sparse as sp

from pmsrom import FirstOrderSystem, SecondOrderSystem
from pmsrom.krylov.options import DEFAULT_ZERO_TOL, checked_goal
from pmsrom.parallel.runtime import Clock
from pmsrom.parallel.solver import shows_inertia
from pmsrom.spectrum.dissipation import Proof, semidefinite
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.shifted import ShiftedSolver
from tests.spectrum.closed_forms import box, needs_inertia

SIZE = 30
PORT = np.ones(SIZE)


def proved(system, solver="direct"):
    """Whether the proof holds, and the factorisations that it took."""
    pencil = Pencil(system, "test_", tidy=True)
    with ShiftedSolver(pencil, solver, "test_", Clock()) as shifted:
        goal = checked_goal(1, None, None, None, 0, DEFAULT_ZERO_TOL, False)
        return semidefinite(shifted, pencil.terms, goal), shifted.factorisations


def symmetric(random, least):
    """A matrix with eigenvalues from 1 to 2, and one that is `least`."""
    Q = np.linalg.qr(random.normal(size=(SIZE, SIZE)))[0]
    matrix = Q * np.r_[least, random.uniform(1, 2, SIZE - 1)] @ Q.T
    return (matrix + matrix.T) / 2


@pytest.mark.parametrize("least", [*(pytest.param(value, marks=needs_inertia) for value in (1.0, 0.0)), -1e-9])
@pytest.mark.parametrize("term", range(3))
def test_one_negative_direction_in_any_term_spoils_the_proof(term, least):
    random = np.random.default_rng(term)
    K, G, M = (symmetric(random, least if power == term else 1.0) for power in range(3))
    skew, units = np.triu(random.normal(size=(SIZE, SIZE))), 10 ** random.uniform(-4, 4, SIZE)
    K, G, M = (matrix * np.outer(units, units) for matrix in (K, G + skew - skew.T, M))
    assert proved(SecondOrderSystem(M, K, PORT, PORT, damping=G))[0] == (least >= 0)
    assert proved(FirstOrderSystem(-G, PORT, PORT, E=M))[0] == (least >= 0 or (term == 0 and shows_inertia()))


def test_a_circulatory_stiffness_is_not_dissipative():
    K = np.eye(SIZE) + 0.1 * np.eye(SIZE, k=1)
    assert not proved(SecondOrderSystem(np.eye(SIZE), K, PORT, PORT))[0]


def test_a_constraint_may_have_either_sign():
    K, D = box(SIZE - 2)[0], sp.eye(2, SIZE - 2)
    for sign in (1, -1):
        A, E = sp.bmat([[-K, D.T], [sign * D, None]]), sp.diags(1.0 * (np.arange(SIZE) < SIZE - 2))
        assert proved(FirstOrderSystem(A, PORT, PORT, E=E))[0]


def test_heat_needs_no_factorisation_and_so_is_proved_for_an_iterative_solver():
    E = symmetric(np.random.default_rng(0), 0.1)
    assert proved(FirstOrderSystem(-box(5, 6, free=True)[0], PORT, PORT, E=E), "iterative") == (True, 0)
    assert proved(FirstOrderSystem(-E, PORT, PORT), "iterative") == (False, 0)


@needs_inertia
@pytest.mark.parametrize("least", [1e-3, 0.0, -1e-11, -1e-3])
def test_the_factorisation_at_a_small_shift_proves_only_a_semidefinite_stiffness(least):
    """The shifted matrix is definite for all but the last, so its inertia alone would prove too much."""
    K, G = symmetric(np.random.default_rng(0), least), np.diag(np.eye(SIZE)[3])
    pencil = Pencil(SecondOrderSystem(np.eye(SIZE), K, PORT, PORT, damping=G), "test_")
    with ShiftedSolver(pencil, "direct", "test_", Clock()) as shifted:
        proof = Proof(shifted, pencil.terms, checked_goal(1, None, None, None, 0, DEFAULT_ZERO_TOL, False))
        shifted.counting = True
        shifted.move(1e-4)
        assert not proof.complete
        proof.try_live()
        assert (proof.complete, shifted.factorisations) == (least >= 0, 1)
        assert proof.finish() == (least >= 0)

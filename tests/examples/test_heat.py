import itertools

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.examples import driven_heat, insulated_heat
from pmsrom.parallel.basis import as_basis

# With two points in 1D, some of three ranks have no nodes and the oscillators straddle ranks.
SIZES = [(2, 1), (9, 1), (6, 2), (4, 3)]


def dense(operator):
    return (operator @ as_basis(np.eye(operator.shape[0]), operator.layout, "identity")).gather()


def nodes(points, dimension):
    return np.array(list(itertools.product(np.linspace(0, 1, points), repeat=dimension)))


@pytest.mark.parametrize(("points", "dimension"), SIZES)
def test_insulated_poles_have_their_closed_form(points, dimension):
    system = insulated_heat(points, dimension)
    A, E = dense(system.A), dense(system.E)
    cosines = np.cos(np.linspace(0, np.pi, points))
    rates = 6 * (points - 1) ** 2 * (1 - cosines) / (2 + cosines)
    expected = sorted(-sum(each) for each in itertools.product(rates, repeat=dimension))
    assert (A == A.T).all() and (E == E.T).all()
    assert_allclose(E.sum(), 1)
    assert_allclose(la.eigvalsh(A, E), expected, atol=1e-10)


def test_insulated_ports_are_collocated_and_independent():
    system = insulated_heat(21, 2, ports=50)
    assert (system.B.gather() == system.Ct.gather()).all()
    assert np.linalg.matrix_rank(system.B.gather()) == 50


@pytest.mark.parametrize(("points", "dimension"), SIZES)
def test_driven_heat_has_five_poles_on_the_axis_and_the_rest_stable(points, dimension):
    system = driven_heat(points, dimension)
    poles = la.eigvals(dense(system.A), dense(system.E))
    on_axis = abs(poles.real) < 1e-8
    assert_allclose(np.sort(poles[on_axis].imag), [-40, -5, 0, 5, 40], atol=1e-8)
    assert (poles[~on_axis].real < -1).all()


def test_driven_heat_has_the_weak_form_of_convection_and_diffusion():
    A = dense(driven_heat(4, 3).A)[:-4, :-4]
    x, y, _ = nodes(4, 3).T
    # For u = x y and v = y, the integral of grad(u) . grad(v) is 1/2 and that of v du/dx is 1/3.
    assert_allclose(y @ A @ (x * y), -1 / 2 - 10 / 3)


def test_driven_heat_has_its_spots_in_place():
    system = driven_heat(11, 2)
    A, mass, where = dense(system.A), dense(system.E)[:-4, :-4], nodes(11, 2)
    B, Ct = system.B.gather(), system.Ct.gather()
    fields = la.solve(mass, np.hstack([B[:-4], Ct[:-4], A[:-4, -4::2]]))
    centres = [(0.2, 0.3), (0.7, 0.8), (0.8, 0.2), (0.4, 0.6), (0.3, 0.5), (0.6, 0.5)]
    expected = np.column_stack([np.exp(-100 * ((where - centre) ** 2).sum(1)) for centre in centres])
    expected[:, 4:] *= expected[:, 4:] >= 1e-3
    assert_allclose(fields, expected, atol=1e-12)
    assert (B[-4:] == 1).all() and not Ct[-4:].any()


def test_each_rank_holds_its_share_of_the_given_communicator(comm):
    assert driven_heat(10, 2).layout.count <= 104 // comm.size + 1
    alone = comm.Split(comm.rank)
    assert driven_heat(10, 2, comm=alone).layout.count == 104


@pytest.mark.parametrize(
    ("arguments", "name"), [((1, 2), "points"), ((5.5, 2), "points"), ((5, 4), "dimension"), ((5, 2, 0), "ports")]
)
def test_wrong_sizes_are_named(arguments, name):
    with pytest.raises(pmsrom.InputError, match=name):
        insulated_heat(*arguments)

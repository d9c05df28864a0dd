from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from petsc4py import PETSc

import pmsrom
from pmsrom.parallel.basis import random_block
from pmsrom.parallel.operator import Operator
from pmsrom.systems.damping import ClassicalDamping, damping_matrix
from tests.models import springs

DAMPINGS = [ClassicalDamping(ratio=0.3), ClassicalDamping(a=0.4, b=0.05)]


@pytest.mark.parametrize("damping", DAMPINGS)
def test_a_pole_is_a_root_whose_undamped_point_is_the_undamped_pole(damping):
    (pole,) = damping.poles(np.array([2.0]))
    assert pole.imag > 0
    assert_allclose(pole**2 + (4 * damping.ratio + damping.a + 4 * damping.b) * pole, -4)
    assert_allclose(damping.undamped_point(pole) ** 2, -4)


def test_rayleigh_damping_of_matrix_free_operators():
    system = pmsrom.SecondOrderSystem(np.diag(np.arange(1.0, 7)), np.triu(springs(6).toarray()), np.ones(6))
    layout, K = system.layout, system.K.mat
    context = SimpleNamespace(mult=lambda _, x, y: K.mult(x, y), multTranspose=lambda _, x, y: K.multTranspose(x, y))
    shell = PETSc.Mat().createPython((layout.sizes, layout.sizes), context, comm=layout.comm)
    shell.setUp()
    G = damping_matrix(pmsrom.SecondOrderSystem(system.M, Operator(shell, layout), np.ones(6), rayleigh=(2, 3)))
    block, dense = random_block(layout, 2), 2 * np.diag(np.arange(1.0, 7)) + 3 * np.triu(springs(6).toarray())
    assert_allclose([(G @ block).gather(), (G.T @ block).gather()], [dense @ block.gather(), dense.T @ block.gather()])

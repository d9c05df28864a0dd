"""Runs of SLEPc grow a subspace that is invariant, and take nothing else."""

import numpy as np
import scipy.linalg as la

from pmsrom.parallel.basis import random_block
from pmsrom.spectrum.invariant import Invariant
from pmsrom.spectrum.regions import Rectangle
from tests.small_systems import assert_close, first_order, solver_of, spread, whole
from tests.spectrum.closed_forms import spiral

SIZE = 40
REGION = Rectangle(2, 4, -0.1, 0.1)


def twice_repeated():
    """Two copies of the poles +-3i among real ones, and the right and left eigenvectors as columns."""
    X = np.eye(SIZE) + 0.05 * np.random.default_rng(0).normal(size=(SIZE, SIZE))
    A = la.block_diag(spiral(0, 3), spiral(0, 3), np.diag(-np.geomspace(5, 500, SIZE - 4)))
    return first_order(X @ A @ la.inv(X), np.ones((SIZE, 1)), np.ones((1, SIZE))), X, la.inv(X).T


def test_runs_find_every_copy_of_a_pole_on_either_side():
    model, right, left = twice_repeated()
    with solver_of(model) as solver:
        pencil = solver.pencil
        for shift, transpose, vectors, scale in ((1.0, False, right, pencil.columns), (2.5j, True, left, pencil.rows)):
            solver.move(shift)
            subspace = Invariant(solver, transpose)
            for _ in range(2):
                if REGION.contains(subspace.poles).sum() < 4:
                    subspace.run([REGION], 16, 12)
            assert_close(np.sort(subspace.poles[REGION.contains(subspace.poles)].imag), [-3, -3, 3, 3], 1e-8)
            shapes = whole(pencil.layout, subspace.shapes(REGION.contains).local * scale[:, None])
            assert shapes.shape[1] == 4
            assert la.subspace_angles(shapes, vectors[:, :4]).max() < 1e-7


def test_only_invariant_vectors_are_adopted():
    model, right, _ = twice_repeated()
    with solver_of(model) as solver:
        solver.move(1.0)
        subspace, layout = Invariant(solver), solver.pencil.layout
        noise = random_block(layout, 2)
        pair = spread(layout, right[:, :2]) / solver.pencil.columns[:, None]
        assert [subspace.adopt(states) for states in (pair + 1e-3 * noise, pair, pair)] == [0, 2, 0]
        assert_close(np.sort(subspace.poles.imag), [-3, 3])

import numpy as np
import pytest
from mpi4py import MPI

pytest.importorskip("dolfinx")


import basix
from dolfinx import fem

import pmsrom
from pmsrom import fenicsx
from pmsrom.fenicsx import Point
from pmsrom.parallel import Basis
from tests.fenicsx.spaces import clamp, interpolant, laplace, left, line, square


@pytest.mark.parametrize(("degree", "shape"), [(2, (2,)), (3, ())])
def test_a_basis_saved_on_all_ranks_is_the_same_field_on_one(comm, shared_path, degree, shape):
    def system_on(comm):
        space = square(comm, degree=degree, shape=shape)
        start = interpolant(space, lambda x: [x[0] * np.exp(x[1]), x[0] ** 2 - x[0] * x[1]][: 1 + len(shape)])
        return fenicsx.second_order_system(*laplace(space), bcs=[clamp(space, left, np.zeros(shape))], q0=start)

    shared, alone = system_on(comm), system_on(MPI.COMM_SELF)
    Basis.save(shared.q0, shared_path / "basis.npy", fenicsx.numbering(shared))
    loaded = Basis.load(shared_path / "basis.npy", alone.layout, fenicsx.numbering(alone))
    assert loaded.local == pytest.approx(alone.q0.local)


def test_edge_elements_have_no_numbering(comm):
    system = fenicsx.first_order_system(*laplace(square(comm, "N1curl", 1, ())), [Point((0.3, 0.4), (1, 0))])
    with pytest.raises(pmsrom.InputError, match="depend on the partition"):
        fenicsx.numbering(system)


def test_an_ordinary_mesh_is_numbered_as_in_its_input(comm):
    """Saved bases depend on this order."""
    space = line(comm, 4)
    space.mesh.geometry.x[:] *= -1
    system = fenicsx.first_order_system(*laplace(space), x0=interpolant(space, lambda x: x[0]))
    assert fenicsx.numbering(system) == pytest.approx(-4 * system.x0.local[:, 0])
    assert fenicsx.numbering(system, by_position=True) == pytest.approx(4 + 4 * system.x0.local[:, 0])


def test_positions_must_tell_the_unknowns_apart(comm):
    flattened = square(comm, degree=1, shape=())
    folded = fenicsx.first_order_system(*laplace(flattened), [Point((0.3, 0.4))])
    flattened.mesh.geometry.x[:, 0] = (4 * flattened.mesh.geometry.x[:, 0]).round() % 2
    with pytest.raises(pmsrom.InputError, match="two cells of the mesh lie in the same place"):
        fenicsx.numbering(folded, by_position=True)


def test_moments_have_no_numbering_by_position(comm):
    element = pytest.importorskip("basix.ufl").element
    legendre = element("DG", "interval", 1, lagrange_variant=basix.LagrangeVariant.legendre)
    system = fenicsx.first_order_system(*laplace(fem.functionspace(line(comm).mesh, legendre)), [Point(0.33)])
    with pytest.raises(pmsrom.InputError, match="not values at points"):
        fenicsx.numbering(system, by_position=True)

"""The whole plug-in on each kind of mesh."""

import numpy as np
import pytest
from mpi4py import MPI

pytest.importorskip("dolfinx")

import dolfinx
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc
from ufl import dx, inner

import pmsrom
from pmsrom import fenicsx
from pmsrom.fenicsx import Point, versions
from pmsrom.fenicsx.unknowns import FreeUnknowns
from pmsrom.parallel import Basis
from tests.fenicsx.spaces import (
    clamp,
    curved_square,
    ends,
    interpolant,
    laplace,
    left,
    mixed_space,
    read,
    refined,
    submesh,
    vtk_steps,
)


def triangles(comm):
    return mesh.create_unit_square(comm, 4, 4)


def quadrilaterals(comm):
    return mesh.create_unit_square(comm, 4, 4, mesh.CellType.quadrilateral)


def tetrahedra(comm):
    return mesh.create_unit_cube(comm, 2, 2, 2)


def hexahedra(comm):
    return mesh.create_unit_cube(comm, 2, 2, 2, mesh.CellType.hexahedron)


def left_half(x):
    return x[0] < 0.51


def bottom(x):
    return np.isclose(x[1], 0)


# For each mesh: how it is made, a point in it, and its size. Each touches the plane x = 0.
MESHES = {
    "cells": (lambda comm: submesh(triangles(comm), 2, left_half), (0.2, 0.3), 0.5),
    "edges": (lambda comm: submesh(triangles(comm), 1, bottom), (0.3, 0), 1),
    "faces": (lambda comm: submesh(tetrahedra(comm), 2, bottom), (0.3, 0, 0.6), 1),
    "square faces": (lambda comm: submesh(hexahedra(comm), 2, bottom), (0.3, 0, 0.6), 1),
    # On several ranks, some own no cell of these two.
    "one cell": (lambda comm: submesh(quadrilaterals(comm), 2, lambda x: x.max(axis=0) < 0.26), (0.2, 0.1), 1 / 16),
    "one edge": (lambda comm: submesh(triangles(comm), 1, lambda x: bottom(x) & (x[0] < 0.26)), (0.2, 0), 1 / 4),
    "refined": (lambda comm: refined(triangles(comm)), (0.2, 0.3), 1),
    "refined cells": (lambda comm: submesh(refined(triangles(comm)), 2, left_half), (0.2, 0.3), 0.5),
    "curved": (curved_square, (0.4, 1.235), 1),
    "curved cells": (lambda comm: submesh(curved_square(comm), 2, left_half), (0.4, 1.235), 0.5),
    "quadrilaterals": (quadrilaterals, (0.2, 0.3), 1),
    "hexahedra": (hexahedra, (0.2, 0.3, 0.9), 1),
}
# DOLFINx 0.5 cannot cut a submesh from a curved mesh.
CUTS_CURVED_MESHES = not dolfinx.__version__.startswith("0.5.")
if not CUTS_CURVED_MESHES:
    del MESHES["curved cells"]


def field(x):
    """Zero at x = 0, and in the quadratic space of every mesh."""
    return np.array([x[0] * (1 + x[0]), 3 * x[0], -x[0]])


def displacements(domain):
    return fenicsx.function_space(domain, "Lagrange", 2, (domain.geometry.dim,))


def clamped_system(domain, **stated):
    space, dimension = displacements(domain), domain.geometry.dim
    start = interpolant(space, lambda x: field(x)[:dimension])
    held = fem.dirichletbc(np.zeros(dimension, PETSc.ScalarType), fem.locate_dofs_geometrical(space, left), space)
    return fenicsx.second_order_system(*laplace(space), bcs=[held], q0=start, **stated), start


@pytest.mark.parametrize("kind", MESHES)
def test_points_conditions_lift_and_vtk(comm, shared_path, kind):
    make, position, _ = MESHES[kind]
    dimension = len(position)
    system, start = clamped_system(make(comm), outputs=[Point(position, axis) for axis in np.eye(dimension)])
    assert (system.Ct.T @ system.q0).ravel() == pytest.approx(field(position)[:dimension])
    rom = pmsrom.reduce(system, order=8)
    lifted = rom.lift(rom.simulate([0, 1]).states[0])
    owned = start.function_space.dofmap.index_map.size_local
    held = left(start.function_space.tabulate_dof_coordinates()[:owned].T)
    assert not lifted.x.array.reshape(-1, dimension)[:owned][held].any()
    assert read(Point(position, np.eye(dimension)[1]), lifted) == pytest.approx(rom.simulate([0, 1]).outputs[0, 1])
    fenicsx.write_vtk(shared_path / "start.pvd", system.embed(system.q0.vec(0)))
    [(_, arrays)] = vtk_steps(shared_path / "start.pvd")
    assert arrays["u"][:, :dimension] == pytest.approx(field(arrays["points"].T).T[:, :dimension], abs=1e-5)


@pytest.mark.parametrize("kind", MESHES)
def test_base_motion_and_rigid_motions(comm, kind):
    make, position, size = MESHES[kind]
    space, dimension = displacements(make(comm)), len(position)
    system = fenicsx.second_order_system(*laplace(space), base_motion=np.eye(dimension))
    assert pytest.approx(-size * np.eye(dimension)) == system.base_motion.T @ system.B
    assert not system.notes
    motions = system.K.mat.getNearNullSpace().getVecs()
    assert len(motions) == dimension * (dimension + 1) // 2
    rotation = interpolant(space, lambda x: np.array([-x[1], x[0], 0 * x[0]])[:dimension])
    turned = fenicsx.second_order_system(*laplace(space), q0=rotation).q0.vec(0)
    assert np.linalg.norm([motion.dot(turned) for motion in motions]) == pytest.approx(turned.norm())


@pytest.mark.parametrize("kind", MESHES)
@pytest.mark.parametrize("mixed", [False, True], ids=["vector", "mixed"])
def test_a_saved_basis_is_the_same_field_on_one_rank(comm, shared_path, kind, mixed):
    def numbered(comm):
        space = displacements(MESHES[kind][0](comm))
        if mixed:
            cubic = fenicsx.function_space(space.mesh, "Lagrange", 3)
            space = mixed_space(
                space.mesh, cubic.ufl_element(), fenicsx.function_space(space.mesh, "DG", 1).ufl_element()
            )
        # DOLFINx 0.5's own interpolation misses an unknown whose owner has no cell at it.
        start = FreeUnknowns(space, []).interpolate(
            lambda x: np.arange(space.num_sub_spaces)[:, None] + np.exp(x[0] + 0.7 * x[1] - 0.4 * x[2])
        )
        mass = inner(ufl.TrialFunction(space), ufl.TestFunction(space)) * dx
        system = fenicsx.first_order_system(mass, mass, x0=start)
        return system, fenicsx.numbering(system, by_position=kind == "refined")

    (shared, shared_rows), (alone, rows) = numbered(comm), numbered(MPI.COMM_SELF)
    shared.x0.save(shared_path / "basis.npy", shared_rows)
    assert Basis.load(shared_path / "basis.npy", alone.layout, rows).local == pytest.approx(alone.x0.local)


@pytest.mark.skipif(CUTS_CURVED_MESHES, reason="needs DOLFINx 0.5")
def test_a_curved_submesh_that_lost_nodes_is_refused(comm):
    space = fenicsx.function_space(submesh(curved_square(comm), 2, left_half), "Lagrange", 1)
    with pytest.raises(pmsrom.DependencyError, match="only the vertices"):
        fenicsx.first_order_system(*laplace(space), [Point((0.2, 0.5))])


def test_the_edge_of_a_square_is_a_string(comm):
    space = fenicsx.function_space(submesh(mesh.create_unit_square(comm, 10, 3), 1, bottom), "Lagrange", 1)
    port = [Point((0.13, 0))]
    rom = pmsrom.reduce(fenicsx.second_order_system(*laplace(space), port, port, bcs=[clamp(space, ends)]), order=18)
    assert rom.frequencies[:3] ** 2 == pytest.approx([9.951043, 40.79356, 95.57549], rel=1e-6)


def test_a_form_that_spans_two_meshes_needs_entity_maps(comm):
    whole = triangles(comm)
    part, cells, *_ = mesh.create_submesh(whole, 2, mesh.locate_entities(whole, 2, left_half))
    space = fenicsx.function_space(part, "Lagrange", 1)
    density = interpolant(fenicsx.function_space(whole, "Lagrange", 1), lambda x: x[1])
    u, v, over_part = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.Measure("dx", part)
    forms = inner(density * u, v) * over_part, laplace(space)[1], [inner(density, v) * over_part]
    start = interpolant(space, lambda x: x[0])
    with pytest.raises(
        pmsrom.InputError if versions.takes_entity_maps() else pmsrom.DependencyError, match="spans several meshes"
    ):
        fenicsx.first_order_system(*forms)
    if not versions.takes_entity_maps():
        return
    # Up to 0.9 the maps are a dict of arrays, whose keys in 0.8 are the compiled meshes.
    key = whole if hasattr(mesh, "Geometry") else whole._cpp_object
    maps = {key: cells} if isinstance(cells, np.ndarray) else [cells]
    system = fenicsx.first_order_system(*forms, x0=start, entity_maps=maps)
    assert (system.B.T @ system.x0).item() == pytest.approx(1 / 16)
    assert (system.x0.T @ (system.E @ system.x0)).item() == pytest.approx(1 / 48)

import numpy as np
import pytest

pytest.importorskip("dolfinx")

import basix
import ufl
from dolfinx import fem, mesh
from ufl import dx, grad, inner

import pmsrom
from pmsrom import fenicsx
from pmsrom.fenicsx import Point
from tests.fenicsx.spaces import (
    clamp,
    enriched_space,
    interpolant,
    laplace,
    left,
    line,
    mixed_space,
    square,
    taylor_hood,
)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_shaken_rod_has_the_closed_form(comm, as_function):
    space = fenicsx.function_space(mesh.create_unit_interval(comm, 400), "Lagrange", 2)
    motion = interpolant(space, lambda x: 1 + 0 * x[0]) if as_function else (1,)
    stated = {"acceleration_outputs": [Point(1.0)], "base_motion": [motion], "output_names": ["tip"]}
    system = fenicsx.second_order_system(*laplace(space), bcs=[clamp(space, left)], rayleigh=(0, 0.01), **stated)
    rom, omega = pmsrom.reduce(system, 20, band=(0, 9)), np.linspace(0.1, 9, 30)
    assert np.allclose(rom.frequency_response(omega).ravel(), 1 / np.cos(omega / np.sqrt(1 + 0.01j * omega)), rtol=1e-5)
    assert np.allclose(rom.modes.effective_mass[:3, 0], 8 / (np.pi * np.array([1, 3, 5])) ** 2, rtol=1e-4)
    assert rom.output_names == ["tip"]


def test_a_base_motion_must_fit_the_space(comm):
    for space, message in ((square(comm), "2 components"), (taylor_hood(comm), "must be a Function")):
        with pytest.raises(pmsrom.InputError, match=message):
            fenicsx.second_order_system(*laplace(space), base_motion=(0, 0, 1))


def elasticity(space):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    return inner(u, v) * dx, inner(ufl.sym(grad(u)), ufl.sym(grad(v))) * dx


def timoshenko(comm):
    """A beam whose two components are a deflection and an angle, in a space that looks like one of displacements."""
    space = fenicsx.function_space(mesh.create_unit_interval(comm, 10), "Lagrange", 2, (2,))
    (w, angle), (v, turn) = ufl.TrialFunction(space), ufl.TestFunction(space)
    mass = (inner(w, v) + 1e-3 * inner(angle, turn)) * dx
    stiffness = (inner(angle.dx(0), turn.dx(0)) + 300 * inner(w.dx(0) - angle, v.dx(0) - turn)) * dx
    return space, mass, stiffness


@pytest.mark.parametrize("element", ["bubbles", "edges"])
def test_a_translation_moves_every_point_alike_whatever_the_unknowns_are(comm, element):
    space = square(comm, "N1curl", 1, ())
    space = enriched_space(space.mesh) if element == "bubbles" else space
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    sensors = [Point((0.37, 0.61), direction) for direction in np.eye(2)]
    curls = inner(ufl.curl(u), ufl.curl(v)) * dx
    system = fenicsx.second_order_system(inner(u, v) * dx, curls, acceleration_outputs=sensors, base_motion=(3, 4))
    assert system.D[:, 0] == pytest.approx([3, 4])
    assert (system.base_motion.T @ system.B).item() == pytest.approx(-25)
    assert not system.notes


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-6, 0), (1, 1e4)])
def test_rigid_motions_pass_and_a_slight_stretch_is_refused(comm, unit, origin):
    space = square(comm)
    condition = clamp(space, left, [0, 0])
    space.mesh.geometry.x[:, :2] = origin + unit * space.mesh.geometry.x[:, :2]
    rotation = interpolant(space, lambda x: [origin - x[1], x[0] - origin])
    # The values on the Dirichlet boundary do not count.
    cut = interpolant(space, lambda x: [1.0 * (x[0] > origin + 1e-3 * unit), 0 * x[0]])
    system = fenicsx.second_order_system(*elasticity(space), bcs=[condition], base_motion=[(0, 1), rotation, cut])
    assert not system.notes
    stretch = interpolant(space, lambda x: [1 + 1e-5 * (x[0] - origin) / unit, 0 * x[0]])
    with pytest.raises(pmsrom.InputError, match=r"base_motion\[1\] strains the structure"):
        fenicsx.second_order_system(*elasticity(space), bcs=[condition], base_motion=[(0, 1), stretch])


def test_a_coupling_that_is_only_rounding_resists_nothing(comm):
    space = square(comm)
    mass, stiffness = laplace(space)
    coupling = np.cos(np.pi / 2) * inner(ufl.TrialFunction(space)[0], ufl.TestFunction(space)[1].dx(0)) * dx
    assert not fenicsx.second_order_system(mass, stiffness + coupling, base_motion=(1, 0)).notes


def test_a_bernstein_basis_has_its_rigid_motions(comm):
    element = pytest.importorskip("basix.ufl").element
    bernstein = element("Lagrange", "triangle", 2, shape=(2,), lagrange_variant=basix.LagrangeVariant.bernstein)
    system = fenicsx.second_order_system(
        *elasticity(fem.functionspace(square(comm).mesh, bernstein)), base_motion=(3, 4)
    )
    assert (system.base_motion.T @ system.B).item() == pytest.approx(-25)
    forces = [(system.K.mat * motion).norm() for motion in system.K.mat.getNearNullSpace().getVecs()]
    assert forces == pytest.approx([0, 0, 0], abs=1e-9)


def test_an_angle_is_no_translation(comm):
    space, mass, stiffness = timoshenko(comm)
    bcs, rocking = [clamp(space, left, [0, 0])], interpolant(space, lambda x: [x[0], 1 + 0 * x[0]])
    assert not fenicsx.second_order_system(mass, stiffness, bcs=bcs, base_motion=[(1, 0), rocking]).notes
    for weights in [(0, 1), (1, 1)]:
        with pytest.raises(pmsrom.InputError, match="no rigid motion"):
            fenicsx.second_order_system(mass, stiffness, bcs=bcs, base_motion=weights)


@pytest.mark.parametrize(("measure", "sag"), [(dx, 1 / 50), (ufl.ds, 1 / 100)], ids=["foundation", "springs"])
def test_elastic_supports_move_with_the_base(comm, measure, sag):
    space, mass, stiffness = timoshenko(comm)
    supports = 50 * inner(ufl.TrialFunction(space)[0], ufl.TestFunction(space)[0]) * measure
    rocking = interpolant(space, lambda x: [x[0], 1 + 0 * x[0]])
    system = fenicsx.second_order_system(
        mass, stiffness + supports, None, [Point(0, (1, 0))], base_motion=[(1, 0), rocking]
    )
    assert system.frequency_response([0.0])[0, 0, 0] == pytest.approx(-sag)
    assert ["elastic supports" in note for note in system.notes] == [True, True]


def test_a_mixed_method_may_hold_its_supports_in_the_equations_of_the_stress(comm):
    displacements = fenicsx.function_space(line(comm).mesh, "DG", 0)
    space = mixed_space(displacements.mesh, displacements.ufl_element(), line(comm).ufl_element())
    (u, stress), (v, test) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    stiffness = -(inner(stress.dx(0), v) + inner(u, test.dx(0)) + inner(stress, test)) * dx
    motion = fem.Function(space)
    motion.sub(0).interpolate(lambda x: 1 + 0 * x[0])
    system = fenicsx.second_order_system(inner(u, v) * dx, stiffness, None, [Point(0, (0, 1))], base_motion=motion)
    # Each of the rod's two supports carries half of its weight.
    assert system.frequency_response([0.0]).item() == pytest.approx(-0.5)

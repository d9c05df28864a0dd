import sys

import numpy as np
import pytest
import scipy.linalg

pytest.importorskip("dolfinx")

import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import dx, grad, inner

import pmsrom
from pmsrom import fenicsx
from pmsrom.fenicsx import Point
from tests.fenicsx.spaces import (
    clamp,
    ends,
    interpolant,
    laplace,
    left,
    line,
    mixed_space,
    square,
)

complex_build = pytest.mark.skipif(PETSc.ScalarType is not np.complex128, reason="needs a complex build")


def test_a_clamped_string_has_its_nine_frequencies_and_no_other(comm):
    space = line(comm)
    system = fenicsx.second_order_system(*laplace(space), [Point(0.13)], [Point(0.13)], bcs=[clamp(space, ends)])
    rom = pmsrom.reduce(system, order=22)
    squares = np.sort(rom.poles.imag[rom.poles.imag > 0]) ** 2
    cosines = np.cos(np.pi * np.arange(1, 10) / 10)
    assert system.size == 9
    assert squares[:3] == pytest.approx([9.951043, 40.79356, 95.57549], rel=1e-6)
    assert squares == pytest.approx(600 * (1 - cosines) / (2 + cosines), rel=1e-9)


def test_heat_decays_as_in_the_closed_form_and_lifts_with_its_ghosts(comm):
    space = line(comm)
    mass, stiffness = laplace(space)
    start = interpolant(space, lambda x: np.sin(np.pi * x[0]))
    mean = inner(1, ufl.TestFunction(space)) * dx
    system = fenicsx.first_order_system(mass, -stiffness, None, [mean], bcs=[clamp(space, ends)], x0=start, energy=mass)
    rom = pmsrom.reduce(system, order=4)
    run = rom.simulate([0, 0.1])
    decay = np.exp(-0.9951043)
    assert not system.notes
    assert run.outputs[1, 0] == pytest.approx(decay * 0.1 / np.tan(np.pi / 20), rel=1e-6)
    assert run.energy[1] == pytest.approx(decay**2 * (2 + np.cos(np.pi / 10)) / 12, rel=1e-6)
    assert rom.lift(run.states[1]).x.array == pytest.approx(decay * start.x.array, abs=1e-6)


def test_damping_initial_velocity_and_velocity_outputs(comm):
    space = line(comm)
    mass, stiffness = laplace(space)
    shape = interpolant(space, lambda x: np.sin(np.pi * x[0]))
    push = interpolant(space, lambda x: 3 * np.sin(np.pi * x[0]))
    system = fenicsx.second_order_system(
        mass,
        stiffness,
        outputs=[Point(0.5), None],
        velocity_outputs=[None, Point(0.5)],
        damping=2 * mass,
        bcs=[clamp(space, ends)],
        q0=shape,
        v0=push,
    )
    rom = pmsrom.reduce(system, order=4)
    run = rom.simulate([0, 0.4])
    expected = scipy.linalg.expm(0.4 * np.array([[0, 1], [-9.951043, -2]])) @ [1, 3]
    assert run.outputs[1] == pytest.approx(expected, rel=1e-5)
    assert rom.lift(run.states[1], velocity=True).x.array == pytest.approx(expected[1] * shape.x.array, abs=1e-5)


def test_a_fixed_boundary_value_as_an_input_gives_the_steady_state(comm):
    space = line(comm)
    mass, stiffness = laplace(space)
    g = interpolant(space, lambda x: 5.0 * left(x))
    system = fenicsx.first_order_system(mass, -stiffness, [ufl.action(-stiffness, g)], bcs=[clamp(space, ends)])
    rom = pmsrom.reduce(system, order=9)
    w = rom.lift(np.linalg.solve(rom.A, -rom.B[:, 0]), inputs=[1.0])
    assert g.x.array + w.x.array == pytest.approx(interpolant(space, lambda x: 5 - 5 * x[0]).x.array, abs=1e-6)


def test_a_mixed_space_has_the_frequencies_of_coupled_strings(comm):
    scalar = line(comm)
    space = mixed_space(scalar.mesh, scalar.ufl_element(), scalar.ufl_element())
    (a, b), (c, d) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    mass, stiffness = laplace(space)
    bcs, port = [clamp(space.sub(0), ends), clamp(space.sub(1), ends)], [Point(0.13, (1, 0))]
    system = fenicsx.second_order_system(mass, stiffness + 2 * inner(a - b, c - d) * dx, port, port, bcs=bcs)
    poles = pmsrom.reduce(system, order=36).poles
    assert np.sort(poles.imag[poles.imag > 0])[:4] ** 2 == pytest.approx([9.951043, 13.951043, 40.79356, 44.79356])


@pytest.mark.parametrize("component", [None, 1])
def test_vector_conditions_remove_whole_nodes_or_one_component(comm, component):
    space = square(comm)
    condition = clamp(space, left, [0, 0]) if component is None else clamp(space.sub(component), left)
    start = interpolant(space, lambda x: [x[0] if component is None else 1 + x[1], x[0] * x[1]])
    system = fenicsx.second_order_system(*laplace(space), bcs=[condition], q0=start)
    assert system.size == 2 * 9 * 7 - (14 if component is None else 7)
    assert system.K.mat.getBlockSize() == (2 if component is None else 1)
    assert (system.q0.T @ (system.K @ system.q0)).item() == pytest.approx(1 + 2 / 3)
    assert system.embed(system.q0.vec(0)).x.array == pytest.approx(start.x.array)


def test_interior_facet_terms_are_assembled(comm):
    space = square(comm, "DG", 1, ())
    u, v, normal = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(space.mesh)
    jumps = inner(ufl.jump(u, normal), ufl.jump(v, normal)) * ufl.dS
    step = fem.Function(space)
    step.interpolate(interpolant(fenicsx.function_space(space.mesh, "DG", 0), lambda x: 3.0 * (x[0] > 0.5)))
    system = fenicsx.first_order_system(inner(u, v) * dx, jumps, x0=step)
    assert (system.x0.T @ (system.A @ system.x0)).item() == pytest.approx(9)


def test_multigrid_is_given_the_rigid_motions(comm):
    space = square(comm)
    space.mesh.geometry.x[:, :2] += 1e3
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    strain_energy = inner(ufl.sym(grad(u)), ufl.sym(grad(v))) * dx
    system = fenicsx.second_order_system(inner(u, v) * dx, strain_energy, [Point((1e3, 1e3), (1, 0))])
    motions = system.K.mat.getNearNullSpace().getVecs()
    assert len(motions) == 3
    assert max((system.K.mat * motion).norm() for motion in motions) < 1e-9


def test_ranks_may_hold_no_free_unknown(comm):
    space = line(comm)
    fixed = fem.locate_dofs_geometrical(space, lambda x: x[0] < 0.85)
    condition = fem.dirichletbc(PETSc.ScalarType(0), fixed, space)
    rom = pmsrom.reduce(fenicsx.second_order_system(*laplace(space), [Point(1)], [Point(1)], bcs=[condition]), order=4)
    assert rom.frequency_response([0.0]).item() == pytest.approx(0.2)


def test_an_initial_state_is_cut_at_the_boundary_with_a_note(comm):
    space = line(comm)
    mass, stiffness = laplace(space)
    system = fenicsx.first_order_system(
        mass, -stiffness, bcs=[clamp(space, left)], x0=interpolant(space, lambda x: 2 + x[0])
    )
    assert "x0 reaches 2 on the Dirichlet boundary" in str(pmsrom.reduce(system, order=4))


def test_wrong_input_is_refused_by_name_on_every_rank(comm):
    space, other = line(comm), line(comm)
    mass, stiffness = laplace(space)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    broken = interpolant(space, lambda x: np.where(left(x), np.nan, 1))
    cases = [
        ({"bcs": [clamp(space, ends), clamp(space, left, 1.0)]}, r"bcs\[1\] has nonzero boundary values"),
        ({"bcs": [clamp(other, left)]}, r"bcs\[0\] belongs to another function space"),
        ({"bcs": [0.0]}, r"bcs\[0\] is a float"),
        (
            {"bcs": [fem.dirichletbc(PETSc.ScalarType(0), np.arange(len(broken.x.array), dtype="i4"), space)]},
            "no unknown",
        ),
        ({"stiffness": laplace(other)[1]}, "stiffness belongs to another function space"),
        ({"stiffness": fem.form(stiffness)}, "stiffness .* before dolfinx.fem.form"),
        ({"stiffness": None}, "stiffness is a NoneType"),
        ({"stiffness": inner(u * u, v) * dx}, "stiffness does not compile as a bilinear form"),
        ({"damping": inner(broken * u, v) * dx}, "damping has .*NaN"),
        ({"damping": inner(1, v) * dx}, "damping must be a bilinear form"),
        ({"inputs": [mass]}, r"inputs\[0\] must be a linear form"),
        ({"inputs": [inner(broken, v) * dx]}, r"inputs\[0\] has .*NaN"),
        ({"outputs": [Point(0.5), Point(1.5)]}, r"outputs\[1\] is at \[1.5\], which is outside"),
        ({"outputs": [Point((0.5, 0.5))]}, "2 coordinates, but the mesh has 1"),
        ({"outputs": [Point(0.5, (1, 0))]}, "one weight for each"),
        ({"outputs": [Point(0.5, 1j)]}, r"direction of outputs\[0\] has complex"),
        ({"q0": fem.Function(other)}, "q0 must be a Function in the space"),
        ({"v0": broken}, "v0 has .*NaN"),
    ]
    if comm.size > 1:
        cases.append(({"inputs": [Point(0.1 * comm.rank)]}, "differs between the ranks"))
    for change, message in cases:
        with pytest.raises(pmsrom.InputError, match=message):
            fenicsx.second_order_system(**{"mass": mass, "stiffness": stiffness, "inputs": [Point(0.5)]} | change)


@complex_build
def test_complex_forms_are_refused_by_name(comm):
    space = line(comm)
    mass, stiffness = laplace(space)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    for change, message in [
        ({"damping": 1j * mass}, "damping .*complex"),
        ({"inputs": [inner(1j, v) * dx]}, r"inputs\[0\] .*complex"),
        ({"q0": interpolant(space, lambda x: 1j * x[0])}, "q0 .*complex"),
        ({"damping": u * v * dx}, r"needs inner\(u, v\)"),
    ]:
        with pytest.raises(pmsrom.InputError, match=message):
            fenicsx.second_order_system(mass, stiffness, **{"inputs": [Point(0.5)]} | change)


@pytest.mark.serial
def test_pmsrom_reduces_without_dolfinx(run):
    program = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "ufl", "basix"]))
import numpy, pmsrom
assert pmsrom.reduce(pmsrom.FirstOrderSystem(-numpy.diag([1.0, 2.0]), numpy.ones((2, 1))), order=2).order == 2
try:
    import pmsrom.fenicsx
except pmsrom.DependencyError as error:
    print(error)
"""
    done = run([sys.executable, "-c", program])
    assert "needs DOLFINx" in done.stdout, done.stderr

"""Everyday PDEs in FEniCSx. Each model takes a communicator, and returns the arguments of the plug-in's system."""

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from ufl import avg, curl, div, dot, dS, ds, dx, grad, inner, jump, sym


def rectangle(comm, cells, size=(1.0, 0.8), shape=mesh.CellType.triangle):
    return mesh.create_rectangle(comm, [[0, 0], size], cells, shape)


def space(domain, *fields):
    """Each field is a family and a degree, and for a vector also its length."""
    parts = [
        element(family, domain.basix_cell(), degree, shape=tuple(shape) or None) for family, degree, *shape in fields
    ]
    return fem.functionspace(domain, mixed_element(parts) if len(parts) > 1 else parts[0])


def constant(V, value):
    """Forms that differ only in such constants are compiled once."""
    return fem.Constant(V.mesh, np.asarray(value, dtype=float))


def spot(V, centre, direction=1.0, width=0.08):
    """A Gaussian load or sensor. `direction` has a weight for each component of each field."""
    offset = (ufl.SpatialCoordinate(V.mesh) - constant(V, centre)) / constant(V, width)
    return ufl.exp(-dot(offset, offset)) * inner(constant(V, direction), ufl.TestFunction(V)) * dx(degree=4)


def everywhere(x):
    return np.full(x.shape[1], True)


def left(x):
    return np.isclose(x[0], 0)


def corner(x):
    return np.isclose(x[0], 0) & np.isclose(x[1], 0)


def all_but_the_outlet(x):
    return (x[0] < 1 - 1e-9) | (abs(x[1] - 0.5) > 0.5 - 1e-9)


def fixed(V, where=everywhere, field=None, dimension=None):
    """A zero Dirichlet condition on boundary facets, or on the boundary entities of another dimension."""
    topology = V.mesh.topology
    dimension = topology.dim - 1 if dimension is None else dimension
    topology.create_connectivity(dimension, topology.dim)
    entities = mesh.locate_entities_boundary(V.mesh, dimension, where)
    if field is None:
        return fem.dirichletbc(fem.Function(V), fem.locate_dofs_topological(V, dimension, entities))
    part, alone = V.sub(field), V.sub(field).collapse()[0]
    return fem.dirichletbc(fem.Function(alone), fem.locate_dofs_topological((part, alone), dimension, entities), part)


def elastic(u, v, shear, lame):
    return 2 * shear * inner(sym(grad(u)), sym(grad(v))) + lame * div(u) * div(v)


def vortex(domain):
    x, y = ufl.SpatialCoordinate(domain)
    return 4 * ufl.as_vector([x * (1 - x) * (1 - 2 * y), -y * (1 - y) * (1 - 2 * x)])


def mixed_wave(comm):
    """Sound between rigid walls, in velocity and pressure."""
    V = space(rectangle(comm, (30, 30)), ("RT", 1), ("DG", 0))
    (u, p), (v, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    source = spot(V, (0.3, 0.22), (0, 0, 1))
    return {
        "mass": (inner(u, v) + p * q) * dx,
        "operator": (p * div(v) - div(u) * q) * dx,
        "inputs": [source],
        "outputs": [spot(V, (0.83, 0.61), (0, 0, 1)), source],
        "bcs": [fixed(V, field=0)],
    }


def shallow_water(comm, drag=0.0):
    """A rotating basin."""
    V = space(rectangle(comm, (30, 30)), ("RT", 1), ("DG", 0))
    (u, h), (v, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    coriolis, friction = constant(V, 5.0) * inner(ufl.perp(u), v), constant(V, drag) * inner(u, v)
    return {
        "mass": (inner(u, v) + h * q) * dx,
        "operator": (h * div(v) - div(u) * q - coriolis - friction) * dx,
        "inputs": [spot(V, (0.3, 0.22), (0, 0, 1)), spot(V, (0.6, 0.5), (1, 0, 0))],
        "outputs": [spot(V, (0.83, 0.61), (0, 0, 1)), spot(V, (0.4, 0.3), (0, 1, 0))],
        "bcs": [fixed(V, field=0)],
    }


def maxwell(comm, conductivity=0.0):
    """A metal box that currents drive. The block beyond x = 0.75 may conduct."""
    V = space(mesh.create_box(comm, [[0, 0, 0], [1, 0.8, 0.6]], [8, 8, 8]), ("N1curl", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    block = ufl.conditional(ufl.SpatialCoordinate(V.mesh)[0] > 0.75, constant(V, conductivity), 0)
    ports = [spot(V, (0.3, 0.25, 0.2), (0.2, 0.3, 1), 0.12), spot(V, (0.62, 0.55, 0.37), (0, 1, 0.4), 0.12)]
    return {
        "mass": inner(u, v) * dx,
        "stiffness": inner(curl(u), curl(v)) * dx,
        "damping": block * inner(u, v) * dx if conductivity else None,
        "inputs": ports,
        "velocity_outputs": ports,
        "bcs": [fixed(V)],
    }


def flow(comm, viscosity=1.0, wind=0.0, read_pressure=False, level="pinned"):
    """Taylor-Hood elements. The pressure's `level` is "pinned", "free", or set by an "outlet"."""
    V = space(rectangle(comm, (20, 20), (1.0, 1.0)), ("P", 2, 2), ("P", 1))
    (u, p), (v, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    x, y = ufl.SpatialCoordinate(V.mesh)
    base, walls = vortex(V.mesh), everywhere
    if level == "outlet":
        base, walls = ufl.as_vector([4 * y * (1 - y), 0]), all_but_the_outlet
    transport = constant(V, viscosity) * inner(grad(u), grad(v)) + constant(V, wind) * inner(grad(u) * base, v)
    outputs = [spot(V, (0.7, 0.6), (0, 1, 0)), spot(V, (0.4, 0.75), (1, 0, 0))]
    if read_pressure:
        # The weight has zero mean, so the output does not see the level.
        outputs = [inner(div(ufl.as_vector([x * (1 - x) * (1 + y), y * (1 - y) * x])), q) * dx]
    pin = [fixed(V, corner, field=1, dimension=0)] if level == "pinned" else []
    return {
        "mass": inner(u, v) * dx,
        "operator": (-transport + p * div(v) + q * div(u)) * dx,
        "inputs": [spot(V, (0.3, 0.3), (1, 0, 0)), spot(V, (0.6, 0.25), (0, 1, 0))],
        "outputs": outputs,
        "bcs": [fixed(V, walls, field=0), *pin],
    }


def thin_plate(comm):
    """A clamped Reissner-Mindlin plate of steel in SI units, whose shear term is under-integrated."""
    V = space(rectangle(comm, (20, 20), shape=mesh.CellType.quadrilateral), ("Q", 2), ("Q", 2, 2))
    (w, a), (z, b) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    young, poisson, density, thickness = 210e9, 0.3, 7800.0, 1e-3
    rigidity = constant(V, young * thickness**3 / 12 / (1 - poisson**2))
    shear = constant(V, 5 / 6 * young / 2.6 * thickness) * inner(grad(w) - a, grad(z) - b) * dx(degree=2)
    rotary = constant(V, density * thickness**3 / 12) * inner(a, b)
    force = spot(V, (0.3, 0.22), (1, 0, 0))
    return {
        "mass": (constant(V, density * thickness) * w * z + rotary) * dx,
        "stiffness": rigidity * elastic(a, b, (1 - poisson) / 2, poisson) * dx + shear,
        "inputs": [force],
        "outputs": [force, spot(V, (0.83, 0.61), (1, 0, 0))],
        "bcs": [fixed(V, field=0), fixed(V, field=1)],
    }


def incompressible(comm, read_pressure=False):
    """Rubber, in displacement and pressure. The pressure has no mass."""
    V = space(rectangle(comm, (20, 20)), ("P", 2, 2), ("P", 1))
    (u, p), (v, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    forces = [spot(V, (0.8, 0.22), (0.3, 1, 0)), spot(V, (0.5, 0.61), (1, 0, 0))]
    return {
        "mass": constant(V, 1100.0) * inner(u, v) * dx,
        "stiffness": (elastic(u, v, constant(V, 1e6), 0) - p * div(v) - q * div(u)) * dx,
        "inputs": forces,
        "outputs": [spot(V, (0.3, 0.3), (0, 0, 1))] if read_pressure else forces,
        "bcs": [fixed(V, left, field=0)],
    }


def damped_bar(comm, clamped=True):
    """Steel in SI units, with Rayleigh damping as a form."""
    V = space(mesh.create_box(comm, [[0, 0, 0], [1, 0.1, 0.06]], [30, 6, 5]), ("P", 1, 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    mass = constant(V, 7800.0) * inner(u, v) * dx
    stiffness = elastic(u, v, constant(V, 81e9), constant(V, 121e9)) * dx
    ports = [spot(V, (0.95, 0.02, 0.01), (0.2, 1, 0.5), 0.03), spot(V, (0.4, 0.08, 0.05), (0, 0.3, 1), 0.03)]
    return {
        "mass": mass,
        "stiffness": stiffness,
        "damping": constant(V, 20.0) * mass + constant(V, 1e-6) * stiffness,
        "inputs": ports,
        "outputs": ports,
        "bcs": [fixed(V, left)] if clamped else [],
    }


def absorbing(comm):
    """Waves with Sommerfeld's first-order condition on the whole boundary. Constants have no stiffness."""
    V = space(rectangle(comm, (60, 60)), ("P", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return {
        "mass": u * v * dx,
        "stiffness": inner(grad(u), grad(v)) * dx,
        "damping": u * v * ds,
        "inputs": [spot(V, (0.3, 0.22), width=0.04)],
        "outputs": [spot(V, (0.83, 0.61), width=0.04), spot(V, (0.5, 0.3), width=0.04)],
    }


def advection(comm, closed=False):
    """Upwind discontinuous elements, through a channel from an inflow value, or round a `closed` vortex."""
    V = space(rectangle(comm, (24, 24), (1.0, 1.0)), ("DG", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    x, y = ufl.SpatialCoordinate(V.mesh)
    wind = vortex(V.mesh) if closed else ufl.as_vector([1 + 0 * x, 0.2 + 0 * x])
    speed = dot(wind, ufl.FacetNormal(V.mesh))
    flux = speed("+") * avg(u) + constant(V, 0.5) * abs(speed("+")) * jump(u)
    inflow = (abs(speed) - speed) / 2 * ufl.exp(-(((y - 0.3) / 0.15) ** 2)) * v * ds(degree=4)
    return {
        "mass": u * v * dx,
        "operator": u * dot(wind, grad(v)) * dx - flux * jump(v) * dS - (speed + abs(speed)) / 2 * u * v * ds,
        "inputs": [spot(V, (0.3, 0.3)) if closed else inflow],
        "outputs": [spot(V, (0.75, 0.5))],
    }


def thermoelastic(comm, inertia=True):
    """An aluminium strip of 10 by 1 mm in SI units. It is struck at its tip, or without `inertia` it is heated."""
    V = space(rectangle(comm, (40, 8), (1e-2, 1e-3)), ("P", 2, 2), ("P", 1))
    (u, T), (v, S) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    expansion = 23e-6 * (3 * 51e9 + 2 * 26e9)
    stiffness = (elastic(u, v, 26e9, 51e9) - expansion * T * div(v) + 237 * inner(grad(T), grad(S))) * dx
    heat = (2.43e6 * T + 293 * expansion * div(u)) * S * dx
    tip = spot(V, (9e-3, 5e-4), (0.2, 1, 0), 4e-4)
    common = {"outputs": [tip], "bcs": [fixed(V, left, field=0), fixed(V, left, field=1)]}
    if inertia:
        return common | {"mass": 2700 * inner(u, v) * dx, "stiffness": stiffness, "damping": heat, "inputs": [tip]}
    return common | {"mass": heat, "operator": -stiffness, "inputs": [spot(V, (4e-3, 9e-4), (0, 0, 1), 4e-4)]}


def pulse(comm):
    """A membrane that is let go from a bump. It has no inputs and no outputs."""

    def bump(x):
        gaussian = np.exp(-((x[0] - 0.45) ** 2 + (x[1] - 0.38) ** 2) / 0.15**2)
        return gaussian * np.sin(np.pi * x[0]) * np.sin(np.pi * x[1] / 0.8)

    V = space(rectangle(comm, (50, 50)), ("P", 1))
    u, v, start = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    start.interpolate(bump)
    return {"mass": u * v * dx, "stiffness": inner(grad(u), grad(v)) * dx, "q0": start, "bcs": [fixed(V)]}

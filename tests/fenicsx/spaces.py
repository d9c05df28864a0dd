"""Small meshes, spaces and forms for the tests of the plug-in."""

import inspect
from xml.etree import ElementTree

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from ufl import dx, grad, inner

from pmsrom import fenicsx


def mixed_space(domain, *elements):
    """The plug-in never builds a mixed space, so this difference between releases is the tests' own."""
    if not hasattr(fem, "functionspace"):
        return fem.FunctionSpace(domain, ufl.MixedElement(list(elements)))
    import basix.ufl

    return fem.functionspace(domain, basix.ufl.mixed_element(list(elements)))


def laplace(space):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    return inner(u, v) * dx, inner(grad(u), grad(v)) * dx


def clamp(space, where, value=0.0):
    domain = space.mesh
    facets = mesh.locate_entities_boundary(domain, domain.topology.dim - 1, where)
    dofs = fem.locate_dofs_topological(space, domain.topology.dim - 1, facets)
    return fem.dirichletbc(np.array(value, dtype=PETSc.ScalarType), dofs, space)


def left(x):
    return np.isclose(x[0], 0)


def ends(x):
    return np.isclose(x[0], 0) | np.isclose(x[0], 1)


def interpolant(space, formula):
    function = fem.Function(space)
    function.interpolate(formula)
    return function


def line(comm, cells=10):
    return fenicsx.function_space(mesh.create_unit_interval(comm, cells), "Lagrange", 1)


def square(comm, family="Lagrange", degree=2, shape=(2,)):
    return fenicsx.function_space(mesh.create_unit_square(comm, 4, 3), family, degree, shape)


def taylor_hood(comm):
    vector = square(comm)
    return mixed_space(
        vector.mesh, vector.ufl_element(), fenicsx.function_space(vector.mesh, "Lagrange", 1).ufl_element()
    )


def read(point, function):
    """Return what a point sensor makes of a function."""
    mass, _ = laplace(function.function_space)
    system = fenicsx.first_order_system(mass, mass, outputs=[point], x0=function)
    return (system.Ct.T @ system.x0).item()


def vtk_steps(path):
    """Yield the time and the point arrays of each step, from the pieces of all ranks."""
    for step in ElementTree.parse(path).iter("DataSet"):
        index, arrays = path.parent / step.get("file"), {}
        for source in ElementTree.parse(index).iter("Piece"):
            piece = ElementTree.parse(index.parent / source.get("Source"))
            for array in [*piece.iterfind(".//Points/DataArray"), *piece.iterfind(".//PointData/DataArray")]:
                values = np.array((array.text or "").split(), dtype=float)
                name = array.get("Name", "points").removesuffix("_real")
                arrays.setdefault(name, []).append(values.reshape(-1, int(array.get("NumberOfComponents", 1))))
        yield float(step.get("timestep")), {name: np.vstack(pieces) for name, pieces in arrays.items()}


def enriched_space(domain):
    """Vectors of linear elements with a bubble in each triangle."""
    if not hasattr(fem, "functionspace"):
        parts = [ufl.FiniteElement(family, ufl.triangle, degree) for family, degree in [("Lagrange", 1), ("Bubble", 3)]]
        return fem.FunctionSpace(domain, ufl.VectorElement(parts[0] + parts[1]))
    import basix.ufl

    parts = [basix.ufl.element(family, "triangle", degree) for family, degree in [("Lagrange", 1), ("Bubble", 3)]]
    return fem.functionspace(domain, basix.ufl.blocked_element(basix.ufl.enriched_element(parts), shape=(2,)))


def submesh(whole, dimension, where):
    return mesh.create_submesh(whole, dimension, mesh.locate_entities(whole, dimension, where))[0]


def refined(coarse):
    coarse.topology.create_entities(1)
    result = mesh.refine(coarse)
    return result[0] if isinstance(result, tuple) else result


def curved_square(comm):
    """Quadratic triangles that fill 0 < x < 1, 0 < y - x (1 - x) < 1."""
    side = np.linspace(0, 1, 9)
    nodes = np.array([[x, y + x * (1 - x)] for x in side for y in side])
    corners = [18 * i + 2 * j for i in range(4) for j in range(4)]
    triangles = [(a, a + step, a + 20) for a in corners for step in (18, 2)]
    cells = np.array([[a, b, c, (b + c) // 2, (a + c) // 2, (a + b) // 2] for a, b, c in triangles], dtype=np.int64)
    if comm.rank > 0:
        cells, nodes = cells[:0], nodes[:0]
    domain = ufl.Mesh(square(MPI.COMM_SELF).ufl_element())
    names = inspect.signature(mesh.create_mesh).parameters
    return mesh.create_mesh(comm, cells, x=nodes, **{"e" if "e" in names else "domain": domain})

"""The one place that imports DOLFINx, and that knows how its releases differ. Tested on 0.5 and 0.11."""

# The calls for old releases are unknown to the installed one.
# mypy: disable-error-code="attr-defined, call-arg"

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.errors import DependencyError

try:
    # The binary stack finds its MPI library through mpi4py.
    import mpi4py.MPI  # noqa: F401  # isort: skip
    import basix
    import dolfinx
    import dolfinx.fem.petsc
    import dolfinx.geometry
    import dolfinx.io
    import ufl
    import ufl.algorithms.check_arities
except ImportError as error:
    raise DependencyError(
        f"pmsrom.fenicsx needs DOLFINx, which did not import ({error}). Install it, or run pip install 'pmsrom[binary]'"
    ) from error


def function_space(mesh: Any, family: str, degree: int, shape: tuple[int, ...] = ()) -> Any:
    """Call `dolfinx.fem.functionspace(mesh, (family, degree, shape))`, also where DOLFINx predates it. Collective.

    Args:
        mesh: A DOLFINx mesh.
        family: The element's family, such as "Lagrange".
        degree: Its polynomial degree.
        shape: The shape of a value, such as (3,) for displacements. By default a scalar.

    Returns:
        The function space.
    """
    if hasattr(dolfinx.fem, "functionspace"):
        return dolfinx.fem.functionspace(mesh, (family, degree, shape) if shape else (family, degree))
    element = ufl.FiniteElement(family, mesh.ufl_cell(), degree)
    if shape:
        element = (
            ufl.VectorElement(element, dim=shape[0]) if len(shape) == 1 else ufl.TensorElement(element, shape=shape)
        )
    return dolfinx.fem.FunctionSpace(mesh, element)


def add_ghosts_to_owners(vector: Any) -> None:
    modes = getattr(dolfinx.la, "InsertMode", None) or dolfinx.la.ScatterMode
    vector.scatter_reverse(modes.add)


def fields(function: Any, name: str = "u") -> dict[str, Any]:
    """Return a function by its name, or views of a mixed function's fields by the names `name_0`, `name_1`, ..."""
    element = function.function_space.ufl_element()
    if not (element.is_mixed if hasattr(element, "is_mixed") else element.family() == "Mixed"):
        return {name: function}
    parts = [fields(part, f"{name}_{index}") for index, part in enumerate(function.split())]
    return {name: field for part in parts for name, field in part.items()}


def is_lagrange(space: Any) -> bool:
    """Tell whether the components of a space are continuous Lagrange elements."""
    element = space.ufl_element()
    if hasattr(element, "family_name"):
        return element.family_name == "P" and not element.discontinuous
    return element.family() in ("Lagrange", "Q")


def degree(space: Any) -> int:
    element = space.ufl_element()
    return element.embedded_superdegree if hasattr(element, "embedded_superdegree") else element.degree()


def boundary_values(condition: Any, values: np.ndarray) -> None:
    """Write the values of a Dirichlet condition into its entries of a ghosted array."""
    if hasattr(condition, "set"):
        condition.set(values)
    else:
        dolfinx.fem.set_bc(values, [condition])


def constrains(condition: Any, space: Any) -> bool:
    """Tell whether a Dirichlet condition acts on `space` or on one of its subspaces."""
    target = condition.function_space
    return space._cpp_object.contains(getattr(target, "_cpp_object", target))


def cells_near(mesh: Any, position: np.ndarray, padding: float) -> np.ndarray:
    """Return this rank's cells, ghosts included, whose padded bounding boxes hold a point."""
    geometry = dolfinx.geometry
    build = getattr(geometry, "bb_tree", geometry.BoundingBoxTree)
    collide = getattr(geometry, "compute_collisions_points", None) or geometry.compute_collisions
    found = collide(build(mesh, mesh.topology.dim, padding=padding), position[None, :])
    return np.array(found.links(0))


def cell_nodes(mesh: Any, cell: int) -> np.ndarray:
    """Return the coordinates of a cell's nodes, a row for each."""
    geometry = mesh.geometry
    nodes = geometry.dofmaps[0][cell] if hasattr(geometry, "dofmaps") else geometry.dofmap.links(cell)
    return geometry.x[nodes, : geometry.dim]


def coordinate_map(mesh: Any) -> Any:
    return mesh.geometry.cmaps[0] if hasattr(mesh.geometry, "cmaps") else mesh.geometry.cmap


def cell_dofs(space: Any) -> np.ndarray:
    """Return the positions in a ghosted array of every cell's unknowns, a row for each cell."""
    blocks, size = space.dofmap.list, space.dofmap.bs
    if not isinstance(blocks, np.ndarray):
        blocks = blocks.array.reshape(-1, space.dofmap.dof_layout.num_dofs)
    return (blocks[:, :, None] * size + np.arange(size)).reshape(len(blocks), blocks.shape[1] * size)


def reference_vertices(mesh: Any) -> np.ndarray:
    return basix.geometry(getattr(basix.CellType, mesh.topology.cell_type.name))

"""The one place that imports DOLFINx, and that knows how its releases differ.

Releases are told apart by what they offer, so that one which is not tested takes the way of its neighbours.
"""

# The calls for old releases are unknown to the installed one.
# mypy: disable-error-code="attr-defined, call-arg"

from __future__ import annotations

import inspect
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
    import ufl.algorithms.apply_algebra_lowering
    import ufl.algorithms.apply_derivatives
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


def takes_entity_maps() -> bool:
    """Tell whether a form may span several meshes."""
    return "entity_maps" in inspect.signature(dolfinx.fem.form).parameters


def add_ghosts_to_owners(vector: Any) -> None:
    modes = getattr(dolfinx.la, "InsertMode", None) or dolfinx.la.ScatterMode
    vector.scatter_reverse(modes.add)


def interpolate(target: Any, source: Any) -> None:
    """Interpolate a function into another on the same mesh. Collective."""
    # On a rank without cells, DOLFINx 0.8 takes the meshes for different ones and waits for the other ranks. So such
    # a rank joins only the one collective step.
    target.function_space.mesh.topology.create_entity_permutations()
    if len(cell_nodes(target.function_space.mesh)):
        target.interpolate(source)


def fields(function: Any, name: str = "u") -> dict[str, Any]:
    """Return a function by its name, or views of a mixed function's fields by the names `name_0`, `name_1`, ..."""
    element = function.function_space.ufl_element()
    if (element.family_name if hasattr(element, "family_name") else element.family()) not in ("mixed element", "Mixed"):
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


def constrained_positions(condition: Any) -> np.ndarray | None:
    """Return the positions in a ghosted array that a Dirichlet condition fixes, or None if it is no such condition."""
    compiled = getattr(condition, "_cpp_object", condition)
    return compiled.dof_indices()[0] if hasattr(compiled, "dof_indices") else None


def constrains(condition: Any, space: Any) -> bool:
    """Tell whether a Dirichlet condition acts on `space` or on one of its subspaces."""
    target = condition.function_space
    return space._cpp_object.contains(getattr(target, "_cpp_object", target))


def cells_near(mesh: Any, position: np.ndarray, padding: float) -> np.ndarray:
    """Return this rank's cells, ghosts included, whose padded bounding boxes hold a point. Collective."""
    geometry = dolfinx.geometry
    build = getattr(geometry, "bb_tree", geometry.BoundingBoxTree)
    collide = getattr(geometry, "compute_collisions_points", None) or geometry.compute_collisions
    found = collide(build(mesh, mesh.topology.dim, padding=padding), position[None, :])
    return np.array(found.links(0))


def cell_nodes(mesh: Any) -> np.ndarray:
    """Return the rows of `mesh.geometry.x` that hold every cell's nodes, a row for each cell."""
    nodes = _of_cell_type(mesh.geometry, "dofmap")
    return nodes if isinstance(nodes, np.ndarray) else nodes.array.reshape(-1, len(nodes.links(0)) if len(nodes) else 1)


def coordinate_map(mesh: Any) -> Any:
    return _of_cell_type(mesh.geometry, "cmap")


def require_all_nodes(mesh: Any) -> None:
    """Refuse the submesh that DOLFINx 0.5 cuts from a curved mesh. It reads past the nodes that it has kept."""
    nodes = cell_nodes(mesh)
    if len(nodes) and nodes.shape[1] < coordinate_map(mesh).create_dof_layout().num_dofs:
        raise DependencyError(
            f"DOLFINx {dolfinx.__version__} has kept only the vertices of this curved submesh. Use DOLFINx 0.8 or later"
        )


def _of_cell_type(geometry: Any, name: str) -> Any:
    """Return an attribute that some releases keep in a list, with an entry for each type of cell."""
    listed = getattr(geometry, f"{name}s", None)
    return listed[0] if isinstance(listed, list) else getattr(geometry, name)


def input_cell_numbers(mesh: Any) -> np.ndarray | None:
    """Return the place of each owned cell in the mesh's input, or None for a submesh, which has none. Collective."""
    owned = owned_cells(mesh)
    try:
        numbers = np.array(mesh.topology.original_cell_index, dtype=np.int64)[:owned]
    except RuntimeError:
        numbers = np.zeros(0, dtype=np.int64)
    return numbers if all(mesh.comm.allgather(len(numbers) == owned)) else None


def owned_cells(mesh: Any) -> int:
    return mesh.topology.index_map(mesh.topology.dim).size_local


def cell_dofs(space: Any) -> np.ndarray:
    """Return the positions in a ghosted array of every cell's unknowns, a row for each cell."""
    blocks, size = space.dofmap.list, space.dofmap.bs
    if not isinstance(blocks, np.ndarray):
        blocks = blocks.array.reshape(-1, space.dofmap.dof_layout.num_dofs)
    return (blocks[:, :, None] * size + np.arange(size)).reshape(len(blocks), blocks.shape[1] * size)


def reference_vertices(mesh: Any) -> np.ndarray:
    cell = mesh.basix_cell() if hasattr(mesh, "basix_cell") else getattr(basix.CellType, mesh.topology.cell_type.name)
    return basix.geometry(cell)

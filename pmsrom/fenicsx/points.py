"""Point forces and point sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.versions import dolfinx
from pmsrom.linalg.arrays import real_array
from pmsrom.parallel.collective import together

# In cell widths: admits a boundary point whose coordinates were typed to about eight digits.
OUTSIDE_TOL = 1e-6


@dataclass(frozen=True)
class Point:
    """The linear form `v -> direction · v(position)`: a point force as an input, a point sensor as an output.

    Attributes:
        position: The coordinates of a point in the mesh, the same on every rank.
        direction: One weight for each component of the space, with the fields of a mixed space one after the other.
            A scalar space needs none.
    """

    position: Sequence[float] | float
    direction: Sequence[float] | float | None = None


def assemble_point(point: Point, space: Any, name: str) -> np.ndarray:
    """Return the owned entries of `point` applied to every basis function of `space`. Collective."""
    mesh = space.mesh
    basis_function, result = dolfinx.fem.Function(space), dolfinx.fem.Function(space)
    with together(mesh.comm):
        position = _position(point, mesh.geometry.dim, name)
        direction = _direction(point, int(np.prod(result.ufl_shape)), name)
    if len(set(mesh.comm.allgather((*position, *direction)))) > 1:
        raise InputError(f"{name} differs between the ranks. Give every rank the same Point")
    cell, fields = _own_cell(mesh, position, name), versions.fields(basis_function).values()
    with together(mesh.comm):
        # Function.eval knows every element's maps and orientations, so it is asked for one basis function at a time.
        for dof in [] if cell is None else versions.cell_dofs(space)[cell]:
            basis_function.x.array[dof] = 1
            values = [field.eval(position, np.array([cell], dtype=np.int32)) for field in fields]
            result.x.array[dof] = direction @ np.concatenate(values)
            basis_function.x.array[dof] = 0
    versions.add_ghosts_to_owners(result.x)
    return result.x.array[: space.dofmap.index_map.size_local * space.dofmap.index_map_bs].copy()


def _position(point: Point, dimension: int, name: str) -> np.ndarray:
    position = real_array(point.position, f"the position of {name}").ravel()
    if len(position) not in (dimension, 3) or position[dimension:].any():
        raise InputError(f"{name} has {len(position)} coordinates, but the mesh has {dimension}")
    return np.pad(position, (0, 3 - len(position)))


def _direction(point: Point, components: int, name: str) -> np.ndarray:
    direction = real_array(1 if point.direction is None else point.direction, f"the direction of {name}").ravel()
    if len(direction) != components:
        raise InputError(f"{name} needs a direction with one weight for each of the space's {components} components")
    return direction


def _own_cell(mesh: Any, position: np.ndarray, name: str) -> int | None:
    """Return the cell that holds `position` on the one rank that owns it, and None on the others."""
    owned, numbers = versions.owned_cells(mesh), versions.input_cell_numbers(mesh)
    coordinates, cell_nodes = mesh.geometry.x[:, : mesh.geometry.dim], versions.cell_nodes(mesh)
    extent = np.ptp(coordinates, axis=0).max() if owned else 0.0
    holders = {}
    for cell in versions.cells_near(mesh, position, OUTSIDE_TOL * extent):
        nodes = coordinates[cell_nodes[cell]]
        if cell < owned and _distance(mesh, nodes, position) <= OUTSIDE_TOL:
            # Of the cells that share a point, the first by this key is the same on any number of ranks.
            key = tuple(sorted(map(tuple, nodes.tolist()))) if numbers is None else int(numbers[cell])
            holders[key, mesh.comm.rank] = int(cell)
    everywhere = [key for keys in mesh.comm.allgather(list(holders)) for key in keys]
    if not everywhere:
        raise InputError(f"{name} is at {position[: mesh.geometry.dim].tolist()}, which is outside the mesh")
    return holders.get(min(everywhere))


def _distance(mesh: Any, nodes: np.ndarray, position: np.ndarray) -> float:
    """Return how far a point is from the cell with these nodes, in cell widths.

    DOLFINx's own collision test has an absolute tolerance and takes curved cells for their convex hulls.
    """
    width = np.ptp(nodes, axis=0).max()
    target = (position[None, : nodes.shape[1]] - nodes[0]) / width
    nodes = (nodes - nodes[0]) / width
    mapping = versions.coordinate_map(mesh)
    try:
        reference = mapping.pull_back(target, nodes)
    except RuntimeError:
        # Newton's method may fail for a point outside a distorted cell.
        return np.inf
    padding = ((0, 0), (0, 3 - reference.shape[1]))
    vertices = np.pad(versions.reference_vertices(mesh), padding)
    outside = dolfinx.geometry.compute_distance_gjk(np.pad(reference, padding), vertices)
    off_surface = mapping.push_forward(reference, nodes) - target
    return float(np.linalg.norm(outside) + np.linalg.norm(off_surface))

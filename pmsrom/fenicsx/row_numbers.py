"""Row numbers that do not depend on how DOLFINx shares a mesh between ranks."""

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.unknowns import FreeUnknowns
from pmsrom.parallel.collective import together
from pmsrom.parallel.stopping import collective

# Points are ordered by how far they lie along this direction. Its irrational ratios keep the nodes of a grid apart.
SWEEP = np.sqrt([1.0, 2.0, 3.0])


@collective
def numbering(system: Any, *, by_position: bool = False) -> np.ndarray:
    """Number a system's rows in a way that is the same on any number of ranks. Collective.

    DOLFINx numbers unknowns by rank, so pass the result to `Basis.save` and `Basis.load`. The mesh must come from the
    same file or call both times.

    Args:
        system: A system that `pmsrom.fenicsx` made.
        by_position: Order the cells by where they lie, and not as in the mesh's input. A mesh from
            `dolfinx.mesh.refine` needs this, since its input depends on the number of ranks. A submesh has no input,
            and is always ordered so.

    Returns:
        A number for each of this rank's rows.

    Raises:
        InputError: The system has another origin, the signs of its basis functions depend on the partition, or
            positions do not tell its unknowns apart.
    """
    unknowns = getattr(system, "embed", None)
    if not isinstance(unknowns, FreeUnknowns):
        raise InputError("numbering needs a system that pmsrom.fenicsx made")
    space, comm = unknowns.space, unknowns.layout.comm
    if space.element.needs_dof_transformations:
        raise InputError("the signs of this element's basis functions depend on the partition, so it has no numbering")
    mesh, index_map, block = space.mesh, space.dofmap.index_map, space.dofmap.index_map_bs
    dofs = versions.cell_dofs(space)[: versions.owned_cells(mesh)]
    cells = None if by_position else versions.input_cell_numbers(mesh)
    if cells is None:
        cells, dofs = _cells_by_position(mesh), _dofs_by_position(dofs, unknowns)
    nodes = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts]).astype(np.int64)
    rows = nodes[dofs // block] * block + dofs % block
    # An unknown is known by its first appearance in the cells, taken in the order of their numbers.
    places = cells[:, None] * dofs.shape[1] + np.arange(dofs.shape[1])
    free = index_map.local_range[0] * block + np.flatnonzero(unknowns.is_free)
    pieces = comm.gather((rows, places, free))
    return comm.scatter(_rank_by_first_place(pieces, index_map.size_global * block) if comm.rank == 0 else None)


def _along_sweep(x: np.ndarray) -> np.ndarray:
    # A matrix product could round the same point differently at another place in the array.
    return SWEEP[0] * x[0] + SWEEP[1] * x[1] + SWEEP[2] * x[2]


def _cells_by_position(mesh: Any) -> np.ndarray:
    """Number the owned cells by the positions of their nodes. Collective."""
    nodes = versions.cell_nodes(mesh)[: versions.owned_cells(mesh)]
    pieces, numbers = mesh.comm.gather(np.sort(_along_sweep(mesh.geometry.x.T)[nodes], axis=1)), None
    with together(mesh.comm):
        if mesh.comm.rank == 0:
            cells = np.vstack([piece for piece in pieces if len(piece)])
            distinct, ranks = np.unique(cells, axis=0, return_inverse=True)
            if len(distinct) < len(cells):
                raise InputError("two cells of the mesh lie in the same place, so it has no numbering by position")
            numbers = np.split(ranks.ravel(), np.cumsum([len(piece) for piece in pieces[:-1]], dtype=int))
    return mesh.comm.scatter(numbers)


def _dofs_by_position(dofs: np.ndarray, unknowns: FreeUnknowns) -> np.ndarray:
    """Sort each cell's unknowns by component and position, since the order of its vertices may vary. Collective."""

    def interpolated(formula: Any) -> np.ndarray:
        return unknowns.interpolate(formula).x.array.real[dofs]

    components = np.arange(unknowns.components)
    ones = interpolated(lambda x: np.ones((len(components), x.shape[1])))
    if not all(unknowns.layout.comm.allgather(np.allclose(ones, 1))):
        raise InputError("this element's unknowns are not values at points, so it has no numbering by position")
    component = interpolated(lambda x: np.outer(components, np.ones(x.shape[1]))).round()
    position = interpolated(lambda x: np.tile(_along_sweep(x), (len(components), 1)))
    return np.take_along_axis(dofs, np.lexsort((position, component)), axis=1)


def _rank_by_first_place(pieces: list[tuple[np.ndarray, ...]], size: int) -> list[np.ndarray]:
    first = np.full(size, np.iinfo(np.int64).max)
    for rows, places, _ in pieces:
        np.minimum.at(first, rows, places)
    ordered = np.sort(np.concatenate([first[free] for _, _, free in pieces]))
    return [np.searchsorted(ordered, first[free]) for _, _, free in pieces]

"""Row numbers that do not depend on how DOLFINx shares a mesh between ranks."""

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.unknowns import FreeUnknowns


def numbering(system: Any) -> np.ndarray:
    """Number a system's rows in a way that is the same on any number of ranks. Collective.

    DOLFINx numbers unknowns by rank, so pass the result to `Basis.save` and `Basis.load`. The mesh must come from the
    same file or call both times.

    Args:
        system: A system that `pmsrom.fenicsx` made.

    Returns:
        A number for each of this rank's rows.

    Raises:
        InputError: The system has another origin, or the signs of its basis functions depend on the partition.
    """
    unknowns = getattr(system, "embed", None)
    if not isinstance(unknowns, FreeUnknowns):
        raise InputError("numbering needs a system that pmsrom.fenicsx made")
    space, comm = unknowns.space, unknowns.layout.comm
    if space.element.needs_dof_transformations:
        raise InputError("the signs of this element's basis functions depend on the partition, so it has no numbering")
    mesh, index_map, block = space.mesh, space.dofmap.index_map, space.dofmap.index_map_bs
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    dofs = versions.cell_dofs(space)[:cells]
    nodes = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts]).astype(np.int64)
    rows = nodes[dofs // block] * block + dofs % block
    # An unknown is known by its first appearance in the cells, taken in the order of the mesh's input.
    original = np.array(mesh.topology.original_cell_index, dtype=np.int64)[:cells]
    places = original[:, None] * dofs.shape[1] + np.arange(dofs.shape[1])
    free = index_map.local_range[0] * block + np.flatnonzero(unknowns.is_free)
    pieces = comm.gather((rows, places, free))
    return comm.scatter(_rank_by_first_place(pieces, index_map.size_global * block) if comm.rank == 0 else None)


def _rank_by_first_place(pieces: list[tuple[np.ndarray, ...]], size: int) -> list[np.ndarray]:
    first = np.full(size, np.iinfo(np.int64).max)
    for rows, places, _ in pieces:
        np.minimum.at(first, rows, places)
    ordered = np.sort(np.concatenate([first[free] for _, _, free in pieces]))
    return [np.searchsorted(ordered, first[free]) for _, _, free in pieces]

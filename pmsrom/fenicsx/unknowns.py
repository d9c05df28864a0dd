"""The unknowns that Dirichlet conditions leave free.

The constrained ones are removed. Keeping them, with 1 on both diagonals, would add a false eigenvalue 1.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.versions import dolfinx
from pmsrom.parallel.collective import together
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.runtime import MPI, Mat, PETSc, Vec


class FreeUnknowns:
    """The map between a function space and the rows of a system. Calling it turns a state into a `Function`."""

    def __init__(self, space: Any, bcs: Sequence[Any]) -> None:
        self.space = space
        comm = space.mesh.comm
        self.owned = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
        # Making a Function is collective, so none is made where one rank alone may fail.
        fixed, values = dolfinx.fem.Function(space), dolfinx.fem.Function(space)
        self.components = int(np.prod(fixed.ufl_shape))
        with together(comm):
            versions.require_all_nodes(space.mesh)
            for index, condition in enumerate(bcs):
                fixed.x.array[_constrained(condition, values, f"bcs[{index}]")] = 1
        # In DOLFINx 0.5 a submesh has ghosts outside the rank's cells, which a search by position finds at the origin.
        in_a_cell = np.zeros(len(fixed.x.array), dtype=bool)
        in_a_cell[versions.cell_dofs(space)] = True
        fixed.x.array[self.owned :] *= in_a_cell[self.owned :]
        # A rank may constrain a ghost that its owner knows nothing of.
        versions.add_ghosts_to_owners(fixed.x)
        self.is_free = fixed.x.array[: self.owned] == 0
        counts = comm.allgather(int(self.is_free.sum()))
        if not sum(counts):
            raise InputError("the Dirichlet conditions leave no unknown free")
        self.layout = Layout(comm, sum(counts[: comm.rank]), sum(counts[: comm.rank + 1]), sum(counts))

    def __call__(self, state: Vec) -> Any:
        """Return the function that has the values of `state`, zero on the Dirichlet boundary. Collective."""
        function = dolfinx.fem.Function(self.space)
        function.x.array[: self.owned][self.is_free] = state.array_r
        function.x.scatter_forward()
        return function

    def interpolate(self, formula: Callable[[np.ndarray], np.ndarray]) -> Any:
        """Return the function whose components, field after field, are the rows of `formula(x)`. Collective."""
        function, start = dolfinx.fem.Function(self.space), 0
        for field in versions.fields(function).values():
            rows = slice(start, start := start + int(np.prod(field.ufl_shape)))
            field.interpolate(lambda x, rows=rows: formula(x)[rows])
        # In DOLFINx 0.5 the rank that owns an unknown of a submesh may have no cell at it. So all ranks' values count.
        counts = dolfinx.fem.Function(self.space)
        counts.x.array[versions.cell_dofs(self.space)] = 1
        function.x.array[:] *= counts.x.array
        for summed in (function, counts):
            versions.add_ghosts_to_owners(summed.x)
        function.x.array[: self.owned] /= np.maximum(counts.x.array.real[: self.owned], 1)
        function.x.scatter_forward()
        return function

    def restrict(self, matrix: Mat) -> Mat:
        """Return a copy of `matrix` without the constrained rows and columns. Collective."""
        comm = self.layout.comm
        rows = matrix.getOwnershipRange()[0] + np.flatnonzero(self.is_free)
        kept = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm=matrix.comm)
        # Multigrid coarsens whole nodes, which it can tell only from the block size.
        nodes = self.is_free.reshape(-1, self.space.dofmap.index_map_bs)
        if comm.allreduce(bool((nodes == nodes[:, :1]).all()), op=MPI.LAND):
            kept.setBlockSize(nodes.shape[1])
        restricted = matrix.createSubMatrix(kept, kept)
        kept.destroy()
        return restricted


def _constrained(condition: Any, values: Any, name: str) -> np.ndarray:
    """Return the positions in a ghosted array that a homogeneous Dirichlet condition fixes.

    `values` is a zero function in the forms' space, and stays zero unless the condition is refused.
    """
    positions = versions.constrained_positions(condition)
    if positions is None:
        raise InputError(f"{name} is a {type(condition).__name__}, but must come from dolfinx.fem.dirichletbc")
    if not versions.constrains(condition, values.function_space):
        raise InputError(f"{name} belongs to another function space than the forms do")
    versions.boundary_values(condition, values.x.array)
    if values.x.array.any():
        raise InputError(
            f"{name} has nonzero boundary values. Write the solution as g + w, where g has those values: "
            "give w the value 0 there, and pass the force that g exerts as one more input"
        )
    return positions

"""Rigid motions: those of a shaken base, and those that algebraic multigrid needs for elasticity."""

from __future__ import annotations

from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.forms import as_column
from pmsrom.fenicsx.unknowns import FreeUnknowns
from pmsrom.fenicsx.versions import dolfinx
from pmsrom.linalg.arrays import real_array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import agreed
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.runtime import Mat, PETSc


def base_motions(directions: Any, unknowns: FreeUnknowns) -> Basis | None:
    """Return a column for each translation or `Function`. One translation alone needs no list around it. Collective."""
    if directions is None:
        return None
    listed = isinstance(directions, list | tuple | np.ndarray) and not all(isinstance(one, Real) for one in directions)
    motions = list(directions) if listed else [directions]
    return Basis.join([_motion(one, unknowns, f"base_motion[{index}]") for index, one in enumerate(motions)])


def _motion(direction: Any, unknowns: FreeUnknowns, name: str) -> Basis:
    space = unknowns.space
    if isinstance(direction, dolfinx.fem.Function):
        if direction.function_space != space:
            raise InputError(f"{name} must be a Function in the space of the forms. Interpolate it into one")
        return as_column(direction.x.array, unknowns, name)
    weights = agreed(unknowns.layout.comm, lambda: real_array(direction, name).ravel().tolist())
    if not versions.is_lagrange(space):
        raise InputError(f"{name} must be a Function, since the space is mixed or its unknowns are not nodal values")
    if len(weights) != (components := space.dofmap.index_map_bs):
        raise InputError(f"{name} needs one weight for each of the space's {components} components")
    return as_column(np.tile(weights, unknowns.owned // components), unknowns, name)


def attach_rigid_motions(matrix: Mat, unknowns: FreeUnknowns) -> None:
    """Give `matrix` the translations and rotations as its near null space, if its space holds displacements."""
    space, layout = unknowns.space, unknowns.layout
    dimension = space.mesh.geometry.dim
    if dimension == 1 or space.dofmap.index_map_bs != dimension or not versions.is_lagrange(space):
        return
    nodes = space.tabulate_dof_coordinates()[: unknowns.owned // dimension, :dimension]
    # Centred and scaled, so that rotations are told from translations in any units and at any origin.
    nodes = nodes - layout.comm.allreduce(nodes.sum(axis=0)) / space.dofmap.index_map.size_global
    nodes /= max(layout.comm.allgather(np.abs(nodes).max(initial=0.0))) or 1.0
    planes = list(combinations(range(dimension), 2))
    motions = np.zeros((len(nodes), dimension, dimension + len(planes)))
    motions[:, :, :dimension] = np.eye(dimension)
    for column, (first, second) in enumerate(planes, start=dimension):
        motions[:, first, column], motions[:, second, column] = -nodes[:, second], nodes[:, first]
    basis = orthonormalise(Basis(layout, motions.reshape(unknowns.owned, motions.shape[2])[unknowns.is_free]))
    vectors = [basis.vec(column) for column in range(basis.shape[1])]
    near_null_space = PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm)
    matrix.setNearNullSpace(near_null_space)
    for held_by_matrix in (near_null_space, *vectors):
        held_by_matrix.destroy()

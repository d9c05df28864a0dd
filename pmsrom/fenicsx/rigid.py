"""The rigid motions that algebraic multigrid needs for elasticity."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pmsrom.fenicsx import versions
from pmsrom.fenicsx.unknowns import FreeUnknowns
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.orthogonal import orthonormalise
from pmsrom.parallel.runtime import Mat, PETSc


def attach_rigid_motions(matrix: Mat, unknowns: FreeUnknowns) -> None:
    """Give `matrix` the translations and rotations as its near null space, if its space holds displacements."""
    space, layout = unknowns.space, unknowns.layout
    dimension = space.mesh.geometry.dim
    if dimension == 1 or space.dofmap.index_map_bs != dimension or not versions.is_lagrange(space):
        return
    # Interpolated, since the unknowns of a Bernstein basis belong to control points, which DOLFINx does not tabulate.
    nodes = unknowns.interpolate(lambda x: x[:dimension]).x.array.real[: unknowns.owned].reshape(-1, dimension)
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

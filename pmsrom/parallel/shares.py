"""Distributed matrices from the rows that each rank has assembled itself."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pmsrom.parallel.basis import Basis
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.operator import from_rows
from pmsrom.parallel.runtime import Comm, Mat, PETSc


class Rows:
    """An even split of `nodes` nodes with `block_size` unknowns each. This rank has the nodes `start` to `stop`."""

    def __init__(self, nodes: int, comm: Comm = None, block_size: int = 1) -> None:
        share = Layout.even(comm, nodes)
        self.start, self.stop, self.block_size = share.start, share.stop, block_size
        self.layout = Layout(share.comm, block_size * share.start, block_size * share.stop, block_size * nodes)

    def basis(self, local: np.ndarray) -> Basis:
        return Basis(self.layout, local)

    def matrix(self, local: sp.spmatrix, coordinates: np.ndarray | None = None) -> Mat:
        """The square matrix with these rows. Collective.

        With the `coordinates` of this rank's nodes, their rigid motions become its near null space.
        """
        matrix = from_rows(local.tocsr(), self.layout, self.block_size).mat
        if coordinates is not None:
            positions = matrix.createVecLeft()
            positions.array[:] = coordinates.ravel()
            matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(positions))
        return matrix

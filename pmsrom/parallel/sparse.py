"""Rectangular sparse matrices, such as the bases of a large part of a system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import require_same
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.operator import Operator
from pmsrom.parallel.runtime import Mat, PETSc


@dataclass(frozen=True)
class SparseMap:
    """An n x k PETSc matrix. `M @ X` and `M.T @ Y` apply it to a `Basis`."""

    mat: Mat
    rows: Layout
    columns: Layout
    transposed: bool = False

    @classmethod
    def of(cls, value: Any, rows: Layout, name: str) -> SparseMap:
        """From a sparse Mat, or from a SciPy matrix that every rank holds whole. Collective."""
        size, width = value.getSize() if isinstance(value, PETSc.Mat) else value.shape
        if size != rows.size:
            raise InputError(f"the system has {rows.size} unknowns but {name} has {size} rows")
        columns = replace(Layout.even(rows.comm, width), anchor=rows.anchor)
        if isinstance(value, PETSc.Mat):
            if not all(rows.comm.allgather(value.getLocalSize()[0] == rows.count)):
                raise InputError(f"{name} is split over the ranks differently from the system's matrices")
            pointers, indices, entries = value.getValuesCSR()
        else:
            require_same(rows.comm, value, name)
            local = sp.csr_matrix(value)[rows.start : rows.stop].tocoo().tocsr()
            pointers, indices, entries = local.indptr, local.indices, local.data
        csr = pointers.astype(PETSc.IntType), indices.astype(PETSc.IntType), entries.astype(PETSc.ScalarType)
        return cls(PETSc.Mat().createAIJ((rows.sizes, columns.sizes), csr=csr, comm=rows.comm), rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.size, self.columns.size

    @property
    def T(self) -> SparseMap:
        return SparseMap(self.mat, self.columns, self.rows, not self.transposed)

    def __matmul__(self, block: Basis) -> Basis:
        result = np.empty((self.rows.count, block.shape[1]), order="F")
        source, target = self.mat.createVecs()[:: -1 if self.transposed else 1]
        for index, column in enumerate(block.local.T):
            source.array[:] = column
            (self.mat.multTranspose if self.transposed else self.mat.mult)(source, target)
            result[:, index] = target.getArray(readonly=True).real
        source.destroy()
        target.destroy()
        return Basis(self.rows, result)


def is_sparse(value: Any) -> bool:
    return sp.issparse(value) or (isinstance(value, PETSc.Mat) and value.getType() in ("seqaij", "mpiaij"))


def restricted(test: SparseMap, A: Operator, trial: SparseMap) -> Operator:
    """test' A trial, assembled. Collective."""
    image = A.mat.matMult(trial.mat)
    result = test.mat.transposeMatMult(image)
    image.destroy()
    return Operator(result, trial.columns)


def whole_matrix(A: Operator) -> sp.csr_matrix | None:
    """The entries of A on rank 0, and None on the others. Collective."""
    rows = A.layout.comm.gather(A.rows())
    return None if rows is None else sp.vstack(rows, "csr")

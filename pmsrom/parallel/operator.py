"""Square distributed operators: how users' matrices come in, and how they act on a `Basis`."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array, real_array
from pmsrom.parallel.basis import Basis, dense_mat, random_block
from pmsrom.parallel.collective import require_same, together
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.runtime import MPI, Comm, Mat, PETSc, Vec
from pmsrom.parallel.stopping import release

_AIJ = ("seqaij", "mpiaij")
_TRANSPOSED = ("transpose", "hermitiantranspose")
_CONVERTIBLE = ("aij", "dense", "nest", "diagonal", "sell")  # parts of the names of types that store entries


class Operator:
    """A square PETSc matrix that is only read. `A @ X` and `A.T @ X` apply it to a `Basis`."""

    def __init__(self, mat: Mat, layout: Layout, transposed: bool = False) -> None:
        self.mat = mat
        self.layout = layout
        self._transposed = transposed

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.size, self.layout.size

    @property
    def assembled(self) -> bool:
        """Whether the entries are stored, as opposed to a matrix-free operator."""
        return self.mat.getType() in _AIJ

    @property
    def T(self) -> Operator:
        return Operator(self.mat, self.layout, not self._transposed)

    def __matmul__(self, block: Basis) -> Basis:
        if self._transposed or not self.assembled or block.shape[1] < 3:
            return by_column(self.mat.multTranspose if self._transposed else self.mat.mult, block)
        with dense_mat(self.layout, np.asfortranarray(block.local, PETSc.ScalarType)) as columns:
            product = self.mat.matMult(columns)
        local = np.array(product.getDenseArray().real, order="F").reshape(block.local.shape, order="F")
        product.destroy()
        return Basis(self.layout, local)

    def rows(self) -> sp.csr_matrix:
        """A copy of this rank's rows of `mat`. Not collective."""
        pointers, columns, values = self.mat.getValuesCSR()
        return sp.csr_matrix((values.real, columns, pointers), shape=self.layout.sizes)

    def absolute(self) -> Operator:
        """The absolute values of `mat`'s entries."""
        pointers, columns, values = self.mat.getValuesCSR()
        return _owning((pointers, columns, np.abs(values, out=values)), self.layout)

    def copy(self) -> Operator:
        """An assembled copy that stores the transposition, if any, in its entries."""
        return Operator(self.mat.transpose(PETSc.Mat()) if self._transposed else self.mat.copy(), self.layout)


def by_column(action: Callable[[Vec, Vec], object], block: Basis) -> Basis:
    """Apply `action(source, target)` to each column."""
    layout, columns = block.layout, np.asfortranarray(block.local, PETSc.ScalarType)
    result = np.zeros(columns.shape, PETSc.ScalarType, order="F")
    for pair in zip(columns.T, result.T):
        source, target = (PETSc.Vec().createWithArray(array, layout.sizes, comm=layout.comm) for array in pair)
        try:
            action(source, target)
        finally:
            release(source.destroy, target.destroy)
    return Basis(layout, result.real)


def from_rows(rows: sp.csr_matrix, layout: Layout, block_size: int = 1) -> Operator:
    """The operator of which this rank holds `rows`."""
    rows.sum_duplicates()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data.astype(PETSc.ScalarType)
    return _owning(csr, layout, block_size)


def _owning(csr: tuple[Array, Array, Array], layout: Layout, block_size: int = 1) -> Operator:
    """On one rank the matrix lives in these arrays, so nothing else may."""
    mat = PETSc.Mat().createAIJWithArrays((layout.sizes, layout.sizes), csr, comm=layout.comm)
    mat.setBlockSize(block_size)
    mat.assemble()
    return Operator(mat, layout)


def on_diagonal(rows: sp.csr_matrix, layout: Layout) -> Array:
    """Which of the entries in this rank's `rows` lie on the matrix's diagonal."""
    return np.asarray(rows.indices == np.repeat(np.arange(layout.start, layout.stop), np.diff(rows.indptr)))


def diagonal(layout: Layout, entries: Array) -> Operator:
    columns = np.arange(layout.start, layout.stop)
    return from_rows(sp.csr_matrix((entries, columns, np.arange(layout.count + 1)), shape=layout.sizes), layout)


def identity(layout: Layout) -> Operator:
    return diagonal(layout, np.ones(layout.count))


def combine(terms: Sequence[tuple[float, Operator]]) -> Operator:
    """The sum of weight times operator, as a new assembled operator. Its pattern does not depend on the weights."""
    if not all(operator.assembled for _, operator in terms):
        raise InputError("this step needs the entries of the operators, but one of them is matrix-free")
    result = terms[0][1].copy()
    result.mat.scale(float(terms[0][0]))
    for weight, operator in terms[1:]:
        add(result, weight, operator)
    return result


def add(target: Operator, weight: float, operator: Operator) -> None:
    """Add `weight` times `operator` to `target`, whose pattern takes in the other's whatever the weight."""
    stored = operator.copy() if operator._transposed or not weight else operator
    if not weight:
        # PETSc would skip the term.
        stored.mat.zeroEntries()
    target.mat.axpy(float(weight) or 1.0, stored.mat, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
    if stored is not operator:
        stored.mat.destroy()


def as_operator(value: Any, name: str, layout: Layout | None = None, comm: Comm | None = None) -> Operator:
    """Check a PETSc matrix, or spread a SciPy or NumPy one that every rank holds, over `layout`."""
    if isinstance(value, Operator):
        value = value.copy().mat if value._transposed else value.mat
    if isinstance(value, PETSc.Mat):
        return _from_petsc(value, name, layout)
    world = layout.comm if layout else Layout.even(comm, 0).comm
    with together(world):
        if sp.issparse(value):
            real_array(sp.coo_matrix(value).data, name)
        else:
            value = np.atleast_2d(real_array(value, name))
        _require_square(value.shape, name, layout)
    value = sp.csr_matrix(value)
    require_same(world, value, name)
    layout = layout or Layout.even(world, value.shape[0])
    return from_rows(sp.csr_matrix(value[layout.start : layout.stop].real, dtype=float), layout)


def _require_square(shape: tuple[int, ...], name: str, layout: Layout | None) -> None:
    size = " x ".join(map(str, shape))
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"{name} must be a square matrix with at least one row, but is {size}")
    if layout and shape[0] != layout.size:
        raise InputError(f"the system has {layout.size} unknowns but {name} is {size}")


def _from_petsc(mat: Mat, name: str, layout: Layout | None) -> Operator:
    if not mat or mat.getType() is None:
        raise InputError(f"{name} is an empty or destroyed PETSc Mat")
    own = Layout.of(mat)
    with together((layout or own).comm):
        _require_square(mat.getSize(), name, layout)
        if not mat.isAssembled():
            raise InputError(f"{name} is not assembled; call its assemble() first")
        if layout and MPI.Comm.Compare(own.comm, layout.comm) not in (MPI.IDENT, MPI.CONGRUENT):
            raise InputError(f"{name} lives on another communicator than the system's other matrices")
        if set(mat.getLocalSize()) != {(layout or own).count}:
            raise InputError(f"the rows and columns of {name} must be split over the ranks as the system's rows are")
    layout = layout or own
    if mat.getType() not in _AIJ and _stores_entries(mat):
        converted = mat.convert(PETSc.Mat.Type.AIJ, PETSc.Mat())
        if mat.getNearNullSpace():
            converted.setNearNullSpace(mat.getNearNullSpace())
        mat = converted
    operator = Operator(copy.copy(mat), layout)  # a handle of its own, in case the user destroys theirs
    entries = mat.getValuesCSR()[2] if operator.assembled else _sample(operator)
    with together(layout.comm):
        real_array(entries, name)
    return operator


def _stores_entries(mat: Mat) -> bool:
    if mat.getType() == "nest":
        blocks = (mat.getNestSubMatrix(*index) for index in np.ndindex(mat.getNestSize()))
        return all(_stores_entries(block) for block in blocks if block)
    if mat.getType() in _TRANSPOSED:
        return _transposes_entries(mat)
    return mat.getType() == "is" or any(part in mat.getType() for part in _CONVERTIBLE)


def _transposes_entries(mat: Mat) -> bool:
    if mat.getType() == "transpose" and hasattr(mat, "getTransposeMat"):
        return _stores_entries(mat.getTransposeMat())
    # Where petsc4py cannot show what is transposed: only stored entries can be duplicated.
    try:
        mat.duplicate().destroy()
    except PETSc.Error:
        return False
    return True


def _sample(operator: Operator) -> Array:
    """The image of a real vector, which shows NaNs and complex entries of a matrix-free operator."""
    source = random_block(operator.layout, 1).vec()
    image = source.duplicate()
    operator.mat.mult(source, image)
    return np.array(image.getArray(readonly=True))


def as_operators(values: dict[str, Any], comm: Comm | None) -> dict[str, Operator]:
    """Check the matrices that are not None, all in one layout: that of a distributed one, and best of one with a DM."""
    given = [name for name, value in values.items() if value is not None]
    operators: dict[str, Operator] = {}
    layout = None
    for name in sorted(given, key=lambda name: _precedence(values[name])):
        operators[name] = as_operator(values[name], name, layout, comm)
        layout = operators[name].layout
    return operators


def _precedence(value: Any) -> int:
    if isinstance(value, PETSc.Mat):
        return 0 if value and value.getDM() else 1
    return 1 if isinstance(value, Operator) else 2

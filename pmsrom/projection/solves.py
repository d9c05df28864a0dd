"""Sparse solves, by SciPy or by PETSc."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pmsrom.errors import InputError
from pmsrom.methods.tall import Linear, Tall
from pmsrom.parallel.operator import combine, identity
from pmsrom.parallel.solver import Factorisation, SingularError
from pmsrom.parallel.stopping import release
from pmsrom.projection.space import Space

OPTIONS_PREFIX = "pmsrom_projection_"


def factorise(M: Linear, failure: str) -> Any:
    """A `Factorisation` of a distributed operator. `failure` says what it means if that is singular."""
    try:
        return Factorisation(M, OPTIONS_PREFIX)
    except SingularError as error:
        raise InputError(failure) from error


def shifted(A: Linear, shift: float, E: Linear | None = None) -> Linear:
    """A - shift E for distributed operators."""
    return combine([(1.0, A), (-shift, identity(A.layout) if E is None else E)])


@contextmanager
def shifted_solver(M: Linear, shift: float, space: Space, failure: str) -> Iterator[Callable[[Tall], Tall]]:
    """The action of (M - shift I)^-1."""
    if space.layout is not None:
        matrix = shifted(M, shift)
        try:
            with factorise(matrix, failure) as solver:
                yield solver.solve
        finally:
            release(matrix.mat.destroy)
        return
    try:
        solver = splu(sp.csc_matrix(M - shift * sp.identity(space.size)))
    except RuntimeError as error:
        raise InputError(failure) from error
    yield solver.solve

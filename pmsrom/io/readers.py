"""The readers for Python."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

from pmsrom.errors import InputError
from pmsrom.io.distributed import load_system
from pmsrom.io.entries import mirrored, sides
from pmsrom.io.formats import Files
from pmsrom.io.roles import Request
from pmsrom.io.stored import Hints, Matrix
from pmsrom.systems import FirstOrderSystem, SecondOrderSystem

Source: TypeAlias = str | os.PathLike[str]
Decimal: TypeAlias = Literal["point", "comma"] | None


def read_matrix(source: Source, *, table: bool | None = None, mirror: bool = False, decimal: Decimal = None) -> Matrix:
    """The matrix at `FILE` or `FILE:VARIABLE`, in float64: a NumPy array if stored dense, else a SciPy COO matrix.

    `table` says whether text without a header is a dense table or a list of entries; by default its columns decide.
    With `mirror`, a triangle is completed to a symmetric matrix. What was assumed is logged as a warning.
    """
    with Files() as files:
        hints = Hints(square=table is False, table=bool(table), decimal=_checked(decimal))
        stored = files.pick(os.fspath(source), hints)
        matrix = stored.load()
    for note in stored.notes:
        logging.getLogger("pmsrom").warning(note)
    if mirror and stored.shape[0] != stored.shape[1]:
        raise InputError(f"{stored.origin} is {stored.dimensions}, so it cannot be mirrored")
    return mirrored(matrix) if mirror and sum(sides(matrix)) == 1 else matrix


def list_matrices(path: Source) -> dict[str, tuple[int, int]]:
    """The shape of each matrix in a file, by the name that follows the colon. A matrix without a name has ""."""
    with Files() as files:
        return {name: stored.shape for name, stored in files.variables(os.fspath(path), Hints()).items()}


def read_system(
    model: Source | None = None,
    *,
    A: Source | None = None,
    E: Source | None = None,
    M: Source | None = None,
    K: Source | None = None,
    damping: Source | None = None,
    B: Source | Sequence[Source] | None = None,
    C: Source | Sequence[Source] | None = None,
    C_velocity: Source | Sequence[Source] | None = None,
    D: Source | None = None,
    x0: Source | None = None,
    q0: Source | None = None,
    v0: Source | None = None,
    energy: Source | None = None,
    input_rows: Sequence[int | str] = (),
    output_rows: Sequence[int | str] = (),
    mirror: bool = False,
    decimal: Decimal = None,
    comm: Any = None,
) -> FirstOrderSystem | SecondOrderSystem:
    """The distributed system in a model file, in files named by role, or in both. Collective.

    Each source is `FILE` or `FILE:VARIABLE`, and overrides the model file's variable of that role.
    `input_rows` and `output_rows` count from 1, as the files do. What was assumed is in `system.notes`.
    """
    given = {"A": A, "E": E, "M": M, "K": K, "damping": damping, "B": B, "C": C, "C_velocity": C_velocity}
    given |= {"D": D, "x0": x0, "q0": q0, "v0": v0, "energy": energy}
    sources = {role: _paths(role, source) for role, source in given.items() if source is not None}
    path = None if model is None else _paths("model", model)[0]
    return load_system(Request(path, sources, tuple(input_rows), tuple(output_rows), mirror, _checked(decimal)), comm)


def _paths(role: str, source: Any) -> Sequence[str]:
    group = source if isinstance(source, list | tuple) and role in ("B", "C", "C_velocity") else [source]
    if not group or not all(isinstance(one, str | os.PathLike) for one in group):
        raise InputError(f"{role} must name a file, as FILE or FILE:VARIABLE, but is a {type(source).__name__}")
    return [os.fspath(one) for one in group]


def _checked(decimal: Decimal) -> Decimal:
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    return decimal

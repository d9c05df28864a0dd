"""The readers for Python."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

from pmsrom.errors import InputError
from pmsrom.io.distributed import load_system
from pmsrom.io.formats import Files
from pmsrom.io.heat import with_heat
from pmsrom.io.mirroring import Mirror, Square, completed
from pmsrom.io.roles import JOINED, Request, Row
from pmsrom.io.stored import Hints, Matrix
from pmsrom.systems import FirstOrderSystem, SecondOrderSystem

Source: TypeAlias = str | os.PathLike[str]
Decimal: TypeAlias = Literal["point", "comma"] | None


def read_matrix(
    source: Source, *, table: bool | None = None, mirror: Mirror = False, decimal: Decimal = None
) -> Matrix:
    """Read one matrix. What was assumed goes to the logger "pmsrom" as a warning.

    Args:
        source: `FILE` or `FILE:VARIABLE`.
        table: Whether text without a header is a dense table, or else a list of entries. By default its columns decide.
        mirror: True completes a triangle to a symmetric matrix. By default that is done only in Abaqus's node format,
            and with "never" not even there. A matrix that its file declares symmetric is always completed.
        decimal: The decimal mark of text, "point" or "comma", where the file leaves it in doubt.

    Returns:
        The matrix in float64, as a NumPy array if it is stored dense and as a SciPy COO matrix if not.

    Raises:
        InputError: The file is unreadable, damaged or ambiguous, it lacks the variable, or `mirror` is set for a matrix
            that is not square.
        DependencyError: A MAT file of version 7.3 needs h5py.
    """
    with Files() as files:
        hints = Hints(square=table is False, table=bool(table), decimal=_checked(decimal))
        stored = files.pick(os.fspath(source), hints)
        matrix = stored.load()
    notes, square = list(stored.notes), Square("K", stored, matrix)
    if stored.shape[0] != stored.shape[1]:
        if _checked_mirror(mirror) is True:
            raise InputError(f"{stored.origin} is {stored.dimensions}, so it cannot be mirrored")
    elif _checked_mirror(mirror):
        matrix = completed([square], mirror, [])["K"]
    elif square.by_node:
        matrix = completed([square], mirror, notes)["K"]
    elif stored.blocked and square.half is not None:
        notes.append(f"{stored.origin} is triangular, as PETSc writes a symmetric SBAIJ matrix; see mirror=True.")
    for note in notes:
        logging.getLogger("pmsrom").warning(note)
    return matrix


def list_matrices(path: Source) -> dict[str, tuple[int, int]]:
    """List the matrices in a file.

    Args:
        path: The file.

    Returns:
        The shape of each matrix, by the name that follows the colon in `FILE:VARIABLE`. One without a name has "".

    Raises:
        InputError: The file is unreadable, damaged or of no known format.
        DependencyError: A MAT file of version 7.3 needs h5py.
    """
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
    input_rows: Sequence[Row] = (),
    output_rows: Sequence[Row] = (),
    mirror: Mirror = False,
    decimal: Decimal = None,
    comm: Any = None,
    dof_map: Source | None = None,
    damping_ratio: float | None = None,
    rayleigh: tuple[float, float] | None = None,
    C_acceleration: Source | Sequence[Source] | None = None,
    acceleration_rows: Sequence[Row] = (),
    base_motion: Source | Sequence[Source] | None = None,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    conductivity: Source | None = None,
    capacity: Source | None = None,
) -> FirstOrderSystem | SecondOrderSystem:
    """Read a system from a model file, from files named by role, or from both. Collective.

    Each source is `FILE` or `FILE:VARIABLE`, and overrides the model file's variable of that role.

    Args:
        model: A MAT or `.npz` file whose variables are named after their roles, or a superelement from Abaqus,
            Nastran or OpenFAST.
        A: The operator of a first-order system.
        E: Its mass matrix.
        M: The mass matrix of a second-order system.
        K: Its stiffness matrix.
        damping: Its damping matrix.
        B: The inputs, from one source or several.
        C: The outputs, from one source or several.
        C_velocity: The outputs that read velocities, from one source or several.
        D: The feedthrough of a first-order system.
        x0: Its initial state.
        q0: The initial displacements of a second-order system.
        v0: Its initial velocities.
        energy: The energy matrix of a first-order system.
        input_rows: Rows that each get a unit load, counted from 1. Where the files or a map name nodes, a row may be
            "844:2", "844:UY" or (844, 2).
        output_rows: Rows that are each read as an output, named in the same way.
        mirror: True mirrors every triangular matrix, and "never" takes each as it is. By default, the whole model
            decides for `M`, `K` and `damping`, and a triangular `A` or `E` is taken as it is.
        decimal: The decimal mark of text, "point" or "comma", where a file leaves it in doubt.
        comm: The ranks to spread the system over, by default all.
        dof_map: The file that gives each row's node and direction, such as ANSYS's `.mapping` or the punch file of an
            OP4 file. CalculiX's `.dof` is found beside its `.sti`.
        damping_ratio: As for `SecondOrderSystem`.
        rayleigh: As for `SecondOrderSystem`.
        C_acceleration: The outputs that read accelerations, from one source or several.
        acceleration_rows: Rows whose accelerations are further outputs, after all others.
        base_motion: "X", "Y" or "Z" for each direction of the base, where the files or a map name nodes, or a source.
        input_names: A name for each input. By default, nodes and directions name their ports.
        output_names: A name for each output.
        conductivity: The conductivity matrix of a heat model, whose negative is `A`. A triangle is mirrored.
        capacity: Its heat capacity matrix, which is `E`.

    Returns:
        The distributed system. What was assumed is in its `notes`.

    Raises:
        InputError: A file is unreadable or damaged, the roles are unclear, the sizes disagree, or nothing drives the
            system.
        DependencyError: PETSc is missing, or h5py for a MAT file of version 7.3.
    """
    given = {"A": A, "E": E, "M": M, "K": K, "damping": damping, "B": B, "C": C, "C_velocity": C_velocity}
    given |= {"D": D, "x0": x0, "q0": q0, "v0": v0, "energy": energy}
    given |= {"C_acceleration": C_acceleration, "base_motion": base_motion}
    sources = {role: _paths(role, source) for role, source in given.items() if source is not None}
    path, nodes = _path("model", model), _path("dof_map", dof_map)
    inputs, outputs, sensors = (
        (one,) if isinstance(one, str) else tuple(one) for one in (input_rows, output_rows, acceleration_rows)
    )
    stated = {
        "damping_ratio": damping_ratio,
        "rayleigh": rayleigh,
        "input_names": input_names,
        "output_names": output_names,
    }
    reading = _checked_mirror(mirror), _checked(decimal), nodes
    request = Request(path, sources, inputs, outputs, *reading, sensors, stated)
    return load_system(with_heat(request, _path("conductivity", conductivity), _path("capacity", capacity)), comm)


def _path(role: str, source: Any) -> str | None:
    return None if source is None else _paths(role, source)[0]


def _paths(role: str, source: Any) -> Sequence[str]:
    group = source if isinstance(source, list | tuple) and role in JOINED else [source]
    if not group or not all(isinstance(one, str | os.PathLike) for one in group):
        raise InputError(f"{role} must name a file, as FILE or FILE:VARIABLE, but is a {type(source).__name__}")
    return [os.fspath(one) for one in group]


def _checked(decimal: Decimal) -> Decimal:
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    return decimal


def _checked_mirror(mirror: Mirror) -> Mirror:
    if isinstance(mirror, str) and mirror != "never":
        raise InputError(f"mirror must be True, False or 'never', not {mirror!r}")
    return "never" if mirror == "never" else bool(mirror)

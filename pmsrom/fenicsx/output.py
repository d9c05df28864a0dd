"""Functions as files that ParaView opens."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pmsrom.atomic import check_writable
from pmsrom.errors import InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.versions import dolfinx
from pmsrom.parallel.collective import together
from pmsrom.parallel.stopping import collective

CLOSING_TAG = b"</VTKFile>"
# What DOLFINx calls a function that was given no name, and the fields of such a function.
DEFAULT_NAME = re.compile(r"f(_\d+)*")


@collective
def write_vtk(path: str | os.PathLike[str], functions: Iterable[Any], times: Iterable[float] | None = None) -> None:
    """Write functions as the time steps of a file that ParaView opens. Collective.

    A field has its function's name, or `u` if that was given none. A mixed function's names end in `_0`, `_1`, ...

    Args:
        path: The file, which ends in `.pvd`. The ranks' pieces go beside it.
        functions: A `Function`, or several of one space.
        times: A time for each, by default 0, 1, 2, ...

    Raises:
        InputError: There is no function, the number of times differs, `path` has another extension, or a file cannot
            be written.
    """
    path = Path(path)
    functions = [functions] if isinstance(functions, dolfinx.fem.Function) else list(functions)
    steps = np.arange(len(functions)) if times is None else np.array(list(times))
    if not functions or not all(isinstance(function, dolfinx.fem.Function) for function in functions):
        raise InputError("write_vtk needs a DOLFINx Function, or a list of them")
    if len(steps) != len(functions):
        raise InputError(f"there are {len(functions)} functions but {len(steps)} times")
    if path.suffix != ".pvd":
        raise InputError(f"the name of a VTK time series must end in .pvd, which {path} does not")
    comm = functions[0].function_space.mesh.comm
    with together(comm):
        check_writable(path)
    with dolfinx.io.VTKFile(comm, str(path), "w") as file:
        for step, function in zip(steps, functions):
            file.write_function(_viewable(function), float(step))
    # DOLFINx writes the index once more when it frees the file, which must be over before any rank goes on to read it.
    del file
    # Every rank writes pieces of its own, and DOLFINx does not report one that it could not write.
    with together(comm):
        for index in range(len(steps)):
            _require_whole(path.with_name(f"{path.stem}_p{comm.rank}_{index:06}.vtu"))
        if comm.rank == 0:
            _require_whole(path)


def _require_whole(path: Path) -> None:
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 2 * len(CLOSING_TAG)))
            ending = file.read()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    if CLOSING_TAG not in ending:
        raise InputError(f"cannot write {path}: it was cut short, so the disk may be full")


def _viewable(function: Any) -> list[Any]:
    """Return the fields of a function in the one kind of space that VTK takes: Lagrange, of one degree for all."""
    views = versions.fields(function, "u" if DEFAULT_NAME.fullmatch(function.name) else function.name)
    fields = {name: field if field is function else field.collapse() for name, field in views.items()}
    spaces = [field.function_space for field in fields.values()]
    degree = max(1, *map(versions.degree, spaces))
    family = "Lagrange" if all(map(versions.is_lagrange, spaces)) else "DG"
    copies = []
    for name, field in fields.items():
        field.x.scatter_forward()
        copy = dolfinx.fem.Function(versions.function_space(spaces[0].mesh, family, degree, field.ufl_shape), name=name)
        versions.interpolate(copy, field)
        copies.append(copy)
    return copies

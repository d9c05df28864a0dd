"""A reduced model in files that other programs open."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path

from pmsrom.atomic import replacing
from pmsrom.errors import InputError
from pmsrom.io import market, matlab, petsc
from pmsrom.model import ReducedModel

FORMATS = ("mat", "mtx", "petsc", "petsc64", "petsc-complex", "petsc64-complex")
EQUATIONS = "x' = A x + B u, y = C x + D u, x(0) = x0"


def export(rom: ReducedModel, path: str | os.PathLike[str], format: str | None = None) -> list[Path]:
    """Write A, B, C, D and x0 for another program. Not collective: call it on one rank.

    Args:
        rom: The reduced model.
        path: The file. With "mtx", rom.mtx becomes rom_A.mtx and so on, for each matrix that is not empty.
        format: By default the extension of `path`. "mat" is a MAT file of version 5, and "mtx" is Matrix Market.
            "petsc" and "petsc64" are one PETSc binary file of four matrices and a vector, for builds with 32-bit and
            64-bit indices; with "-complex", for complex builds.

    Returns:
        The files written.

    Raises:
        InputError: The format is unknown, or a file cannot be written.
    """
    path = Path(path)
    format = format or path.suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise InputError(f"cannot tell what to write to {path}; end it in .mat, .mtx or .petsc, or name a format")
    matrices = {"A": rom.A, "B": rom.B, "C": rom.C, "D": rom.D, "x0": rom.x0[:, None]}
    if format == "mtx":
        matrices = {name: matrix for name, matrix in matrices.items() if matrix.size}
        paths = [path.with_name(f"{path.stem}_{name}.mtx") for name in matrices]
        # No file is replaced before all are written, so that a failure leaves no mixture of two models.
        with ExitStack() as stack:
            for target, (name, matrix) in zip(paths, matrices.items()):
                market.write(stack.enter_context(replacing(target)), matrix, f"{name} of {EQUATIONS}")
        return paths
    with replacing(path) as temporary:
        if format == "mat":
            matlab.write(temporary, matrices)
        else:
            scalar = petsc.COMPLEX if "complex" in format else petsc.REAL
            petsc.write(temporary, [rom.A, rom.B, rom.C, rom.D, rom.x0], 64 if "64" in format else 32, scalar)
    return [path]

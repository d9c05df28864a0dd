"""A reduced model in files that other programs open."""

from __future__ import annotations

import json
import os
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from pmsrom.atomic import replacing
from pmsrom.errors import InputError
from pmsrom.io import fmu, market, matlab, petsc
from pmsrom.linalg.arrays import Array
from pmsrom.model import ReducedModel
from pmsrom.model.storage import NAMES

FORMATS = ("mat", "mtx", "petsc", "petsc64", "petsc-complex", "petsc64-complex", "fmu")
EQUATIONS = "x' = A x + B u, y = C x + D u, x(0) = x0"
SECOND_ORDER = (
    "M q'' + G q' + K q = B2 u, y = C2 q + C2_velocity q' + C2_acceleration q'' + D2 u, q(0) = q0, q'(0) = v0"
)
# The matrices whose Matrix Market files list each kind of name.
NAMED = {"input_names": "BD", "output_names": "CD"}


def export(rom: ReducedModel, path: str | os.PathLike[str], format: str | None = None) -> list[Path]:
    """Write A, B, C, D and x0 for another program, with the ports' names. Not collective: call it on one rank.

    MAT and Matrix Market files also get any second-order form: M, G, K, B2, C2, C2_velocity, C2_acceleration, D2, q0
    and v0.

    Args:
        rom: The reduced model.
        path: The file. With "mtx", rom.mtx becomes rom_A.mtx and so on, for each matrix that is not empty.
        format: By default the extension of `path`. "mat" is a MAT file of version 5, and "mtx" is Matrix Market.
            "petsc" and "petsc64" are one PETSc binary file of four matrices and a vector, for builds with 32-bit and
            64-bit indices; with "-complex", for complex builds. Names go into a JSON file beside it. "fmu" is an FMI
            2.0 unit for co-simulation, with C sources, and with a binary if a compiler is at hand.

    Returns:
        The files written.

    Raises:
        InputError: The format is unknown, or a file cannot be written.
    """
    path = Path(path)
    format = format or path.suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise InputError(f"cannot tell what to write to {path}; end it in .mat, .mtx, .petsc or .fmu, or name a format")
    first, second = {"A": rom.A, "B": rom.B, "C": rom.C, "D": rom.D, "x0": rom.x0[:, None]}, _second_order(rom)
    names = {kind: given for kind in NAMES if (given := getattr(rom, kind))}
    # No file is replaced before all are written, so that a failure leaves no mixture of two models.
    with ExitStack() as stack:
        paths = []

        def file(target: Path) -> Path:
            paths.append(target)
            return stack.enter_context(replacing(target))

        if format == "mtx":
            for name, matrix in (pair for pair in (first | second).items() if pair[1].size):
                lines = [f"{name} of {EQUATIONS if name in first else SECOND_ORDER}"]
                lines += [f"{kind}: {json.dumps(names[kind])}" for kind in names if name[0] in NAMED[kind]]
                market.write(file(path.with_name(f"{path.stem}_{name}.mtx")), matrix, "\n ".join(lines))
        elif format == "mat":
            matlab.write(file(path), first | second | {kind: np.array(given, object) for kind, given in names.items()})
        elif format == "fmu":
            fmu.write(file(path), rom, path.stem)
        else:
            scalar = petsc.COMPLEX if "complex" in format else petsc.REAL
            petsc.write(file(path), [rom.A, rom.B, rom.C, rom.D, rom.x0], 64 if "64" in format else 32, scalar)
            if names:
                file(path.with_name(f"{path.name}.names.json")).write_bytes(json.dumps(names, indent=2).encode())
    return paths


def _second_order(rom: ReducedModel) -> dict[str, Array]:
    """The matrices, with a 2 in the names that the first-order form has taken."""
    matrices = vars(rom.second_order) if rom.second_order else {}
    return {re.sub("^[BCD]", r"\g<0>2", name): np.c_[matrix] for name, matrix in matrices.items()}

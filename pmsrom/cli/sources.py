"""The flags that name a full model's files."""

from __future__ import annotations

import argparse

from pmsrom.errors import InputError
from pmsrom.io.formats import split_source
from pmsrom.io.heat import with_heat
from pmsrom.io.roles import FLAGS, JOINED, Request
from pmsrom.systems.damping import checked_damping

GROUPS = {
    "first order, E x' = A x + B u, y = C x + D u": {
        "A": "the system matrix",
        "E": "the mass matrix (default: the identity)",
        "D": "the feedthrough",
        "x0": "the initial state",
        "energy": "the matrix H of the energy x'Hx / 2",
    },
    "second order, M q'' + G q' + K q = B u, y = C q": {
        "M": "M, or the word identity",
        "K": "K",
        "damping": "G",
        "C_velocity": "outputs that read velocities, added to C q",
        "C_acceleration": "outputs that read accelerations, added likewise",
        "q0": "the initial displacements",
        "v0": "the initial velocities",
    },
    "inputs and outputs": {
        "B": "a column for each input; repeat it to join files",
        "C": "a row for each output; repeat it to join files (default: the whole state)",
    },
}


def add_sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        nargs="?",
        metavar="MODEL",
        help="FILE[:STRUCT], a MAT or .npz file with A, B, C and optionally E, D, x0, or with M, K, B, C and "
        "optionally the damping D; or a superelement from Abaqus, Nastran or OpenFAST. "
        "A flag overrides the variable of its role",
    )
    for title, roles in GROUPS.items():
        group = parser.add_argument_group(title)
        for role, meaning in roles.items():
            group.add_argument(FLAGS[role], dest=role, action="append", metavar="FILE[:VAR]", help=meaning)
        if "M" in roles:
            _add_structure(group)
    rows = {
        "input": "unit loads at",
        "output": "outputs that read",
        "acceleration": "further outputs that read the acceleration of",
    }
    for kind, meaning in rows.items():
        meaning += " these rows, counted from 1, or at NODE:DOF, as in 844:2 or 844:UY"
        group.add_argument(f"--{kind}-rows", nargs="+", action="extend", default=[], metavar="ROW", help=meaning)
    meaning = "each row's node and direction: ANSYS's .mapping, Nastran's .pch (default: job.dof beside job.sti)"
    group.add_argument("--dof-map", metavar="FILE", help=meaning)
    for kind in ("input", "output"):
        meaning = f"a name for each {kind} (default: its node or direction, if it has one)"
        group.add_argument(f"--{kind}-names", nargs="+", action="extend", metavar="NAME", help=meaning)
    group = parser.add_argument_group("heat, capacity T' + conductivity T = B u")
    group.add_argument("--conductivity", metavar="FILE[:VAR]", help="such as CalculiX's job.con, in place of -A")
    group.add_argument("--capacity", metavar="FILE[:VAR]", help="such as CalculiX's job.sph, in place of -E")
    group = parser.add_argument_group("reading")
    either = group.add_mutually_exclusive_group()
    meaning = "mirror every triangular matrix (default: judge M, K and G from the whole model, and leave A and E)"
    either.add_argument("--mirror", action="store_true", help=meaning)
    meaning = "take every triangular matrix as it is"
    either.add_argument("--no-mirror", action="store_const", const="never", dest="mirror", default=False, help=meaning)
    add_decimal(group)


def _add_structure(group: argparse._ActionsContainer) -> None:
    group.add_argument("--damping-ratio", type=float, metavar="Z", help="of every mode, such as 0.02, in place of G")
    group.add_argument("--rayleigh", nargs=2, type=float, metavar=("A", "B"), help="add A M + B K to G")
    meaning = "shake the base: an input for each of X, Y and Z, or for each column of a FILE[:VAR]"
    group.add_argument(FLAGS["base_motion"], nargs="+", action="extend", metavar="DIRECTION", help=meaning)


def add_decimal(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark, where a table leaves it open")


def request(options: argparse.Namespace) -> Request:
    sources = {role: given for role in FLAGS if (given := getattr(options, role))}
    if not (options.model or sources or options.conductivity or options.capacity):
        raise InputError(
            f"no model is named; give a file before any PETSc option, or flags (see 'pmsrom {options.command} --help')"
        )
    for role, given in sources.items():
        if len(given) > 1 and role not in JOINED:
            raise InputError(f"{FLAGS[role]} is given {len(given)} times")
    given = options.input_rows, options.output_rows, options.acceleration_rows
    inputs, outputs, sensors = (" ".join(rows).replace(",", " ").split() for rows in given)
    checked_damping(options.damping_ratio, options.rayleigh, "damping" in sources)
    stated = {name: getattr(options, name) for name in ("damping_ratio", "rayleigh", "input_names", "output_names")}
    reading = options.mirror, options.decimal, options.dof_map
    files = Request(options.model, sources, inputs, outputs, *reading, sensors, stated)
    return with_heat(files, options.conductivity, options.capacity)


def paths(files: Request) -> list[str]:
    named = [files.model, files.dof_map, *(source for group in files.sources.values() for source in group)]
    return [split_source(source)[0] for source in named if source]

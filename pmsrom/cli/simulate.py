"""`pmsrom simulate`."""

from __future__ import annotations

import csv
import io
from argparse import Namespace
from typing import Any, TextIO

import numpy as np

import pmsrom
from pmsrom import plot
from pmsrom.atomic import replacing
from pmsrom.cli.arguments import add_command, add_saved_model, check_outputs, count, positive
from pmsrom.cli.console import Console
from pmsrom.cli.sources import add_decimal
from pmsrom.errors import ComputationError, InputError
from pmsrom.io.formats import split_source
from pmsrom.io.load_table import read_load_table
from pmsrom.io.stored import check_memory
from pmsrom.linalg.arrays import Array
from pmsrom.model.reduced import port_names
from pmsrom.model.simulation import GRID_ROUNDING, SCHEMES, Run, duration
from pmsrom.systems.names import printable

EXAMPLES = """
  pmsrom simulate rom.npz --step 1 --until 10 -o step.csv --plot step.png
  pmsrom simulate rom.npz --inputs loads.csv -o run.csv
  pmsrom simulate rom.npz --until 15          from the initial state, to standard output

The result is a table of the time, each output and the energy."""
STEPS = 1000


def register(commands: Any) -> None:
    parser = add_command(commands, "simulate", "run a saved model in time", EXAMPLES, run=run)
    add_saved_model(parser)
    drive = parser.add_mutually_exclusive_group()
    drive.add_argument("--step", metavar="INPUT", help="a unit step at this input: its name, or its number from 1")
    drive.add_argument("--impulse", metavar="INPUT", help="a unit impulse at this input")
    meaning = "a table of the time and each input, linear between rows; a heading may name the columns"
    drive.add_argument("--inputs", metavar="FILE[:VAR]", help=meaning)
    parser.add_argument("--until", type=positive, metavar="T", help="the last time (default: from the poles or table)")
    parser.add_argument("--steps", type=count, metavar="N", help=f"equal time steps (default: {STEPS}, or the table's)")
    parser.add_argument("--scheme", choices=SCHEMES, default="exact", help="how to step (default: exact)")
    parser.add_argument("-o", "--output", metavar="FILE", help="a CSV file (default: standard output)")
    parser.add_argument("--plot", metavar="FILE", help="draw the outputs and the energy")
    add_decimal(parser)


def run(options: Namespace, console: Console) -> None:
    check_outputs([options.output, options.plot], [options.rom, *split_source(options.inputs or "")[:1]])
    if options.plot:
        plot.picture_format(options.plot)
    rom = pmsrom.load(options.rom)
    with np.errstate(over="ignore", invalid="ignore"):
        result, kept = _from_table(rom, options) if options.inputs else _from_flags(rom, options)
        table = np.column_stack([result.times, result.outputs, result.energy])[kept]
    if not (finite := np.isfinite(table).all(axis=1)).all():
        raise ComputationError(f"the model's motion overflows by the time {table[finite.argmin(), 0]:g}; stop earlier")

    if options.output:
        with replacing(options.output) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            _write(file, rom, table)
    if options.plot:
        plot.save(plot.simulation(rom, result), options.plot)
    if files := [path for path in (options.output, options.plot) if path]:
        console.result(f"Wrote {', '.join(files)}", {"files": files})
    elif console.as_json:
        console.result(
            "",
            {"times": table[:, 0], "outputs": table[:, 1:-1], "energy": table[:, -1], "output_names": rom.output_names},
        )
    else:
        _write(text := io.StringIO(), rom, table)
        console.write(text.getvalue(), as_file=True)


def _write(file: TextIO, rom: pmsrom.ReducedModel, table: Array) -> None:
    """CSV. A spreadsheet would run a name that starts like a formula, unless an apostrophe goes before it."""
    names = ["'" * name.lstrip().startswith(("=", "+", "-", "@")) + name for name in port_names(rom)[1]]
    # Python quotes a carriage return only where it ends the lines.
    csv.writer(header := io.StringIO()).writerow(["time", *names, "energy"])
    file.write(header.getvalue().removesuffix("\r\n") + "\n")
    np.savetxt(file, table, fmt="%.17g", delimiter=",")


def _channel(rom: pmsrom.ReducedModel, word: str) -> int:
    """The index of an input, from its name or its number."""
    names, inputs = rom.input_names or [], rom.B.shape[1]
    if word.isdecimal() and 1 <= int(word) <= inputs:
        return int(word) - 1
    if word not in names:
        raise InputError(f"there is no input {word}: the model has {', '.join(map(printable, names)) or inputs}")
    return names.index(word)


def _grid(rom: pmsrom.ReducedModel, start: float, stop: float, steps: int) -> Array:
    check_memory(f"a run of {steps} steps", 8 * steps * (4 * rom.order + 2 * len(rom.C) + 4))
    return np.linspace(start, stop, steps + 1)


def _from_flags(rom: pmsrom.ReducedModel, options: Namespace) -> tuple[Run, Any]:
    driven = options.impulse if options.step is None else options.step
    if driven is None and not rom.x0.any():
        raise InputError("the model starts at rest, so nothing would move; give --step 1, --impulse 1 or --inputs FILE")
    unit = None if driven is None else np.eye(rom.B.shape[1])[_channel(rom, driven)]
    times = _grid(rom, 0, options.until or duration(rom), options.steps or STEPS)
    start, held = (rom.x0 + rom.B @ unit, None) if unit is not None and options.impulse else (rom.x0, unit)
    return rom.simulate(times, held, x0=start, scheme=options.scheme), slice(None)


def _from_table(rom: pmsrom.ReducedModel, options: Namespace) -> tuple[Run, Any]:
    """The run, and its rows that were asked for. It passes through the table's times too, so no pulse is missed."""
    table = read_load_table(options.inputs, rom, options.decimal)
    given = table.times
    stop = options.until or given[-1]
    if not given[0] < stop <= given[-1]:
        raise InputError(f"--until {stop:g} is outside the times of {options.inputs}, {given[0]:g} to {given[-1]:g}")
    wanted = _snapped(_grid(rom, given[0], stop, options.steps), given) if options.steps else np.array([stop])
    loads = table.through(wanted)
    result = rom.simulate(loads.times, loads.inputs if loads.inputs.size else None, scheme=options.scheme)
    # At a jump, an equal step shows the value after it.
    return result, np.searchsorted(loads.times, wanted, side="right") - 1 if options.steps else slice(None)


def _snapped(grid: Array, given: Array) -> Array:
    """The grid, with the table's own time wherever only rounding puts a step before it, and so before its jump."""
    following = given[np.minimum(np.searchsorted(given, grid), len(given) - 1)]
    return np.where(following - grid <= GRID_ROUNDING * abs(grid).max(), following, grid)

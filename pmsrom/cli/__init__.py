"""The command `pmsrom`. Its exit status is 0, 2 for wrong usage or input, and 1 for a computation that failed."""

from __future__ import annotations

import contextlib
import io
import sys
import traceback
from collections.abc import Sequence

from pmsrom.cli import launch
from pmsrom.cli.console import Console
from pmsrom.cli.parser import build_parser, split_petsc_options
from pmsrom.errors import Error, InputError
from pmsrom.parallel.deadline import INTERRUPTED, end_job, is_shared
from pmsrom.parallel.stopping import collective_call

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's own, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    console = Console(speaks=launch.launcher_rank() == 0, as_json="--json" in words)
    try:
        return _run(words, console)
    except Error as error:
        console.fail(error)
        return console.status(2 if isinstance(error, InputError) else 1)
    except (Exception, KeyboardInterrupt) as fault:
        return _stop(fault, console)


def _stop(fault: BaseException, console: Console) -> int:
    """End after an interrupt or an unforeseen exception. If it struck this rank alone, the others would wait."""
    alone, status = not is_shared(fault), INTERRUPTED if isinstance(fault, KeyboardInterrupt) else 1
    if isinstance(fault, KeyboardInterrupt):
        console.stopped("interrupted", alone=False)
    elif isinstance(fault, MemoryError):
        console.stopped("error: out of memory; use more ranks or --solver iterative", alone)
    else:
        traceback.print_exception(fault)
        console.stopped("error: the command failed unexpectedly", alone)
    if alone:
        end_job(status)
    return status


def _run(words: list[str], console: Console) -> int:
    launch.restore_signals()
    parser = build_parser()
    own, petsc_options = split_petsc_options(words, parser)
    try:
        with contextlib.redirect_stdout(help_text := io.StringIO()):
            options = parser.parse_args(own or ["--help"])
    except SystemExit:
        console.write(help_text.getvalue())
        return 0 if own else console.status(2)
    console.quiet = options.quiet
    if not options.parallel:
        if petsc_options:
            raise InputError(f"{petsc_options[0]} is no option of 'pmsrom {options.command}', which does not use PETSc")
        if console.speaks:
            options.run(options, console)
        return 0
    options.check(options)
    comm = launch.start_petsc(petsc_options)
    console.join(comm)
    with collective_call(comm):
        options.run(options, console, comm)
    for name in launch.unused(petsc_options):
        console.warn(f"the PETSc option {name} was not used; those of the solvers start like -pmsrom_shift_ksp_")
    return 0

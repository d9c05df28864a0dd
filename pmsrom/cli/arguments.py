"""What the subcommands share in taking their arguments."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Iterable
from typing import Any, NoReturn

from pmsrom.atomic import check_writable
from pmsrom.errors import InputError
from pmsrom.krylov.options import DEFAULT_ZERO_TOL, SOLVERS
from pmsrom.methods.split import AXIS_TOL


class Parser(argparse.ArgumentParser):
    """Reports wrong usage like any other wrong input: one message, from one rank."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def add_command(commands: Any, name: str, summary: str, examples: str, **defaults: Any) -> Parser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(**{"parallel": False, "check": lambda options: None} | defaults)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("-q", "--quiet", action="store_true", help="print no report and no progress")
    return parser


def count(word: str) -> int:
    if not word.isdecimal() or not int(word):
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number above zero")
    return int(word)


def non_negative(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is not a number") from None
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"{word} is negative or not finite")
    return value


def positive(word: str) -> float:
    if not non_negative(word):
        raise argparse.ArgumentTypeError("it must be above zero")
    return float(word)


def add_band(parser: Any, purpose: str) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--band", nargs=2, type=non_negative, metavar=("LO", "HI"), help=f"{purpose}, in rad/s")
    group.add_argument("--band-hz", nargs=2, type=non_negative, metavar=("LO", "HI"), help="the same in Hz")


def band(options: argparse.Namespace) -> tuple[float, float] | None:
    """The band in rad/s."""
    if not (options.band or options.band_hz):
        return None
    low, high = options.band or options.band_hz
    if low >= high:
        raise InputError(f"the band's lower end, {low:g}, must be below its upper end, {high:g}")
    return (low, high) if options.band else (math.tau * low, math.tau * high)


def add_decisions(group: Any) -> None:
    for flag, default, meaning in (
        ("--axis-tol", AXIS_TOL, "poles with a damping ratio below X are undamped"),
        ("--zero-tol", DEFAULT_ZERO_TOL, "motions with a stiffness ratio below X are rigid"),
    ):
        group.add_argument(
            flag, type=non_negative, default=default, metavar="X", help=f"{meaning} (default: {default:g})"
        )
    group.add_argument("--solver", choices=SOLVERS, default="auto", help="for the large solves (default: auto)")


def decisions(options: argparse.Namespace) -> dict[str, Any]:
    return {"axis_tol": options.axis_tol, "zero_tol": options.zero_tol, "solver": options.solver}


def add_saved_model(parser: Parser) -> None:
    parser.add_argument("rom", metavar="ROM", help="a model saved by 'pmsrom reduce'")


def file_identity(path: str) -> str:
    """Equal for all paths to one file. Windows ignores letter case."""
    return os.path.normcase(os.path.realpath(path))


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    """Find out before the work that its results can be written, and would destroy no input."""
    taken = set(map(file_identity, inputs))
    for path in (path for path in outputs if path is not None):
        if file_identity(path) in taken:
            raise InputError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(file_identity(path))
        check_writable(path)

"""The command's grammar, and PETSc's options within it."""

from __future__ import annotations

import argparse
import re

from pmsrom import __version__
from pmsrom.cli import demo, export, info, inspect, plot, reduce, simulate
from pmsrom.cli.arguments import Parser
from pmsrom.errors import InputError

PETSC_OPTION = re.compile(r"-[A-Za-z]\w+")
ANY_OPTION = re.compile(r"-[-A-Za-z]")
EPILOG = """\
examples:
  pmsrom demo
  pmsrom inspect model.mat
  mpiexec -n 4 pmsrom reduce model.mat --order 40 -o rom.npz
  pmsrom plot rom.npz -o rom.png
  pmsrom export rom.npz -o rom.mat

'pmsrom COMMAND --help' has more. The exit status is 0, 2 for wrong usage or input,
and 1 for a computation that failed."""


def build_parser() -> Parser:
    parser = Parser(
        prog="pmsrom",
        description="Reduce a large linear model to a small one that keeps its structure.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pmsrom {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", prog="pmsrom")
    for module in (reduce, inspect, info, simulate, plot, export, demo):
        module.register(commands)
    parser.set_defaults(commands=commands.choices)
    return parser


def split_petsc_options(words: list[str], parser: Parser) -> tuple[list[str], list[str]]:
    """PETSc's options have one dash and a long name, and take the next word as their value if it is no option."""
    command = parser.get_default("commands").get(words[0] if words else "", parser)
    flags = set(re.findall(r"--[\w-]+", command.format_help()))
    own: list[str] = []
    petsc: list[str] = []
    takes_value = False
    for word in words:
        is_petsc = bool(PETSC_OPTION.fullmatch(word))
        if is_petsc and (flag := f"--{word[1:].replace('_', '-')}") in flags:
            raise InputError(f"{word} would go to PETSc; write {flag}")
        (petsc if is_petsc or (takes_value and not ANY_OPTION.match(word)) else own).append(word)
        takes_value = is_petsc
    return own, petsc

"""`pmsrom export`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pmsrom
from pmsrom.cli.arguments import add_command, add_saved_model, check_outputs
from pmsrom.cli.console import Console
from pmsrom.io.exporters import FORMATS, export

EXAMPLES = """
  pmsrom export rom.npz -o rom.mat                    for MATLAB or Octave
  pmsrom export rom.npz -o rom.fmu                    for Simulink, Modelica and test rigs
  pmsrom export rom.npz -o rom.mtx                    rom_A.mtx, rom_B.mtx and so on
  pmsrom export rom.npz -o rom.bin --format petsc64   A, B, C, D for MatLoad, then x0 for VecLoad"""


def register(commands: Any) -> None:
    parser = add_command(commands, "export", "write a saved model for another program", EXAMPLES, run=run)
    add_saved_model(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="ending in .mat, .mtx, .petsc or .fmu")
    parser.add_argument("--format", choices=FORMATS, help="instead of the extension; match PETSc's build")


def run(options: Namespace, console: Console) -> None:
    check_outputs([options.output], [options.rom])
    files = list(map(str, export(pmsrom.load(options.rom), options.output, options.format)))
    console.result(f"Wrote {', '.join(files)}", {"files": files})

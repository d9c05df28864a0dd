"""`pmsrom plot`."""

from __future__ import annotations

from argparse import BooleanOptionalAction, Namespace
from typing import Any

import pmsrom
from pmsrom import plot
from pmsrom.cli.arguments import add_band, add_command, add_saved_model, band, check_outputs
from pmsrom.cli.console import Console

EXAMPLES = """
  pmsrom plot rom.npz -o rom.png
  pmsrom plot rom.npz --kind response --band-hz 10 200 -o response.pdf

'pmsrom reduce --plot FILE' also draws the full model's samples and the true error."""


def register(commands: Any) -> None:
    parser = add_command(commands, "plot", "draw a saved model", EXAMPLES, run=run)
    add_saved_model(parser)
    parser.add_argument(
        "-o", "--output", default="rom.png", metavar="FILE", help=".png, .pdf or .svg (default: rom.png)"
    )
    kinds = ("all", "response", "poles", "energy", "errors")
    parser.add_argument("--kind", choices=kinds, default="all", help="the picture (default: all, on one page)")
    add_band(parser, "the frequencies of the response")
    meaning = "show frequencies in Hz (default: for a structure, and with --band-hz)"
    parser.add_argument("--hz", action=BooleanOptionalAction, help=meaning)


def run(options: Namespace, console: Console) -> None:
    check_outputs([options.output], [options.rom])
    rom, hz = pmsrom.load(options.rom), True if options.band_hz and options.hz is None else options.hz
    pictures = {
        "all": lambda: plot.overview(rom, band=band(options), hz=hz),
        "response": lambda: plot.response(rom, band=band(options), hz=hz),
        "poles": lambda: plot.poles(rom, hz=hz),
        "energy": lambda: plot.energy(rom),
        "errors": lambda: plot.errors(rom),
    }
    plot.save(pictures[options.kind](), options.output)
    console.result(f"Wrote {options.output}", {"files": [options.output]})

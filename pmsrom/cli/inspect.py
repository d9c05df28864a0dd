"""`pmsrom inspect`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pmsrom
from pmsrom.cli import sources
from pmsrom.cli.arguments import add_band, add_command, add_decisions, band, decisions
from pmsrom.cli.console import Console
from pmsrom.io.distributed import load_system

EXAMPLES = """
  pmsrom inspect model.mat
  pmsrom inspect --mass job.mas --stiffness job.sti --zero-tol 1e-9
  pmsrom inspect --mass job.mas --stiffness job.sti --band-hz 0 2000"""


def register(commands: Any) -> None:
    summary = "say what a model is and what lies near its axis"
    parser = add_command(commands, "inspect", summary, EXAMPLES, run=run, check=check, parallel=True)
    parser.usage = "%(prog)s [MODEL] [options]"
    add_band(parser, "list every pole on or right of the axis between these frequencies")
    add_decisions(parser)
    sources.add_sources(parser)


def check(options: Namespace) -> None:
    band(options)
    sources.request(options)


def run(options: Namespace, console: Console, comm: Any) -> None:
    with console.progress() as show:
        show("reading the model")
        system = load_system(sources.request(options), comm, probe=True)
        show("looking for poles")
        inspection = pmsrom.inspect(system, band=band(options), **decisions(options))
    inspection = replace(inspection, hertz=inspection.hertz or bool(options.band_hz))
    console.result(str(inspection), inspection.as_dict())

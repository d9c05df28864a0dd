"""`pmsrom demo`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pmsrom
from pmsrom import plot
from pmsrom.cli.arguments import add_command, check_outputs, count
from pmsrom.cli.console import Console
from pmsrom.cli.saving import saved_first
from pmsrom.examples import driven_heat
from pmsrom.parallel.collective import on_root

EXAMPLES = """
  mpiexec -n 2 pmsrom demo
  pmsrom demo --points 60 -o small.png --save small.npz

The model is convection and diffusion in an insulated square, heated by two undamped
oscillators. Its poles on the axis are 0, +-5i and +-40i."""
ORDER = 25


def register(commands: Any) -> None:
    summary = f"reduce a built-in heat model to order {ORDER} and draw it beside the full one"
    parser = add_command(commands, "demo", summary, EXAMPLES, run=run, parallel=True)
    parser.add_argument("--points", type=count, default=230, metavar="N", help="nodes along a side (default: 230)")
    parser.add_argument("-o", "--output", default="demo.png", metavar="FILE", help="the picture (default: demo.png)")
    parser.add_argument("--save", metavar="FILE", help="also save the reduced model")


def run(options: Namespace, console: Console, comm: Any) -> None:
    on_root(comm, lambda: check_outputs([options.output, options.save], []))
    on_root(comm, lambda: plot.picture_format(options.output))
    with console.progress() as show:
        show("assembling the model")
        system = driven_heat(options.points, 2, comm)
        rom = pmsrom.reduce(system, ORDER, progress=show)
        with saved_first(rom, options.save, console, comm):
            show("solving the full model to compare")
            verification = pmsrom.verify(system, rom)
            on_root(comm, lambda: plot.save(plot.overview(rom, verification), options.output))
    console.report(rom, verification, [options.output, options.save])

"""`pmsrom reduce`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pmsrom
from pmsrom.cli import sources
from pmsrom.cli.arguments import add_band, add_command, band, check_outputs, count, non_negative, positive
from pmsrom.cli.console import Console
from pmsrom.errors import InputError

EXAMPLES = """
  mpiexec -n 4 pmsrom reduce model.mat --order 40 -o rom.npz
  pmsrom reduce model.mat --tol 1e-6 --verify --plot rom.png
  pmsrom reduce --mass job.mas --stiffness job.sti --input-rows 3 12 --output-rows 45 \\
      --order 40 --band-hz 0 300
  pmsrom reduce -A all.mat:plant.a -B all.mat:plant.b -C sensors.csv --order 20
  pmsrom reduce model.mat --order 40 -pmsrom_shift_ksp_monitor -log_view

Options with one dash and a long name go to PETSc. Put them last."""
KEYWORDS = ("tol", "horizon", "axis_tol", "zero_tol", "keep_unstable", "solver")


def register(commands: Any) -> None:
    parser = add_command(
        commands, "reduce", "reduce a model and save it", EXAMPLES, run=run, check=check, parallel=True
    )
    parser.usage = "%(prog)s [MODEL] [--order K] [--tol TOL] [--band LO HI] [-o FILE] [options]"
    group = parser.add_argument_group("accuracy")
    group.add_argument("--order", type=count, metavar="K", help="the most first-order states to keep")
    group.add_argument("--tol", type=positive, help="the relative error to reach, which chooses the order")
    add_band(group, "the frequencies that matter")
    group.add_argument("--horizon", type=positive, metavar="T", help="be accurate for the times from 0 to T")
    group.add_argument("--keep-unstable", action="store_true", help="keep unstable poles whole instead of failing")
    add_decisions(group)
    group = parser.add_argument_group("results")
    group.add_argument("-o", "--output", default="rom.npz", metavar="FILE", help="the saved model (default: rom.npz)")
    group.add_argument("--verify", action="store_true", help="measure the true error by solving the full model")
    group.add_argument("--plot", metavar="FILE", help="draw the full and reduced responses; implies --verify")
    sources.add_sources(parser)


def add_decisions(group: Any) -> None:
    group.add_argument("--axis-tol", type=non_negative, metavar="X", help="damping ratios up to X count as undamped")
    group.add_argument(
        "--zero-tol", type=non_negative, metavar="X", help="relative stiffness up to X counts as rigid motion"
    )
    group.add_argument("--solver", choices=("auto", "direct", "iterative"), help="how to solve (default: auto)")


def check(options: Namespace) -> None:
    sources.request(options)
    band(options)
    if options.order is None and options.tol is None:
        raise InputError("give --order K, --tol TOL or both")
    if options.output.lower().endswith((".mat", ".mtx", ".petsc")):
        raise InputError(f"a model is saved as .npz; 'pmsrom export' then writes {options.output} from it")


def run(options: Namespace, console: Console, comm: Any) -> None:
    from pmsrom.parallel.collective import on_root
    from pmsrom.parallel.files import load_system

    request = sources.request(options)
    on_root(comm, lambda: check_outputs([options.output, options.plot], sources.paths(request)))
    keywords = {name: value for name in KEYWORDS if (value := getattr(options, name)) is not None}
    with console.progress() as show:
        show("reading the model")
        system = load_system(request, comm)
        rom = pmsrom.reduce(system, options.order, band=band(options), progress=show, **keywords)
        rom.save(options.output)
    console.result(f"{rom}\nSaved to {options.output}", rom.as_dict())

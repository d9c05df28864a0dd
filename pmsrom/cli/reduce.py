"""`pmsrom reduce`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pmsrom
from pmsrom import plot
from pmsrom.cli import sources
from pmsrom.cli.arguments import add_band, add_command, add_decisions, band, check_outputs, count, decisions, positive
from pmsrom.cli.console import Console
from pmsrom.cli.saving import save_best, saved_first
from pmsrom.errors import InputError, ToleranceError
from pmsrom.io.distributed import load_system
from pmsrom.krylov.options import PROPERTIES
from pmsrom.parallel.collective import on_root

EXAMPLES = """
  mpiexec -n 4 pmsrom reduce model.mat --order 40 -o rom.npz
  pmsrom reduce model.mat --tol 1e-6 --verify --plot rom.png
  pmsrom reduce --mass job.mas --stiffness job.sti --input-rows 844:2 --output-rows 17:3 \\
      --order 40 --band-hz 0 300
  pmsrom reduce --mass job.mas --stiffness job.sti --base-motion Z --acceleration-rows 17:3 \\
      --damping-ratio 0.02 --order 40 --band-hz 0 2000
  pmsrom reduce -A all.mat:plant.a -B all.mat:plant.b -C sensors.csv --order 20
  pmsrom reduce model.mat --order 40 -pmsrom_shift_ksp_monitor -log_view

Options with one dash and a long name go to PETSc. Put them last."""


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
    meaning = "keep the static gain, the second-order form or passivity, at every order"
    group.add_argument(
        "--preserve", nargs="+", action="extend", default=[], type=_property, choices=PROPERTIES, help=meaning
    )
    add_decisions(group)
    group = parser.add_argument_group("results")
    group.add_argument("-o", "--output", default="rom.npz", metavar="FILE", help="the saved model (default: rom.npz)")
    group.add_argument("--verify", action="store_true", help="measure the true error by solving the full model")
    group.add_argument("--plot", metavar="FILE", help="draw the full and reduced responses; implies --verify")
    sources.add_sources(parser)


def _property(word: str) -> str:
    return word.replace("-", "_")


def check(options: Namespace) -> None:
    sources.request(options)
    band(options)
    if options.order is None and options.tol is None:
        raise InputError("give --order K, --tol TOL or both")
    if options.output.lower().endswith((".mat", ".mtx", ".petsc", ".fmu")):
        raise InputError(f"a model is saved as .npz; 'pmsrom export' then writes {options.output} from it")


def run(options: Namespace, console: Console, comm: Any) -> None:
    request = sources.request(options)
    on_root(comm, lambda: check_outputs([options.output, options.plot], sources.paths(request)))
    if options.plot:
        on_root(comm, lambda: plot.picture_format(options.plot))
    goal = {"tol": options.tol, "band": band(options), "horizon": options.horizon, "preserve": options.preserve}
    verification = None
    with console.progress() as show:
        show("reading the model")
        system = load_system(request, comm)
        try:
            rom = pmsrom.reduce(
                system, options.order, **goal, **decisions(options), keep_unstable=options.keep_unstable, progress=show
            )
        except ToleranceError as error:
            _report_in_hertz(error.model, options)
            save_best(error, options.output, sources.paths(request), console, comm)
            raise
        _report_in_hertz(rom, options)
        with saved_first(rom, options.output, console, comm):
            if options.verify or options.plot:
                show("solving the full model to compare")
                verification = pmsrom.verify(system, rom, solver=options.solver)
            if options.plot:
                on_root(comm, lambda: plot.save(plot.overview(rom, verification), options.plot))
    console.report(rom, verification, [options.output, options.plot])
    if verification and options.tol and verification.error > options.tol:
        console.warn(f"the measured error, {verification.error:.1e}, is above --tol {options.tol:g}")


def _report_in_hertz(rom: pmsrom.ReducedModel, options: Namespace) -> None:
    if options.band_hz and rom.certificate:
        rom.certificate = replace(rom.certificate, hertz=True)

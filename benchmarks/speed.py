"""Time pmsrom beside pyMOR, SLEPc, a plain sweep and PETSc's bare solves, and print a Markdown table.

Every run has its own process and one thread a rank, and pmsrom has its default settings. Times leave out the
assembly. Runs of under a minute alternate with their peer's, and the median counts.
Errors come from direct solves or a closed form, never from pmsrom's estimate. Use an idle machine.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from statistics import median
from typing import Any

import damped
import numpy as np
from harness import isolated, print_row, run_rows
from reference import Reduced, Truth

HEAT_ORDER = 25
# Moves the poles of driven heat off the axis, as pyMOR needs.
PYMOR_SHIFT = 1.0
RUNS, RANK_RUNS = 3, 5
# The sweep is asked for this share of pmsrom's error, since its projection would still have to be reduced, but for
# nothing so near rounding that it would go on for long.
SWEEP_SHARE, SWEEP_FLOOR = 0.01, 1e-9
# In rad/s. The clamped block has 9 modes below the first of these, and 20 below the second.
UNDAMPED_TOP, DAMPED_TOP = 1.96e4, 2.85e4
# The block's errors are taken here, between modes.
BLOCK_FREQUENCIES = [1.1e4, 1.9e4]


def alternating(*jobs: Callable[[], Reduced], runs: int = RUNS) -> list[Reduced]:
    """The run of each job that has the median time."""
    return [middle(found) for found in zip(*([job() for job in jobs] for _ in range(runs)))]


def middle(runs: Sequence[Reduced]) -> Reduced:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def print_run(work: str, method: str, rom: Reduced, error: float, ratio: str = "", target: str = "") -> None:
    print_row(work, method, f"{rom.seconds:.3g} s", f"{error:.1e}", ratio, target)


def shares(rom: Reduced) -> str:
    figures, sparse = rom.figures, rom.figures["factorisations"] + rom.figures["solves"]
    return f"{figures['shifts']} factorisations and the solves take {sparse:.2g} s, dense work {figures['dense']:.2g} s"


def driven_heat(points: int, dimension: int, target: int, quick: bool) -> None:
    points = round(1200 ** (1 / dimension)) if quick else points
    model, truth = isolated("jobs.driven_heat_model", points, dimension)
    rom, peer = alternating(
        partial(isolated, "jobs.driven_heat", points, dimension, HEAT_ORDER),
        partial(isolated, "pymor_peers.balanced_truncation", model, HEAT_ORDER, PYMOR_SHIFT, True),
    )
    work = f"driven heat, {' x '.join([str(points)] * dimension)}, order {HEAT_ORDER}"
    print_run(work, "pmsrom", rom, truth.error(rom), f"{shares(rom)}; SLEPc's share is {slepc_share(rom)}")
    lead = f"**{peer.seconds / rom.seconds:.1f}** times pmsrom's time"
    print_run("", "pyMOR, shifted balanced truncation on PARDISO", peer, truth.error(peer), lead, f"{target} or more")


def sweeps(quick: bool) -> None:
    masses, square, cube = (220, 25, 8) if quick else (500, 70, 20)
    for work, model, order, top in (
        (f"chain of {masses} masses", damped.chain(masses), 80, None),
        (f"room of {square} x {square} nodes", damped.room(square, 2), 60, 15.0),
        (f"room of {cube} x {cube} x {cube} nodes", damped.room(cube, 3), 60, 9.0),
    ):
        steps = (np.arange(24) + 0.5) / 24
        truth = Truth.solve(model, top * steps if top else 1e-3 * 3e3**steps, pointwise=bool(top))
        ours = partial(isolated, "jobs.from_matrices", model, order, top and (0.0, top))
        tolerance = max(SWEEP_SHARE * truth.error(ours()), SWEEP_FLOOR)
        sweep = partial(isolated, "damped.plain_sweep", model, truth.frequencies, tolerance, bool(top))
        rom, peer = alternating(ours, sweep)
        work = f"damped {work}, order {order}, {'a' if top else 'no'} band"
        print_run(work, "pmsrom", rom, truth.error(rom), shares(rom))
        ratio = f"pmsrom takes **{rom.seconds / peer.seconds:.2f}** times as long"
        print_run("", f"plain sweep, to {len(peer.A)} states", peer, truth.error(peer), ratio, "2 or less")


@cache
def block_truths(cells: int) -> tuple[Truth, Truth]:
    return isolated("slepc_peers.block_truth", cells, BLOCK_FREQUENCIES)


def undamped_block(quick: bool) -> None:
    cells, order = 6 if quick else 32, 40
    rom = isolated("jobs.elastic_block", cells, order, UNDAMPED_TOP)
    seconds, modes = isolated("slepc_peers.slicing", cells, UNDAMPED_TOP, rom.figures["modes"])
    work = (
        f"clamped block, {3 * cells * (cells + 1) ** 2:,} unknowns, order {order}, {rom.figures['modes']} modes counted"
    )
    print_run(work, "pmsrom", rom, block_truths(cells)[0].error(rom), shares(rom))
    print_slepc(f"SLEPc's spectrum slicing, {modes} modes", rom, seconds, "1 or less")


def damped_block(quick: bool) -> None:
    cells, order = 6 if quick else 32, 60
    ours, theirs = [], []
    for _ in range(RUNS):
        ours.append(isolated("jobs.elastic_block", cells, order, DAMPED_TOP, False, True))
        poles = np.linalg.eigvals(ours[0].A)
        modes = int(((poles.imag > abs(poles.real)) & (poles.imag < DAMPED_TOP)).sum())
        seconds, frequencies = isolated("slepc_peers.damped_modes", cells, modes)
        theirs.append(seconds)
    rom, seconds = middle(ours), median(theirs)
    print_run(
        f"the block with three dashpots, order {order}, {modes} modes",
        "pmsrom",
        rom,
        block_truths(cells)[1].error(rom),
        shares(rom),
    )
    print_slepc(f"SLEPc's PEP, {(frequencies < DAMPED_TOP).sum()} modes", rom, seconds, "below 1")


def print_slepc(method: str, rom: Reduced, seconds: float, target: str) -> None:
    print_row("", method, f"{seconds:.3g} s", "", f"pmsrom takes **{rom.seconds / seconds:.2f}** times as long", target)


def slepc_share(rom: Reduced) -> str:
    return f"{rom.figures['slepc'] / rom.seconds:.0%}"


def free_block(quick: bool) -> None:
    cells = 5 if quick else 32
    rom = isolated("jobs.elastic_block", cells, 40, 2e4, True)
    work = f"free block, {3 * (cells + 1) ** 3:,} unknowns, order 40, {rom.figures['modes']} modes counted"
    print_row(work, "pmsrom", f"{rom.seconds:.3g} s", "", f"{shares(rom)}; SLEPc's share is {slepc_share(rom)}", "")


def iterative_heat(points: int, ranks: int = 1) -> Reduced:
    return isolated("jobs.insulated_heat", points, 3, HEAT_ORDER, 2, "iterative", ranks=ranks)


def growth(quick: bool) -> None:
    few, many = (11, 24) if quick else (37, 80)
    (small,), large = alternating(partial(iterative_heat, few)), iterative_heat(many)
    memory = large.figures["growths"][0] / small.figures["growths"][0]
    ratios = f"**{large.seconds / small.seconds:.1f}** times the time, and {memory:.1f} times the memory"
    print_run("insulated heat in 3D, CG with GAMG", f"pmsrom, {few**3:,} unknowns", small, small.figures["error"])
    print_run("", f"pmsrom, {many**3:,} unknowns", large, large.figures["error"], ratios, "12 or less")


def second_rank(quick: bool) -> None:
    points, runs = (16, 1) if quick else (50, RANK_RUNS)
    ours: dict[int, list[Reduced]] = {1: [], 2: []}
    bare: dict[int, list[Any]] = {1: [], 2: []}
    for ranks in runs * [1, 2]:
        ours[ranks].append(iterative_heat(points, ranks))
        bare[ranks].append(isolated("jobs.bare_multigrid", points, ranks=ranks))
    gain = median(one.seconds / two.seconds for one, two in zip(ours[1], ours[2]))
    set_up_gain, solve_gain = np.median(np.divide(bare[1], bare[2]), 0)
    # The two gain differently, so they are mixed as in pmsrom's own run on one rank.
    set_ups, solves = (ours[1][0].figures[kind] for kind in ("factorisations", "solves"))
    bare_gain = (set_ups + solves) / (set_ups / set_up_gain + solves / solve_gain)
    times = ", ".join(f"{median(rom.seconds for rom in ours[ranks]):.3g} s" for ranks in (1, 2))
    work, error = f"the same with {points**3:,} unknowns, on one rank and two", f"{ours[2][0].figures['error']:.1e}"
    print_row(work, "pmsrom", times, error, f"gains **{gain:.2f}**, the median of {runs} pairs of runs", "")
    print_row(
        "",
        "bare CG with GAMG",
        "",
        "",
        f"gains {bare_gain:.2f}; pmsrom gains {gain / bare_gain:.0%} of that",
        "90% or more",
    )


ROWS = {
    "heat2d": partial(driven_heat, 150, 2, 8),
    "heat3d": partial(driven_heat, 22, 3, 25),
    "sweeps": sweeps,
    "undamped": undamped_block,
    "damped": damped_block,
    "free": free_block,
    "growth": growth,
    "ranks": second_rank,
}

if __name__ == "__main__":
    sys.exit(run_rows(__doc__, ROWS, "work", "method", "time", "error", "ratio", "target"))

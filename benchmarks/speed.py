"""Time pmsrom beside pyMOR, SLEPc and PETSc's bare solves, and print a Markdown table.

Every run has its own process, one thread a rank and default settings. Times leave out the assembly.
Errors come from direct solves or a closed form, never from pmsrom's estimate. Use an idle machine.
"""

from __future__ import annotations

import sys
from functools import cache, partial

from harness import JobError, isolated, print_row, run_rows
from reference import Reduced

HEAT_ORDER = 25
# Moves the poles of driven heat off the axis, as pyMOR needs.
PYMOR_SHIFT = 1.0
BEST_ORDERING = "MMD_AT_PLUS_A"
PEER_TIMEOUT = 300
# IRKA may never converge. It is stopped once it is slower than balanced truncation, but gets at least this long.
IRKA_TIMEOUT = 30

once = cache(isolated)


def driven_heat(points: int, dimension: int, target: int, quick: bool) -> None:
    points = round(1200 ** (1 / dimension)) if quick else points
    work = f"driven heat, {' x '.join([str(points)] * dimension)}, order {HEAT_ORDER}"
    rom, model, truth = isolated("jobs.driven_heat", points, dimension, HEAT_ORDER)
    print_pmsrom(work, rom, truth.error(rom))

    def peer(name: str, method: str, ordering: str | None, timeout: float, goal: str = "") -> float:
        try:
            other = isolated("peers.pymor", model, HEAT_ORDER, PYMOR_SHIFT, method, ordering, timeout=timeout)
        except JobError as error:
            print_row("", name, error, "", "", goal)
            return timeout
        ratios = f"pmsrom is {other.seconds / rom.seconds:.1f} times faster"
        ratios += f" at {truth.error(rom) / truth.error(other):.2g} times the error"
        print_row("", name, f"{other.seconds:.2f} s", f"{truth.error(other):.1e}", ratios, goal)
        return other.seconds

    goal = f"{target} or more, at 10 or less"
    default = peer("pyMOR balanced truncation", "bt", None, PEER_TIMEOUT, goal)
    best = peer(f"the same, {BEST_ORDERING} ordering", "bt", BEST_ORDERING, PEER_TIMEOUT)
    peer("pyMOR IRKA, that ordering", "irka", BEST_ORDERING, max(min(default, best), IRKA_TIMEOUT))


def elasticity(banded: bool, quick: bool) -> None:
    """The error is taken between the 5th and 6th modes and between the 10th and 11th, where the band ends.

    Where pmsrom chooses the band, only those of the two count that lie in it.
    """
    cells, order = 5 if quick else 32, 40
    seconds, truth = once("jobs.slepc_modes", cells, order // 2)
    rom = isolated("jobs.elastic_block", cells, order, (0.0, truth.frequencies.max()) if banded else None)
    work = f"clamped block, {3 * cells * (cells + 1) ** 2:,} unknowns, order {order}, {'a' if banded else 'no'} band"
    print_pmsrom(work, rom, truth.up_to(rom.figures["top"]).error(rom))
    ratio = f"pmsrom takes {rom.seconds / seconds:.2f} times as long"
    print_row("", f"SLEPc with MUMPS, {order // 2} modes", f"{seconds:.2f} s", "", ratio, "1.5 or less")


def slepc_share(quick: bool) -> None:
    points, cells = (35, 5) if quick else (150, 32)
    heat = isolated("jobs.driven_heat", points, 2, HEAT_ORDER)[0]
    block = isolated("jobs.elastic_block", cells, 40, (0.0, 2e4), True)
    for work, rom, goal in (
        (f"driven heat, {points} x {points}", heat, "below 15%"),
        (f"free block, {3 * (cells + 1) ** 3:,} unknowns, 13 modes", block, "below 30%, with 2"),
    ):
        share = f"SLEPc takes {rom.figures['slepc'] / rom.seconds:.0%}; {rom.figures['shifts']} factorisations in all"
        print_row(work, "pmsrom", f"{rom.seconds:.2f} s", "", share, goal)


def growth(quick: bool) -> None:
    sizes = (11, 24) if quick else (37, 80)
    small, large = (iterative_heat(points, 1) for points in sizes)
    memory = [rom.figures["growths"][0] / 1e9 for rom in (small, large)]
    ratios = f"{large.seconds / small.seconds:.1f} times the time, {memory[1] / memory[0]:.1f} times the memory"
    ratios += f" ({memory[0]:.2f} and {memory[1]:.2f} GB)"
    print_row(f"{(sizes[1] / sizes[0]) ** 3:.1f} times the unknowns", "pmsrom", "", "", ratios, "13 and 11 or less")


def second_rank(quick: bool) -> None:
    points = 24 if quick else 80
    one, two = (iterative_heat(points, ranks) for ranks in (1, 2))
    bare = [isolated("jobs.bare_multigrid", points, ranks=ranks) for ranks in (1, 2)]
    set_up_gain, solve_gain = (alone / shared for alone, shared in zip(*bare))
    # The two gain differently, so they are mixed as in pmsrom's own run on one rank.
    set_ups, solves = one.figures["factorisations"], one.figures["solves"]
    bare_gain = (set_ups + solves) / (set_ups / set_up_gain + solves / solve_gain)
    gains = f"gains {bare_gain:.2f} (set-up {set_up_gain:.2f}, solves {solve_gain:.2f})"
    print_row("from one rank to two", "bare CG with GAMG", "", "", gains, "")
    gain = one.seconds / two.seconds
    print_row("", "pmsrom", "", "", f"gains {gain:.2f}, {gain / bare_gain:.0%} of that", "90% or more")


@cache
def iterative_heat(points: int, ranks: int) -> Reduced:
    rom = isolated("jobs.insulated_heat", points, 3, HEAT_ORDER, 2, "iterative", ranks=ranks)
    work = f"insulated heat, {points**3:,} unknowns, order {HEAT_ORDER}, {ranks} rank(s)"
    print_pmsrom(work, rom, rom.figures["error"], goal="")
    return rom


def print_pmsrom(work: str, rom: Reduced, error: float, goal: str = "2 or less") -> None:
    overhead = rom.seconds / (rom.figures["factorisations"] + rom.figures["solves"])
    ratio = f"{overhead:.2f} times its factorisations and solves"
    print_row(work, f"pmsrom, {rom.figures['solver']}", f"{rom.seconds:.2f} s", f"{error:.1e}", ratio, goal)


ROWS = {
    "heat2d": partial(driven_heat, 150, 2, 10),
    "heat3d": partial(driven_heat, 22, 3, 50),
    "elasticity": partial(elasticity, False),
    "elasticity-band": partial(elasticity, True),
    "slepc": slepc_share,
    "growth": growth,
    "ranks": second_rank,
}

if __name__ == "__main__":
    sys.exit(run_rows(__doc__, ROWS, "work", "method", "time", "error", "ratio", "target"))

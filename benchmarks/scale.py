"""Measure pmsrom on many unknowns, ranks, ports and time steps, and print a Markdown table.

Errors come from the closed-form response of the insulated box. Memory is resident memory and includes
the assembly. With more ranks than cores the memory and the counts hold, but the times do not.
Counting collective calls needs the mpicc of the MPI in use, on the PATH or in MPICC.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import isolated, print_row, run_rows
from reference import Reduced

ORDER = 25


def million(quick: bool) -> None:
    points = 20 if quick else 100
    rom = isolated("jobs.insulated_heat", points, 3, ORDER, ranks=2)
    memory = f"{rom.figures['peaks'].sum() / 1e9:.2f} GB in all; {rom.figures['dense']:.2f} s serial on rank 0"
    print_heat(f"{points**3:,} unknowns in 3D, 2 ranks", rom, f"{memory}; {rom.figures['solver']}")


def ranks(quick: bool) -> None:
    points = 12 if quick else 50
    with tempfile.TemporaryDirectory() as folder:
        counter = build_counter(Path(folder))
        for count in (1, 2, 4, 8):
            rom = isolated("jobs.insulated_heat", points, 3, ORDER, 2, "iterative", ranks=count, LD_PRELOAD=counter)
            peaks, growths = rom.figures["peaks"] / 1e6, rom.figures["growths"] / 1e6
            findings = [
                f"peak {peaks.max():.0f} MB a rank, {growths.min():.0f} to {growths.max():.0f} MB above idle",
                f"{rom.figures['collectives']:,} collective calls" if counter else "collective calls not counted",
                f"{rom.figures['dense']:.2f} s serial on rank 0",
            ]
            print_heat(f"{points**3:,} unknowns in 3D, iterative, {count} rank(s)", rom, "; ".join(findings))


def ports(quick: bool) -> None:
    points, order = 40 if quick else 150, 100
    for count in (2, 50):
        rom = isolated("jobs.insulated_heat", points, 2, order, count)
        parts = ", ".join(f"{part} {rom.figures[part]:.2f} s" for part in ("factorisations", "solves", "dense"))
        print_heat(f"{points**2:,} unknowns in 2D, {count} inputs and outputs", rom, parts)


def steps(quick: bool) -> None:
    count = 10**4 if quick else 10**6
    run = isolated("jobs.time_steps", count, 40)
    work = f"{count:,} time steps of an elastic block, order {run['order']}"
    print_row(f"{work}, driven", f"{run['driven']:.2f} s", "", "")
    print_row(f"{work}, free", f"{run['free']:.2f} s", "", f"relative change of energy {run['drift']:.1e}")


def build_counter(folder: Path) -> str:
    """The path of collectives.c compiled as a library, or "" where it cannot be compiled."""
    library, source = folder / "collectives.so", Path(__file__).with_name("collectives.c")
    try:
        subprocess.run([os.environ.get("MPICC", "mpicc"), "-shared", "-fPIC", "-o", library, source], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"Cannot compile the counter of collective calls: {error}", file=sys.stderr)
        return ""
    return str(library)


def print_heat(work: str, rom: Reduced, findings: str) -> None:
    work = f"insulated heat, {work}, order {len(rom.A)}"
    print_row(work, f"{rom.seconds:.2f} s", f"{rom.figures['error']:.1e}", findings)


ROWS = {"million": million, "ranks": ranks, "ports": ports, "steps": steps}

if __name__ == "__main__":
    sys.exit(run_rows(__doc__, ROWS, "work", "time", "error", "findings"))

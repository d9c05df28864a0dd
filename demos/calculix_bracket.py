"""From a CalculiX deck to a verified model, whose frequencies and deflection are compared with CalculiX's own.

It needs `ccx`, which Debian has as calculix-ccx and conda-forge as calculix.
"""

from mpi4py import MPI  # isort: skip

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import pmsrom
import pmsrom.io

# A steel angle of 80 by 60 mm, 30 mm wide and 5 mm thick, whose short leg is bolted to a wall at its top.
CELL, LEG, ARM, WIDTH = 0.005, 12, 16, 6
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
MODES, FORCE = 6, 100.0
# CalculiX prints seven digits.
AGREEMENT = 2e-6


def deck(fine: int) -> tuple[str, int]:
    """The model's cards, with `fine` cells through the thickness, and the node at a corner of the arm's tip."""
    cells = [cell for cell in np.ndindex(ARM * fine, WIDTH * fine, LEG * fine) if min(cell[0], cell[2]) < fine]
    bricks = [[tuple(np.add(cell, corner)) for corner in CORNERS] for cell in cells]
    numbers = {point: number for number, point in enumerate(sorted({point for brick in bricks for point in brick}), 1)}
    tip = numbers[ARM * fine, 0, 0]
    cards = [
        "*NODE",
        *(", ".join([str(node), *(f"{x * CELL / fine:.9g}" for x in point)]) for point, node in numbers.items()),
        "*ELEMENT, TYPE=C3D8, ELSET=STEEL",
        *(", ".join(map(str, [index, *map(numbers.get, brick)])) for index, brick in enumerate(bricks, 1)),
        f"*NSET, NSET=TIP\n{tip}",
        "*BOUNDARY",
        *(f"{node}, 1, 3" for (x, _, z), node in numbers.items() if x == 0 and z >= (LEG - 3) * fine),
        "*MATERIAL, NAME=STEEL\n*ELASTIC\n210e9, 0.3\n*DENSITY\n7850\n*SOLID SECTION, ELSET=STEEL, MATERIAL=STEEL\n",
    ]
    return "\n".join(cards), tip


def calculix(job: Path, model: str, step: str) -> str:
    """Run one step, and return the tables that it printed."""
    job.with_suffix(".inp").write_text(f"{model}*STEP\n{step}\n*END STEP\n")
    run = subprocess.run(["ccx", job.name], cwd=job.parent, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if "*ERROR" in run.stdout:
        print(run.stdout, file=sys.stderr)
        MPI.COMM_WORLD.Abort(1)
    return job.with_suffix(".dat").read_text()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--fine", type=int, default=2, help="cells through the thickness (%(default)s)")
parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output", help="folder for the results")
parser.add_argument("--export", action="store_true", help="only write the matrices")
options, first = parser.parse_args(), MPI.COMM_WORLD.rank == 0
if not shutil.which("ccx"):
    sys.exit("This demo needs CalculiX: apt install calculix-ccx, or conda install calculix.")

folder, (model, tip), theirs = options.output, deck(options.fine), None
if first:
    folder.mkdir(parents=True, exist_ok=True)
    # This step writes bracket.sti, bracket.mas and bracket.dof, and solves nothing.
    calculix(folder / "bracket", model, "*FREQUENCY, SOLVER=MATRIXSTORAGE\n1")
    print(f"Wrote bracket.mas, bracket.sti and bracket.dof. Node {tip} is a corner of the tip.")
if options.export:
    sys.exit()
if first:
    table = calculix(folder / "bracket_modes", model, f"*FREQUENCY\n{MODES + 1}, 1e-10")
    static = calculix(folder / "bracket_static", model, f"*STATIC\n*CLOAD\n{tip}, 3, {FORCE}\n*NODE PRINT, NSET=TIP\nU")
    rows = re.findall(r"^ +\d+ +\S+E\S+ +\S+ +(\S+)", table, re.MULTILINE)[: MODES + 1]
    theirs = np.array(rows, float), np.array(static.split()[-3:], float)
hertz, deflection = MPI.COMM_WORLD.bcast(theirs)

system = pmsrom.io.read_system(
    M=folder / "bracket.mas",
    K=folder / "bracket.sti",
    input_rows=[f"{tip}:3"],
    output_rows=[f"{tip}:{direction}" for direction in (1, 2, 3)],
)
rom = pmsrom.reduce(system, order=30, band=(0, 2 * np.pi * hertz[-2:].mean()))
check = pmsrom.verify(system, rom)

ours, bent = rom.frequencies[:MODES] / (2 * np.pi), FORCE * rom.frequency_response([0.0]).real.ravel()
gap = max(abs(ours / hertz[:MODES] - 1).max(), abs(bent - deflection).max() / abs(deflection).max())
if first:
    rom.save(folder / "bracket.npz")
    print(rom, check, "  mode    CalculiX, Hz      pmsrom, Hz", sep="\n\n")
    print(*(f"{mode:6} {pair[0]:15.7g} {pair[1]:15.7g}" for mode, pair in enumerate(zip(hertz, ours), 1)), sep="\n")
    print(f"\nUnder {FORCE:g} N node {tip} moves {deflection[2]:.6e} m in CalculiX, and {bent[2]:.6e} m in the model.")
    print(f"The largest relative difference is {gap:.1e}.")
sys.exit(int(gap > AGREEMENT or check.error > 1e-5))

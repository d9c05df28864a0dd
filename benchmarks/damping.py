"""The time to reduce a solid with each way of stating its damping, over that for the undamped solid."""

from __future__ import annotations

import sys

import numpy as np
from harness import isolated, print_row, run_rows

# The band holds the block's nine lowest modes.
ORDER, TOP, REPEATS = 40, 1.96e4, 3
KINDS = ("none", "rayleigh", "damping_ratio", "damping")


def block(quick: bool) -> None:
    rounds = [
        [isolated("jobs.classical_block", 4 if quick else 20, ORDER, TOP, kind) for kind in KINDS]
        for _ in range(REPEATS)
    ]
    seconds = np.median([[rom.seconds for rom in one] for one in rounds], axis=0)
    for kind, rom, time in zip(KINDS, rounds[0], seconds):
        figures = rom.figures
        print_row(
            kind, f"{time:.3g} s", f"{time / seconds[0]:.2f}", figures["factorisations"], f"{figures['error']:.0e}"
        )


if __name__ == "__main__":
    sys.exit(run_rows(__doc__, {"block": block}, "damping", "time", "ratio", "factorisations", "estimate"))

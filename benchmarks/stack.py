"""Time pmsrom alone on four kinds of work, to compare stacks and their BLAS. Run it in each, on an idle machine."""

from __future__ import annotations

import damped
from harness import isolated, print_header, print_row

RUNS = 3
JOBS = {
    "heat in 2D": ("jobs.driven_heat", 150, 2, 25),
    "heat in 3D": ("jobs.driven_heat", 22, 3, 25),
    "elastic block": ("jobs.elastic_block", 16, 40, 1.96e4),
    "damped chain": ("jobs.from_matrices", damped.chain(500), 80, None),
}

if __name__ == "__main__":
    print_header(*JOBS)
    print_row(*(f"{min(isolated(*job).seconds for _ in range(RUNS)):.2f} s" for job in JOBS.values()))

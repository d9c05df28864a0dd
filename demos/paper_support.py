"""What the two demos of the paper share: their options, their table and their figures."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from pmsrom import projection

COLOURS = {"full": "black", "POD": "C0", "SRSB": "C1", "BPOD": "C2", "SP1": "C3", "SP2": "C4", "SP2 text": "C5"}
# A computed pole counts as unstable beyond this share of the largest.
GROWING = 1e-10

# Under mpiexec, BLAS threads would compete with the ranks for the cores.
threadpool_limits(1)


@dataclass(frozen=True)
class Row:
    comparison: projection.Comparison
    final_energy: float
    poles: np.ndarray

    @property
    def unstable(self):
        return self.poles[self.poles.real > GROWING * abs(self.poles).max(initial=0)]

    def as_dict(self):
        return {
            "eta": self.comparison.eta,
            "eta_E": self.comparison.eta_E,
            "final_energy": self.final_energy,
            "unstable_modes": len(self.unstable),
            "margin": self.unstable.real.max(initial=0),
        }


def parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the computed figures here")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output", help="folder for the pictures")
    return parser


def print_table(rows, published, columns):
    """`columns` maps keys of `Row.as_dict` to headings, and `published` holds the paper's entries as it prints them."""
    print(f"{'':10}" + "".join(f"{heading:>15}{'printed':>11}" for heading in columns.values()))
    for name, row in rows.items():
        values, printed = row.as_dict(), published.get(name, [""] * len(columns))
        print(f"{name:10}" + "".join(f"{values[key]:15.6g}{text:>11}" for key, text in zip(columns, printed)))


def write_json(path, rows):
    """JSON has no word for infinity, so an unbounded figure is written as 1e999, which reads back as one."""
    if path is not None:
        text = json.dumps({name: row.as_dict() for name, row in rows.items()}, indent=2)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace("Infinity", "1e999") + "\n")


def draw(path, title, xlabel, panels, **style):
    """Each panel is (axis settings, {name: (x, y)})."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    figure.suptitle(title)
    for axes, (settings, curves) in zip(figure.subplots(1, len(panels)), panels):
        axes.set(xlabel=xlabel, **settings)
        for name, (x, y) in curves.items():
            # Runs that blow up are cut off far outside the picture, before they overflow it.
            axes.plot(x, np.minimum(y, 1e30), label=name, color=COLOURS.get(name, "C9"), linewidth=1, **style)
    axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"Wrote {path}")


def draw_history(path, title, rows, error_range, window=1, **energy_axis):
    """The error is drawn as its peak over each `window` steps, or one oscillating curve would hide the others."""
    errors = {
        name: (row.comparison.times[window::window], row.comparison.error[1:].reshape(-1, window).max(axis=1))
        for name, row in rows.items()
    }
    energies = {name: (row.comparison.times, row.comparison.energy) for name, row in rows.items()}
    panels = [
        ({"ylabel": "state error ‖x − x̂‖" + ", envelope" * (window > 1), "yscale": "log", "ylim": error_range}, errors),
        ({"ylabel": "energy", **energy_axis}, energies),
    ]
    draw(path, title, "time", panels)

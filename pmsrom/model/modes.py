"""A model's table of modes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmsrom.linalg.arrays import EPS, Array

# Rounding splits a repeated real pole into a pair with up to this share of imaginary part.
LEAST_RINGING = 1e-6


def rings(poles: Array) -> Array:
    """The indices of the poles that make a row of the table, in its order."""
    upper = np.flatnonzero(poles.imag > LEAST_RINGING * abs(poles))
    return upper[np.argsort(abs(poles[upper]), kind="stable")]


@dataclass(frozen=True, eq=False)
class Modes:
    """A row for each complex pair of a model's poles, by rising frequency. It prints as a table.

    Rigid motions and overdamped modes have no row. Nor has a mode of the system that the model's ports do not need.

    Attributes:
        frequency_hz: The undamped natural frequency, |pole| / 2π.
        damping_ratio: -Re(pole) / |pole|.
        converged: Whether the row is a mode of the full model, to six digits. The others stand in for many modes.
        effective_mass: The mass that moves with each mode, as [mode, direction of the base motion].
        total_mass: R' M R for each direction.
        mass_share: The share of that which the system's modes in the band hold, with those that have no row. Without
            a band, that of the converged rows.
    """

    frequency_hz: Array
    damping_ratio: Array
    converged: Array
    effective_mass: Array
    total_mass: Array = field(default_factory=lambda: np.zeros(0))
    mass_share: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.frequency_hz)

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {name: values.tolist() for name, values in vars(self).items()}

    def __str__(self) -> str:
        return "\n".join(lines(self, [str(index + 1) for index in range(len(self.total_mass))], range(len(self))))


def of_poles(poles: Array, converged: Array) -> Modes:
    """The table of a model without base motion, whose rows are the upper `poles`."""
    return Modes(abs(poles) / math.tau, 0.0 - poles.real / abs(poles), converged, np.zeros((len(poles), 0)))


def lines(modes: Modes, directions: Sequence[str], rows: Sequence[int]) -> list[str]:
    """Some `rows` of the table as text, under a heading."""
    cells = [["mode", "Hz", "damping", *(f"eff. mass {name}" for name in directions), "converged"]]
    for row in rows:
        shares = modes.effective_mass[row] / modes.total_mass
        masses = (
            f"{share * whole * (share > EPS):.4g} ({share:.1%})" for share, whole in zip(shares, modes.total_mass)
        )
        figures = f"{row + 1}", f"{modes.frequency_hz[row]:.6g}", f"{100 * modes.damping_ratio[row]:.3g}%"
        cells.append([*figures, *masses, "yes" if modes.converged[row] else "no"])
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["   ".join(cell.rjust(width) for cell, width in zip(line, widths)) for line in cells]

"""What is known about a reduced model's quality, each figure marked as a bound or an estimate."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmsrom.linalg.arrays import Array


@dataclass(frozen=True)
class Figure:
    """A number whose `kind` is "bound" or "estimate"."""

    value: float
    kind: str = "estimate"

    def __str__(self) -> str:
        return f"{self.value:.1e} ({self.kind})"


@dataclass(frozen=True)
class Subspace:
    """The `right` and `left` residuals of an invariant subspace on the full model, and whether SLEPc `converged` it."""

    right: float
    left: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Certificate:
    """The evidence for a model. The page on reading the report defines each entry."""

    error: Figure
    measure: str
    band: tuple[float, float] | None
    band_chosen: bool
    horizon: float | None
    errors: dict[int, float]
    lyapunov: Array | None
    stable_error: Figure | None
    energy_share: Figure | None
    axis_residuals: Array
    overlooked: Figure
    near_axis: Array
    near_zero: Array
    unknowns: int
    core: int
    ranks: int
    solver: str
    factorisations: int
    solves: int
    seconds: dict[str, float]
    notes: tuple[str, ...]
    measured: float | None = None
    samples: int = 0
    precision: float | None = None
    subspaces: dict[str, Subspace] = field(default_factory=dict)
    stability: str = "unchecked"
    searched: tuple[float, float] | None = None
    modes: int | None = None

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Complex numbers become pairs, and a residual that does not apply is None."""
        data = {name: vars(value).copy() if isinstance(value, Figure) else value for name, value in vars(self).items()}
        return data | {
            "errors": {str(order): error for order, error in self.errors.items()},
            "lyapunov": None if self.lyapunov is None else self.lyapunov.tolist(),
            "axis_residuals": [None if np.isnan(value) else float(value) for value in self.axis_residuals],
            "near_axis": pairs(self.near_axis),
            "near_zero": self.near_zero.tolist(),
            "subspaces": {kind: vars(subspace).copy() for kind, subspace in self.subspaces.items()},
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Certificate:
        figures = ("error", "stable_error", "energy_share", "overlooked")
        lyapunov = data["lyapunov"]
        converted: dict[str, Any] = {
            **{name: data[name] and Figure(**data[name]) for name in figures},
            "band": data["band"] and tuple(data["band"]),
            "errors": {int(order): error for order, error in data["errors"].items()},
            "lyapunov": None if lyapunov is None else np.reshape(lyapunov, (len(lyapunov), len(lyapunov))),
            "axis_residuals": np.array(data["axis_residuals"], float),
            "near_axis": np.array([complex(*pair) for pair in data["near_axis"]], complex),
            "near_zero": np.array(data["near_zero"], float),
            "notes": tuple(data["notes"]),
            "subspaces": {kind: Subspace(**entry) for kind, entry in data.get("subspaces", {}).items()},
            "searched": tuple(data.get("searched") or ()) or None,
        }
        return cls(**(data | converted))


def pairs(numbers: Array) -> list[list[float]]:
    return [[float(number.real), float(number.imag)] for number in numbers]

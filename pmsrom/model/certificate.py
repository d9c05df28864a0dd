"""What is known about a reduced model's quality, each figure marked as a bound or an estimate."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmsrom.linalg.arrays import Array

SQUARES = ("lyapunov", "storage")


@dataclass(frozen=True)
class Figure:
    """A number, and how far it can be trusted.

    Attributes:
        value: The number.
        kind: "bound" if it follows from a theorem about the given system, and otherwise "estimate".
    """

    value: float
    kind: str = "estimate"

    def __str__(self) -> str:
        return f"{self.value:.1e} ({self.kind})"


@dataclass(frozen=True)
class Subspace:
    """How nearly a subspace is invariant on the full model.

    Attributes:
        right: The relative residual of the right subspace.
        left: That of the left subspace.
        converged: Whether SLEPc converged it.
    """

    right: float
    left: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Certificate:
    """The evidence for a model. The manual's page on reading the report says more of each entry.

    Attributes:
        error: The estimated relative error.
        measure: What errors are relative to: the response at each frequency ("pointwise"), the decaying part's peak
            or a larger response ("peak"), or the mean square of the step and free responses ("mean").
        band: (low, high) in rad/s where the error applies, or None for all frequencies.
        band_chosen: Whether pmsrom chose that band.
        horizon: The time up to which the error applies, or None.
        errors: The estimated error by order.
        lyapunov: A definite X with A' X + X A negative definite on the stable block, or None.
        stable_error: The stable part's largest absolute error at any frequency, where balanced truncation gives one.
        energy_share: The share of the initial state's lasting energy that is kept, or None.
        axis_residuals: Each oscillator's residual on the full model. It is NaN for one that stands for many modes.
        overlooked: The largest share of the ports that a missing undamped mode can have.
        near_axis: The poles whose damping ratio lies close to `axis_tol`.
        near_zero: The stiffness ratios that lie close to `zero_tol`.
        unknowns: The size of the full model.
        core: The number of vectors in the core's basis.
        ranks: The number of ranks of the run.
        solver: The name of the linear solver.
        factorisations: The number of shifts, or 0 for a system that was treated whole.
        solves: The number of solves with them.
        seconds: The time taken, under "total", "factorisations", "solves", "dense" and "slepc".
        notes: What was assumed or noticed, and what limits the accuracy.
        measured: The largest error at the samples of the full model's response, or None without any.
        samples: The number of those samples.
        precision: The relative rounding of the data, where that made motions rigid.
        subspaces: The residuals of the "zero", "oscillating" and "unstable" subspaces.
        stability: What is known of unstable poles that no port touches: "proved", "computed", "searched" or
            "unchecked".
        searched: The range in rad/s that was searched for such poles, or None.
        modes: The number of modes in the band by an inertia count, or None.
        hertz: Whether the report gives frequencies in Hz too. All figures here are in rad/s.
        preserved: What `preserve` named.
        storage: Where passivity is preserved, the semidefinite P that proves it: z' P z / 2 never rises faster than
            u' y, since [[A' P + P A, P B - C'], [B' P - C, -D - D']] is negative semidefinite. Otherwise None.
    """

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
    hertz: bool = False
    preserved: tuple[str, ...] = ()
    storage: Array | None = None

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Complex numbers become pairs, and a residual that does not apply is None."""
        data = {name: vars(value).copy() if isinstance(value, Figure) else value for name, value in vars(self).items()}
        return data | {
            "errors": {str(order): error for order, error in self.errors.items()},
            **{name: None if (matrix := vars(self)[name]) is None else matrix.tolist() for name in SQUARES},
            "axis_residuals": [None if np.isnan(value) else float(value) for value in self.axis_residuals],
            "near_axis": pairs(self.near_axis),
            "near_zero": self.near_zero.tolist(),
            "subspaces": {kind: vars(subspace).copy() for kind, subspace in self.subspaces.items()},
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Certificate:
        """Undo `as_dict`.

        Args:
            data: What `as_dict` gave, in this or an earlier release.

        Returns:
            The certificate.
        """
        figures = ("error", "stable_error", "energy_share", "overlooked")
        converted: dict[str, Any] = {
            **{name: data[name] and Figure(**data[name]) for name in figures},
            "band": data["band"] and tuple(data["band"]),
            "errors": {int(order): error for order, error in data["errors"].items()},
            **{name: _square(data.get(name)) for name in SQUARES},
            "preserved": tuple(data.get("preserved", ())),
            "axis_residuals": np.array(data["axis_residuals"], float),
            "near_axis": np.array([complex(*pair) for pair in data["near_axis"]], complex),
            "near_zero": np.array(data["near_zero"], float),
            "notes": tuple(data["notes"]),
            "subspaces": {kind: Subspace(**entry) for kind, entry in data.get("subspaces", {}).items()},
            "searched": tuple(data.get("searched") or ()) or None,
        }
        return cls(**(data | converted))


def _square(rows: list[list[float]] | None) -> Array | None:
    return None if rows is None else np.reshape(rows, (len(rows), len(rows)))


def pairs(numbers: Array) -> list[list[float]]:
    return [[float(number.real), float(number.imag)] for number in numbers]

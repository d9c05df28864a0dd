"""Measure a reduced model's true error by solving the full model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.arrays import Array, real_array
from pmsrom.dense.goal import RESONANT, sizes
from pmsrom.errors import InputError
from pmsrom.interop import as_system
from pmsrom.model import ReducedModel
from pmsrom.model.report import MEASURES, table
from pmsrom.options import checked_solver
from pmsrom.systems import System

# Each frequency costs a factorisation.
COUNT = 12
# An irrational offset keeps the frequencies off the grids that the reduction used.
_OFFSET = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Verification:
    """The `full` and `reduced` responses at `frequencies` (rad/s), and the relative `errors` between them.

    For a model without inputs they are the Laplace transforms of the free response. Over a horizon T all are taken
    at 1 / (2 T) right of the axis.
    """

    frequencies: Array
    full: Array
    reduced: Array
    errors: Array
    measure: str
    estimate: float | None

    @property
    def error(self) -> float:
        """The largest of the errors."""
        return float(self.errors.max())

    def as_dict(self) -> dict[str, Any]:
        figures = {"frequencies": self.frequencies.tolist(), "errors": self.errors.tolist(), "error": self.error}
        return figures | {"measure": self.measure, "estimate": self.estimate}

    def __str__(self) -> str:
        worst, omega = self.frequencies[self.errors.argmax()], self.frequencies
        meaning = "relative to the largest response among these" if self.measure == "mean" else MEASURES[self.measure]
        rows = [("true error", f"{self.error:.1e} at {worst:.4g} rad/s, {meaning}")]
        if self.estimate is not None:
            warning = "; the true error is FAR ABOVE it" if self.error > max(10 * self.estimate, 1e-10) else ""
            rows.append(("estimate", f"{self.estimate:.1e}{warning}"))
        return table(
            f"Verified by full solves at {len(omega)} frequencies from {omega.min():.4g} to {omega.max():.4g} rad/s",
            [rows],
        )


def verify(
    system: System,
    rom: ReducedModel,
    omega: Any = None,
    *,
    solver: str | Callable[[float], Any] = "auto",
    options_prefix: str = "",
) -> Verification:
    """Compare `rom` with `system` at `omega` rad/s, by default twelve new ones where it should hold. Collective."""
    from pmsrom.parallel.response import full_response

    system, certificate = as_system(system), rom.certificate
    ports = system.size if system.Ct is None else system.Ct.shape[1], system.B.shape[1]
    if system.Ct is None and not len(rom.C):
        raise InputError("the whole state is too large to compare on every rank; give the system outputs C")
    if rom.D.shape != ports:
        raise InputError(f"the system has {ports} outputs and inputs, but the model has {rom.D.shape}")
    omega = _frequencies(rom) if omega is None else real_array(omega, "omega").ravel()
    if not len(omega):
        raise InputError("omega is empty")
    horizon, free = certificate and certificate.horizon, not ports[1]
    points = 1j * omega + (0.5 / horizon if horizon else 0)
    full = full_response(system, points, checked_solver(solver), options_prefix, initial=free)
    B, D = (rom.x0[:, None], np.zeros((ports[0], 1))) if free else (rom.B, rom.D)
    reduced = rom._response(points, B, rom.C, D)
    measure, scale = certificate.measure if certificate else "pointwise", sizes(full)
    weight = 1 / abs(points) if horizon and not free else 1
    if measure == "mean":
        scale = (weight * scale).max() / weight
    elif measure == "peak":
        scale = np.maximum(scale, _decaying_peak(rom, B, D, omega))
    return Verification(omega, full, reduced, sizes(full - reduced) / np.maximum(scale, 1e-300), measure, rom.error)


def _decaying_peak(rom: ReducedModel, B: Array, D: Array, omega: Array) -> float:
    stable, loads = rom.sizes.blocks["stable"], np.zeros(B.shape)
    loads[stable] = B[stable]
    peaks = np.r_[omega, omega.min() / 4, abs(rom.part_poles["stable"].imag)]
    return float(np.nanmax(sizes(rom._response(1j * peaks[peaks > 0], loads, rom.C, D))))


def _frequencies(rom: ReducedModel) -> Array:
    """Even steps over a band with resonances, and logarithmic ones otherwise."""
    steps, poles = (np.arange(COUNT) + _OFFSET) / COUNT, rom.poles[rom.poles != 0]
    slowest, fastest = (abs(poles).min(), abs(poles).max()) if len(poles) else (1.0, 1.0)
    band = rom.certificate and rom.certificate.band
    low, high = band or (0.0, 3 * fastest)
    if band and (low > 0.1 * high or (abs(poles.real) < RESONANT * abs(poles))[abs(poles) < high].any()):
        return low + (high - low) * steps
    low = max(low, min(slowest, high / 4) / 3)
    return low * (high / low) ** steps

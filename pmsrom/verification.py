"""Measure a reduced model's true error by solving the full model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.interop import as_system
from pmsrom.krylov.goal import RESONANT, sizes
from pmsrom.krylov.options import checked_solver
from pmsrom.linalg.arrays import EPS, Array, real_array
from pmsrom.model import ReducedModel
from pmsrom.model.report import MEASURES, rates, span, table
from pmsrom.parallel.stopping import collective
from pmsrom.systems import System
from pmsrom.systems.response import full_response, responses_with_rounding

# Each frequency costs a factorisation.
COUNT = 12
# An irrational offset keeps the frequencies off the grids that the reduction used.
_OFFSET = (np.sqrt(5) - 1) / 2
# How many decades below the slowest pole to look. Errors there follow powers of the frequency, so few points do.
DECADES = (1, 2, 4, 6)
# A model with a pole at zero has no static response to compare. The search goes on through double precision's range.
FURTHER_DECADES = (8, 10, 12, 14, 16)
# A difference this many times a full solve's estimated rounding error is the reduced model's.
ABOVE_ROUNDING = 100
# The iterative solves' tolerance. Errors below it raise no warning.
NEGLIGIBLE = 1e-10
# Nor do those below this, where a damping ratio enters the full solves by a quadrature.
QUADRATURE = 1e-6


@dataclass(frozen=True, eq=False)
class Verification:
    """The true error of a reduced model, which prints as a report.

    For a model without inputs the responses are the Laplace transforms of the free response. Over a horizon T all are
    taken at 1 / (2 T) right of the axis.

    Attributes:
        frequencies: Where the models were compared, in rad/s.
        full: The full model's response, with shape (frequencies, outputs, inputs).
        reduced: The reduced model's, with the same shape.
        errors: The relative error at each frequency.
        measure: What the errors are relative to, as in `Certificate.measure`.
        estimate: The model's own estimate of its error, if it has one.
        low: The same for the static response and the decades below the slowest pole, where those were checked.
        hertz: Whether the report gives frequencies in Hz too.
        resolution: Errors below this may be those of the full solves.
    """

    frequencies: Array
    full: Array
    reduced: Array
    errors: Array
    measure: str
    estimate: float | None
    low: Verification | None = None
    hertz: bool = False
    resolution: float = NEGLIGIBLE

    @property
    def error(self) -> float:
        """The largest of the errors, those of `low` included."""
        return float(np.max(self.errors, initial=self.low.error if self.low else 0))

    def as_dict(self) -> dict[str, Any]:
        """The errors as plain data for JSON, without the responses."""
        figures = {"frequencies": self.frequencies.tolist(), "errors": self.errors.tolist(), "error": self.error}
        return figures | {"measure": self.measure, "estimate": self.estimate, "low": self.low and self.low.as_dict()}

    def __str__(self) -> str:
        parts = [self.low, self] if self.low else [self]
        omega = np.concatenate([part.frequencies for part in parts])
        worst = omega[np.concatenate([part.errors for part in parts]).argmax()]
        meaning = "relative to the largest response among these" if self.measure == "mean" else MEASURES[self.measure]
        rows = [("true error", f"{self.error:.1e} at {rates(worst, self.hertz, 4)}, {meaning}")]
        if self.low:
            rows.append(
                ("upper range", f"{self.errors.max():.1e} from {rates(self.frequencies.min(), self.hertz, 4)} up")
            )
        if self.estimate is not None:
            warning = (
                "; the true error is FAR ABOVE it" if self.error > max(10 * self.estimate, self.resolution) else ""
            )
            rows.append(("estimate", f"{self.estimate:.1e}{warning}"))
        if self.resolution > NEGLIGIBLE:
            rows.append(
                ("damping", f"the ratio enters the full solves by a quadrature, which resolves {self.resolution:.0e}")
            )
        return table(
            f"Verified by full solves at {len(omega)} frequencies {span(omega.min(), omega.max(), self.hertz, 4)}",
            [rows],
        )


@collective
def verify(
    system: System,
    rom: ReducedModel,
    omega: Any = None,
    *,
    solver: str | Callable[[float], Any] = "auto",
    options_prefix: str = "",
) -> Verification:
    """Compare `rom` with `system` by solving the full model. Collective.

    A `damping_ratio` has no sparse matrix. It enters exactly, up to a quadrature of about 50 real factorisations.

    Args:
        system: The full model, of any kind that `reduce` takes.
        rom: The reduced model.
        omega: Frequencies in rad/s. By default twelve new ones where the model should hold and, if that range starts
            at zero, the static response and the decades below the slowest pole.
        solver: As for `reduce`.
        options_prefix: Goes before the PETSc prefix `pmsrom_verify_`.

    Returns:
        Both responses, and the errors between them.

    Raises:
        InputError: The two models' ports differ, the output is a whole state too large to gather, `omega` is empty,
            or `solver` is unknown.
        ComputationError: The system has a pole at one of `omega`, or a solve failed.
    """
    system, certificate = as_system(system), rom.certificate
    ports = system.size if system.Ct is None else system.Ct.shape[1], system.B.shape[1]
    if system.Ct is None and not len(rom.C):
        raise InputError("the whole state is too large to compare on every rank; give the system outputs C")
    if rom.D.shape != ports:
        raise InputError(f"the system has {ports} outputs and inputs, but the model has {rom.D.shape}")
    lower = _low_frequencies(rom) if omega is None else np.zeros(0)
    omega = _frequencies(rom) if omega is None else real_array(omega, "omega").ravel()
    if not len(omega):
        raise InputError("omega is empty")
    horizon, free, choice = certificate and certificate.horizon, not ports[1], checked_solver(solver)
    line = 0.5 / horizon if horizon else 0
    points = 1j * omega + line
    full = full_response(system, points, choice, options_prefix, initial=free)
    B, D = (rom.x0[:, None], np.zeros((ports[0], 1))) if free else (rom.B, rom.D)
    reduced = rom._response(points, B, rom.C, D)
    measure, scale = certificate.measure if certificate else "pointwise", sizes(full)
    weight = 1 / abs(points) if horizon and not free else 1
    if measure == "mean":
        scale = (weight * scale).max() / weight
    elif measure == "peak":
        scale = np.maximum(scale, _decaying_peak(rom, B, D, omega))
    errors, hertz = sizes(full - reduced) / np.maximum(scale, 1e-300), bool(certificate and certificate.hertz)
    resolution = QUADRATURE if getattr(system, "damping_ratio", None) else NEGLIGIBLE
    found = Verification(omega, full, reduced, errors, measure, rom.error, hertz=hertz, resolution=resolution)
    if not len(lower):
        return found
    precision = (certificate and certificate.precision) or EPS
    full, rounding = responses_with_rounding(system, 1j * lower + line, choice, options_prefix, free, precision)
    if not len(full):
        return found
    lower = lower[: len(full)]
    reduced = rom._response(1j * lower + line, B, rom.C, D)
    # A response that vanishes at zero, as a velocity does, has no relative error there.
    least = sizes(full)[0] if measure == "pointwise" else scale[0]
    return replace(found, low=_resolved(found, lower, full, reduced, rounding, least))


def _resolved(
    upper: Verification, omega: Array, full: Array, reduced: Array, rounding: Array, least: float
) -> Verification | None:
    """The comparison at those of the falling `omega` where the full solve's own `rounding` does not decide it."""
    scale = np.maximum(sizes(full), max(least, 1e-300))
    errors = sizes(full - reduced) / scale
    harmless = max(upper.estimate or 0, upper.error, NEGLIGIBLE)
    kept = np.flatnonzero(rounding / scale <= np.maximum(harmless, np.minimum(errors, 1) / ABOVE_ROUNDING))[::-1]
    if not len(kept):
        return None
    return replace(upper, frequencies=omega[kept], full=full[kept], reduced=reduced[kept], errors=errors[kept])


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


def _low_frequencies(rom: ReducedModel) -> Array:
    """Falling decades below the slowest pole, and zero unless the model has a pole there. None below a band's start."""
    band, horizon = (rom.certificate.band, rom.certificate.horizon) if rom.certificate else (None, None)
    if band and band[0] > 0:
        return np.zeros(0)
    if horizon:
        return np.zeros(1)
    slowest = abs(rom.poles[rom.poles != 0]).min(initial=_frequencies(rom)[0])
    if rom.sizes.zero:
        return slowest / 10.0 ** np.array(DECADES + FURTHER_DECADES)
    return np.append(slowest / 10.0 ** np.array(DECADES), 0.0)

"""Damping that is stated by numbers: one ratio for every mode, or Rayleigh's two coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array, real_array
from pmsrom.parallel.operator import Operator, combine
from pmsrom.parallel.runtime import PETSc, Vec


@dataclass(frozen=True)
class ClassicalDamping:
    """G = a M + b K, or G = 2 `ratio` M (M^-1 K)^1/2. Neither couples the undamped modes."""

    ratio: float = 0.0
    a: float = 0.0
    b: float = 0.0

    @classmethod
    def of(cls, system: Any) -> ClassicalDamping | None:
        """That of a system which has no other damping."""
        found = cls(getattr(system, "damping_ratio", None) or 0.0, *getattr(system, "rayleigh", None) or ())
        return found if found != cls() and system.damping is None else None

    def ratios(self, frequencies: Any) -> Any:
        """The damping ratios of the modes with these undamped `frequencies`."""
        return self.ratio + (self.a / frequencies + self.b * frequencies) / 2

    def poles(self, frequencies: Array) -> Array:
        """The upper pole of each of those modes, or the slower one if it is overdamped."""
        ratios = self.ratios(frequencies)
        return np.asarray(-frequencies / (ratios + 1j * np.sqrt(1 - ratios**2 + 0j).conj()))

    def undamped_point(self, point: complex) -> complex:
        """Where the undamped model has the resonances that the damped one has at `point`.

        With Rayleigh's damping the two solutions differ by a scalar factor. With a ratio they differ by a function
        that is smooth over the modes.
        """
        if self.ratio:
            return complex(point * (np.sqrt(1 - self.ratio**2) - 1j * self.ratio))
        return complex(np.sqrt(point * (point + self.a) / (1 + self.b * point) + 0j))


def checked_damping(ratio: Any, rayleigh: Any, has_matrix: bool) -> tuple[float | None, tuple[float, float] | None]:
    """The two arguments as plain numbers."""
    if ratio is not None:
        if isinstance(ratio, bool) or not isinstance(ratio, Real) or not 0 <= float(ratio) < 1:
            raise InputError(f"damping_ratio must be a number from 0 to below 1, such as 0.02 for 2%, not {ratio!r}")
        if has_matrix or rayleigh is not None:
            other = "a damping matrix" if has_matrix else "rayleigh"
            raise InputError(f"damping_ratio fixes the damping of every mode, so it cannot be given with {other}")
        return float(ratio), None
    if rayleigh is None:
        return None, None
    pair = real_array(rayleigh, "rayleigh")
    if pair.shape != (2,) or (pair < 0).any():
        raise InputError(f"rayleigh must be (a, b) for the damping a M + b K, with neither negative, not {rayleigh!r}")
    return None, (float(pair[0]), float(pair[1]))


def damping_matrix(system: Any) -> Operator | None:
    """A second-order system's `damping` plus its Rayleigh damping. A ratio has no sparse matrix. Collective."""
    terms = [(weight, part) for weight, part in zip(system.rayleigh or (), (system.M, system.K)) if weight]
    if not terms:
        return system.damping
    terms += [(1.0, system.damping)] if system.damping is not None else []
    if all(part.assembled for _, part in terms):
        return combine(terms)
    layout = system.layout
    shell = PETSc.Mat().createPython((layout.sizes, layout.sizes), _Sum(terms), comm=layout.comm)
    shell.setUp()
    return Operator(shell, layout)


@dataclass(frozen=True)
class _Sum:
    """Weighted matrix-free operators, for PETSc."""

    terms: Sequence[tuple[float, Operator]]

    def mult(self, mat: Any, source: Vec, target: Vec) -> None:
        self._apply("mult", source, target)

    def multTranspose(self, mat: Any, source: Vec, target: Vec) -> None:
        self._apply("multTranspose", source, target)

    def _apply(self, product: str, source: Vec, target: Vec) -> None:
        image = target.duplicate()
        target.zeroEntries()
        for weight, operator in self.terms:
            getattr(operator.mat, product)(source, image)
            target.axpy(weight, image)
        image.destroy()

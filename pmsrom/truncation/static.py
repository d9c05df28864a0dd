"""The part of the state that follows the input at once, which gives the feedthrough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import FAINTEST, Goal, Grid
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.resolvent import solve
from pmsrom.methods.parts import Part
from pmsrom.spectrum.separation import Separation

# A static gain that is preserved is this exact. Below the second share of the usual response, it counts as zero.
EXACT_GAIN, FAINT_GAIN = 3e-11, 1e-2
NO_GAIN = (
    "the static gain cannot be preserved: the system has none, since a steady input makes an output drift for ever "
    "(a pole at zero)"
)


@dataclass(frozen=True)
class Static:
    """The static state of any model of a core whose linear form has the outputs `C` and the feedthrough `D`.

    For its first `anchored` loads the feedthrough also makes good the static response of all that the model leaves
    out. It does for the inputs if the goal says so, and in a band from zero if the model has a feedthrough anyway.
    """

    whole: Array
    C: Array
    D: Array
    anchored: int

    @classmethod
    def of(cls, core: Core, goal: Goal, found: Separation) -> Static:
        parts, from_zero = found.parts, goal.band is not None and not goal.band[0] and not goal.horizon
        anyway = from_zero and bool(parts.beyond or abs(found.D).max() > FAINTEST * np.median(found.grid.scale))
        inputs = core.inputs if anyway or "static" in goal.preserve else 0
        whole = parts.static + _steady((parts.oscillating, parts.stable, parts.spurious), inputs)
        if "static" in goal.preserve:
            whole[:, :inputs] = steady_state(found, inputs) - _steady([parts.unstable], inputs)[:, :inputs]
        return cls(whole, found.linear.system.C, core.feedthrough, inputs)

    def state(self, pieces: Sequence[Part]) -> Array:
        """For a model whose oscillating and stable parts are the sum of `pieces`."""
        return self.whole - _steady(pieces, self.anchored)

    def feedthrough(self, pieces: Sequence[Part]) -> Array:
        return self.D + self.C @ self.state(pieces)


def keeps_gain(pieces: Sequence[Part], D: Array, gain: Array, grid: Grid) -> bool:
    """Whether a model without poles at zero has the static `gain` as it is evaluated, and so with its own rounding."""
    inputs = np.eye(D.shape[1], gain.shape[1])
    found = sum((part.response(np.zeros(1, complex), inputs[None])[0] for part in pieces if part.order), D @ inputs)
    # A gain of zero is exact beside the response elsewhere.
    return bool(la.norm(found - gain) <= EXACT_GAIN * max(la.norm(gain), FAINT_GAIN * np.median(grid.scale)))


def steady_state(found: Separation, inputs: int) -> Array:
    """The core's state under each constant input, without its zero part. One solve is more accurate than the split."""
    system, zero = found.linear.system, found.parts.zero
    border, rate = system.E @ zero.trial, np.zeros((zero.order, zero.order))
    bordered = np.block([[system.A, border], [zero.test.T @ system.E, rate]])
    return -solve(bordered, np.pad(system.B[:, :inputs], ((0, zero.order), (0, 0))))[: len(border)]


def _steady(parts: Sequence[Part], loads: int) -> Any:
    """The sum of the states that the first `loads` hold, with zeros for the others."""
    return sum(part.trial @ part.steady * (np.arange(part.B.shape[1]) < loads) for part in parts) if loads else 0

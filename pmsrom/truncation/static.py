"""The part of the state that follows the input at once, which gives the feedthrough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import FAINTEST, Goal
from pmsrom.linalg.arrays import Array
from pmsrom.methods.parts import Part
from pmsrom.spectrum.separation import Separation


@dataclass(frozen=True)
class Static:
    """The static state of any model of a core whose linear form has the outputs `C` and the feedthrough `D`.

    A model in a band from zero is `anchored` if it has a feedthrough anyway, which then also makes good the static
    response of all that the model leaves out. An acceleration, for one, still vanishes under a steady load.
    """

    whole: Array
    C: Array
    D: Array
    anchored: bool

    @classmethod
    def of(cls, core: Core, goal: Goal, found: Separation) -> Static:
        parts, from_zero = found.parts, goal.band is not None and not goal.band[0] and not goal.horizon
        anchored = from_zero and bool(parts.beyond or abs(found.D).max() > FAINTEST * np.median(found.grid.scale))
        moving = (parts.oscillating, parts.stable, parts.spurious) if anchored else ()
        return cls(parts.static + _steady(moving), found.linear.system.C, core.feedthrough, anchored)

    def state(self, pieces: Sequence[Part]) -> Array:
        """For a model whose oscillating and stable parts are the sum of `pieces`."""
        return self.whole - _steady(pieces if self.anchored else ())

    def feedthrough(self, pieces: Sequence[Part]) -> Array:
        return self.D + self.C @ self.state(pieces)


def _steady(parts: Sequence[Part]) -> Array | int:
    return sum(part.trial @ part.steady for part in parts)

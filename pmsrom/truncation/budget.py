"""Share any order between the oscillating and the stable part."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array
from pmsrom.methods.parts import Part
from pmsrom.model.second_order import SecondOrder
from pmsrom.truncation.choices import Choice
from pmsrom.truncation.parts import CoreParts, too_small
from pmsrom.truncation.static import NO_GAIN, keeps_gain


@dataclass(frozen=True)
class Truncation:
    """One reduced model. `error` is its estimate, and never below the largest error `measured` at a sample.

    It takes its zero and unstable states and its feedthrough from `parts`. Where they are preserved, `second_order`
    holds its matrices and their shapes on the core's basis, and `storage` proves it passive.
    """

    parts: CoreParts
    oscillating: Choice
    stable: Choice
    order: int
    error: float
    measured: float = 0.0
    second_order: tuple[SecondOrder, Array] | None = None
    storage: Array | None = None

    @property
    def pieces(self) -> list[Part]:
        return [part for choice in (self.oscillating, self.stable) for part in (choice.kept, choice.projected)]


@dataclass(frozen=True)
class Truncations:
    """Every reduced model that the `parts` of one core give, by rising order and falling error."""

    parts: CoreParts
    models: list[Truncation]

    def best(self, order: int, tol: float | None = None) -> Truncation:
        """The smallest model that meets `tol`, or else the best one of at most `order` states."""
        fitting = [model for model in self.models if model.order <= order]
        if not fitting:
            least = self.models[0]
            counts = least.parts.zero, least.oscillating, least.parts.unstable, least.stable
            raise too_small(order, *(part.order for part in counts))
        return next((model for model in fitting if tol and model.error <= tol), fitting[-1])


def share_order(parts: CoreParts, oscillating: list[Choice], stable: list[Choice]) -> Truncations:
    """For each total order the pair of choices with the least error, where it beats all smaller ones when measured."""
    if "static" in parts.goal.preserve and parts.zero.order:
        raise InputError(NO_GAIN)
    fixed = parts.zero.order + parts.unstable.order
    pairs = [
        Truncation(parts, first, second, fixed + first.order + second.order, parts.floor + first.error + second.error)
        for first in oscillating
        for second in stable
        if first.order + second.order <= parts.spare
    ]
    models: list[Truncation] = []
    for model in sorted(pairs, key=lambda model: (model.order, model.error)):
        if models and (model.error >= models[-1].error or model.order == models[-1].order):
            continue
        if "static" in parts.goal.preserve:
            gain = parts.static.feedthrough([])[:, : parts.static.anchored]
            if not keeps_gain(model.pieces, parts.static.feedthrough(model.pieces), gain, parts.grid):
                continue
        errors = parts.errors(model.pieces)
        if not models or max(errors) < models[-1].error:
            models.append(replace(model, error=max(model.error, *errors), measured=errors[0]))
    return Truncations(parts, models)

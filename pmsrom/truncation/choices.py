"""The reductions of one part, and which of them are worth their states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pmsrom.methods.parts import Part


@dataclass(frozen=True)
class Choice:
    """`kept` is carried over whole and `projected` stands for the rest.

    `tail` is twice the sum of the Hankel singular values that balanced truncation left out. A `fitted` choice is no
    projection.
    """

    kept: Part
    projected: Part
    error: float
    tail: float | None = None
    fitted: bool = False

    @property
    def order(self) -> int:
        return self.kept.order + self.projected.order


def frontier(families: Iterable[Iterator[Choice]], limit: int, enough: float) -> list[Choice]:
    """The choices, by size, that beat every smaller one. A family ascends in size until its error is `enough`."""
    found = []
    for family in families:
        for choice in family:
            if choice.order > limit:
                break
            found.append(choice)
            if choice.error <= enough:
                limit = choice.order
                break
    best: list[Choice] = []
    for choice in sorted(found, key=lambda choice: (choice.order, choice.error)):
        if choice.order <= limit and (not best or choice.error < best[-1].error):
            best.append(choice)
    return best

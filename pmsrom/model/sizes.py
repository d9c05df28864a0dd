"""How a reduced model's states divide among its parts."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """The orders of the diagonal blocks of A, in this sequence.

    Attributes:
        zero: States with a pole at zero: two for a rigid motion, one for a conserved quantity.
        oscillating: Undamped states, two for each frequency.
        stable: States that decay.
        unstable: States that grow.
        unsplit: States with no known structure.
    """

    zero: int = 0
    oscillating: int = 0
    stable: int = 0
    unstable: int = 0
    unsplit: int = 0

    @property
    def blocks(self) -> dict[str, slice]:
        """The states of each part, by name."""
        blocks, start = {}, 0
        for name, size in vars(self).items():
            blocks[name], start = slice(start, start + size), start + size
        return blocks

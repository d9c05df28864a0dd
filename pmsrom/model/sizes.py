"""How a reduced model's states divide among its parts."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """The orders of the diagonal blocks of A, in this sequence. `unsplit` states have no known structure."""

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

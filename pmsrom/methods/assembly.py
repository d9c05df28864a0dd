"""The last step of Algorithm 1: the reduced parts side by side, each with its energy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import block_diagonal
from pmsrom.methods import energy
from pmsrom.methods.parts import Part

# The parts of a split, in the order of a model's blocks. States that have lost their structure come after them.
KINDS = ("zero", "oscillating", "stable", "unstable")
UNSPLIT = "unsplit"


@dataclass(frozen=True)
class Block:
    """A reduced `part` that has the structure of its `kind` exactly, and the `physical` energy of its states."""

    kind: str
    part: Part
    physical: Array


@dataclass(frozen=True)
class Assembly:
    """The `whole` model, the `sizes` of its blocks by kind, and an `energy` that only unstable ones can raise."""

    whole: Part
    sizes: dict[str, int]
    energy: Array


def assemble(blocks: Sequence[Block]) -> Assembly:
    """One block diagonal model of the `blocks`, whose response is the sum of theirs."""
    kinds = (*KINDS, UNSPLIT)
    blocks = sorted(blocks, key=lambda block: kinds.index(block.kind))
    return Assembly(
        Part.join([block.part for block in blocks]),
        {kind: sum(block.part.order for block in blocks if block.kind == kind) for kind in kinds},
        block_diagonal([energy.of_block(block.kind, block.part.A, block.physical) for block in blocks]),
    )

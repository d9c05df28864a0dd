"""The parts of a system that the pencil reads, checked on every rank."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis, as_basis, random_block
from pmsrom.parallel.collective import agreed
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.operator import as_operators
from pmsrom.systems.names import checked_names
from pmsrom.systems.precision import Precision


class Equations:
    """What first- and second-order systems share.

    `B` and `Ct`, the transpose of C, are distributed bases; `Ct` is None where the whole state is the output.
    `notes` are copied to the report, and `embed` turns a lifted vector into what `ReducedModel.lift` returns.
    """

    layout: Layout
    B: Basis
    Ct: Basis | None
    D: Array | None

    def __init__(self, operators: dict[str, Any], comm: Any) -> None:
        self._operators = as_operators(operators, comm)
        self.layout = next(iter(self._operators.values())).layout
        self.notes: list[str] = []
        self.embed: Callable[[Any], Any] | None = None
        # That of the stiffness's file, where the reader has changed entries so that they no longer show it.
        self._precision: Precision | None = None

    @property
    def comm(self) -> Any:
        """The mpi4py communicator of the operators."""
        return self.layout.comm

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.layout.size

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.size} unknowns, {self.B.shape[1]} inputs>"

    def _vectors(self, value: Any, name: str, rows: bool = False) -> Basis | None:
        return None if value is None else as_basis(value, self.layout, name, rows)

    def _state(self, value: Any, name: str) -> Basis | None:
        state = self._vectors(value, name, rows=getattr(value, "shape", None) == (1, self.size))
        if state is not None and state.shape[1] != 1:
            raise InputError(f"{name} must be one vector, but has {state.shape[1]} columns")
        return state

    def _ports(self, loads: list[Basis | None], readers: dict[str, Basis | None], states: list[Basis | None]) -> None:
        self.B = Basis.join([random_block(self.layout, 0), *filter(None, loads)])
        if not any(part.norms().any() for part in (self.B, *states) if part is not None):
            raise InputError("nothing drives the system: give a nonzero B or a nonzero initial state")
        given = {name: part for name, part in readers.items() if part is not None}
        if given and not any(part.norms().any() for part in given.values()):
            raise InputError(f"{next(iter(given))} reads nothing; leave it out to make the whole state the output")
        for (name, part), (other, second) in pairwise(given.items()):
            if part.shape[1] != second.shape[1]:
                raise InputError(
                    f"{name} has {part.shape[1]} rows but {other} has {second.shape[1]}. Their outputs are added, so "
                    "give each a row for every output, with zeros where it reads nothing"
                )

    def _name(self, inputs: Any, outputs: Any) -> None:
        count = self.size if self.Ct is None else self.Ct.shape[1]
        self.input_names = agreed(self.comm, lambda: checked_names(inputs, self.B.shape[1], "input"))
        self.output_names = agreed(self.comm, lambda: checked_names(outputs, count, "output"))

"""The parts of a system that the pencil reads, checked on every rank."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis, as_basis, random_block
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.operator import as_operators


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

    def _ports(self, B: Any, readers: list[Basis | None], states: list[Basis | None]) -> None:
        inputs = self._vectors(B, "B")
        self.B = random_block(self.layout, 0) if inputs is None else inputs
        if not any(part.norms().any() for part in (self.B, *states) if part is not None):
            raise InputError("nothing drives the system: give a nonzero B or a nonzero initial state")
        given = [part for part in readers if part is not None]
        if given and not any(part.norms().any() for part in given):
            raise InputError("C reads nothing; leave it out to make the whole state the output")
        if len({part.shape[1] for part in given}) > 1:
            raise InputError(f"C has {given[0].shape[1]} rows but C_velocity has {given[1].shape[1]}")

"""The two kinds of full model. They check their parts on every rank, and never change them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from pmsrom.arrays import Array, real_array
from pmsrom.errors import InputError

if TYPE_CHECKING:
    from pmsrom.parallel.basis import Basis, Layout
    from pmsrom.parallel.operator import Operator


class System:
    """What first- and second-order systems share.

    `B` and `Ct`, the transpose of C, are distributed bases; `Ct` is None where the whole state is the output.
    `notes` are copied to the report, and `embed` turns a lifted vector into what `ReducedModel.lift` returns.
    """

    layout: Layout
    B: Basis
    Ct: Basis | None
    D: Array | None

    def __init__(self, operators: dict[str, Any], comm: Any) -> None:
        from pmsrom.parallel.operator import as_operators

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

    def frequency_response(self, omega: Any) -> Array:
        """The response at `omega` rad/s by full solves, with shape (len(omega), outputs, inputs). Collective."""
        from pmsrom.parallel.response import full_response

        return full_response(self, 1j * real_array(omega, "omega").ravel())

    def _vectors(self, value: Any, name: str, rows: bool = False) -> Basis | None:
        from pmsrom.parallel.basis import as_basis

        return None if value is None else as_basis(value, self.layout, name, rows)

    def _state(self, value: Any, name: str) -> Basis | None:
        state = self._vectors(value, name, rows=getattr(value, "shape", None) == (1, self.size))
        if state is not None and state.shape[1] != 1:
            raise InputError(f"{name} must be one vector, but has {state.shape[1]} columns")
        return state

    def _ports(self, B: Any, readers: list[Basis | None], states: list[Basis | None]) -> None:
        inputs = self._vectors(B, "B")
        self.B = self.layout.noise(0) if inputs is None else inputs
        if not any(part.norms().any() for part in (self.B, *states) if part is not None):
            raise InputError("nothing drives the system: give a nonzero B or a nonzero initial state")
        given = [part for part in readers if part is not None]
        if given and not any(part.norms().any() for part in given):
            raise InputError("C reads nothing; leave it out to make the whole state the output")
        if len({part.shape[1] for part in given}) > 1:
            raise InputError(f"C has {given[0].shape[1]} rows but C_velocity has {given[1].shape[1]}")


class FirstOrderSystem(System):
    """E x' = A x + B u,  y = C x + D u,  x(0) = x0. Collective.

    Operators are PETSc matrices, or SciPy or NumPy ones that every rank of `comm` holds whole. `B` and `C` may
    also be a `Vec` or a list of them. Without `C` the whole state is the output. `energy` is a symmetric matrix H
    for which x'Hx / 2 is the physical energy.
    """

    def __init__(
        self,
        A: Any,
        B: Any = None,
        C: Any = None,
        *,
        E: Any = None,
        D: Any = None,
        x0: Any = None,
        energy: Any = None,
        comm: Any = None,
    ) -> None:
        super().__init__({"A": _required(A, "A"), "E": E, "energy": energy}, comm)
        self.A: Operator = self._operators["A"]
        self.E: Operator | None = self._operators.get("E")
        self.energy: Operator | None = self._operators.get("energy")
        self.Ct = self._vectors(C, "C", rows=True)
        self.x0 = self._state(x0, "x0")
        self._ports(B, [self.Ct], [self.x0])
        self.D = None if D is None else self._feedthrough(D)

    def _feedthrough(self, value: Any) -> Array | None:
        from pmsrom.parallel.collective import together

        with together(self.comm):
            D = real_array(value.toarray() if sp.issparse(value) else value, "D")
            if D.size <= 1 and not D.any():
                return None
            if self.Ct is None:
                raise InputError("D needs C: without C the output is the state itself")
            shape = self.Ct.shape[1], self.B.shape[1]
            if D.shape != shape and not (D.ndim < 2 and 1 in shape and D.size == np.prod(shape)):
                raise InputError(f"C and B make {shape[0]} outputs and {shape[1]} inputs but D has shape {D.shape}")
        return D.reshape(shape).copy()


class SecondOrderSystem(System):
    """M q'' + G q' + K q = B u,  y = C q + C_velocity q',  q(0) = q0,  q'(0) = v0. Collective.

    `damping` is G, and may have a skew, gyroscopic part. Without `C` and `C_velocity` all displacements are the
    output. The arguments take the same forms as those of `FirstOrderSystem`.
    """

    def __init__(
        self,
        M: Any,
        K: Any,
        B: Any = None,
        C: Any = None,
        *,
        damping: Any = None,
        C_velocity: Any = None,
        q0: Any = None,
        v0: Any = None,
        comm: Any = None,
    ) -> None:
        super().__init__({"K": _required(K, "K"), "M": _required(M, "M"), "damping": damping}, comm)
        self.M: Operator = self._operators["M"]
        self.K: Operator = self._operators["K"]
        self.damping: Operator | None = self._operators.get("damping")
        self.Ct = self._vectors(C, "C", rows=True)
        self.Ct_velocity = self._vectors(C_velocity, "C_velocity", rows=True)
        self.q0, self.v0 = self._state(q0, "q0"), self._state(v0, "v0")
        self._ports(B, [self.Ct, self.Ct_velocity], [self.q0, self.v0])
        if self.Ct is None and self.Ct_velocity is not None:
            self.Ct = 0 * self.Ct_velocity
        self.D = None


def _required(value: Any, name: str) -> Any:
    if value is None:
        raise InputError(f"{name} is required")
    return value

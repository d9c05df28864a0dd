"""The two kinds of full model. They check their parts on every rank, and never change them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array, real_array
from pmsrom.parallel.collective import together
from pmsrom.parallel.operator import Operator
from pmsrom.systems.equations import Equations
from pmsrom.systems.response import full_response


class System(Equations):
    """A full model of either kind."""

    def frequency_response(self, omega: Any) -> Array:
        """The response at `omega` rad/s by full solves, with shape (len(omega), outputs, inputs). Collective."""
        return full_response(self, 1j * real_array(omega, "omega").ravel())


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

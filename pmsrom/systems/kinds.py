"""The two kinds of full model. They check their parts on every rank, and never change them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array, real_array
from pmsrom.parallel.collective import require_same, together
from pmsrom.parallel.operator import Operator
from pmsrom.systems.equations import Equations
from pmsrom.systems.response import full_response


class System(Equations):
    """A full model of either kind."""

    def frequency_response(self, omega: Any) -> Array:
        """Evaluate the transfer function by full solves. Collective.

        Args:
            omega: Frequencies in rad/s. Each costs a factorisation.

        Returns:
            The response on every rank, with shape (len(omega), outputs, inputs).

        Raises:
            InputError: A frequency is not real and finite.
            ComputationError: The system has a pole at one of `omega`, or a solve failed.
        """
        return full_response(self, 1j * real_array(omega, "omega").ravel())


class FirstOrderSystem(System):
    """E x' = A x + B u,  y = C x + D u,  x(0) = x0. Collective.

    Operators are PETSc matrices, or SciPy or NumPy ones that every rank holds whole. The system refers to assembled
    AIJ matrices without copying them. It needs `B` or `x0`.

    Args:
        A: The operator.
        B: The inputs: the columns of a matrix, a `Vec`, or a list of them.
        C: The outputs: the rows of a matrix, a `Vec`, or a list of them. Without it the whole state is the output.
        E: The mass matrix, by default the identity.
        D: The feedthrough, which needs `C`.
        x0: The initial state.
        energy: A symmetric matrix H for which x' H x / 2 is the physical energy.
        comm: The ranks to spread SciPy and NumPy operators over, by default PETSc's world. Any PETSc operator
            decides this instead.

    Attributes:
        A: The distributed operator. `A @ X` applies it to a `Basis`, and `A.mat` is the PETSc matrix.
        E: Likewise, or None.
        energy: Likewise, or None.
        B: The inputs as a `Basis`, which has no columns if there are none.
        Ct: The transpose of C as a `Basis`, or None where the whole state is the output.
        D: The feedthrough as a NumPy array, or None.
        x0: The initial state as a `Basis` of one column, or None.
        layout: How the unknowns are spread over the ranks.
        notes: What was assumed in building the system. They are copied to the report.
        embed: Turns a lifted `Vec` into what `ReducedModel.lift` returns. None, unless `pmsrom.fenicsx` set it.

    Raises:
        InputError: An entry is not real and finite, the sizes or layouts disagree, a matrix is not assembled or differs
            between ranks, `C` is zero, or nothing drives the system.
        DependencyError: PETSc is not installed.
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
        require_same(self.comm, D.reshape(shape), "D")
        return D.reshape(shape).copy()


class SecondOrderSystem(System):
    """M q'' + G q' + K q = B u,  y = C q + C_velocity q',  q(0) = q0,  q'(0) = v0. Collective.

    The arguments take the same forms as those of `FirstOrderSystem`. The system needs `B`, `q0` or `v0`.

    Args:
        M: The mass matrix.
        K: The stiffness matrix.
        B: The inputs.
        C: The outputs that read displacements. Without it and `C_velocity`, all displacements are the output.
        damping: G, which may have a skew, gyroscopic part.
        C_velocity: The outputs that read velocities, as many as those of `C` if both are given.
        q0: The initial displacements.
        v0: The initial velocities.
        comm: As for `FirstOrderSystem`.

    Attributes:
        M: The distributed operator. `M @ X` applies it to a `Basis`, and `M.mat` is the PETSc matrix.
        K: Likewise.
        damping: Likewise, or None.
        B: The inputs as a `Basis`, which has no columns if there are none.
        Ct: The transpose of C as a `Basis`, or None where all displacements are the output.
        Ct_velocity: The transpose of `C_velocity` as a `Basis`, or None.
        D: Always None.
        q0: The initial displacements as a `Basis` of one column, or None.
        v0: The initial velocities, likewise.
        layout: How the unknowns are spread over the ranks.
        notes: What was assumed in building the system. They are copied to the report.
        embed: Turns a lifted `Vec` into what `ReducedModel.lift` returns. None, unless `pmsrom.fenicsx` set it.

    Raises:
        InputError: An entry is not real and finite, the sizes or layouts disagree, a matrix is not assembled or differs
            between ranks, all outputs are zero, or nothing drives the system.
        DependencyError: PETSc is not installed.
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

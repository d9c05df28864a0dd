"""The two kinds of full model. They check their parts on every rank, and never change them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array, real_array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import agreed, require_same, together
from pmsrom.parallel.operator import Operator
from pmsrom.parallel.stopping import collective
from pmsrom.systems.damping import checked_damping
from pmsrom.systems.equations import Equations
from pmsrom.systems.response import full_response


class System(Equations):
    """A full model of either kind."""

    @collective
    def frequency_response(self, omega: Any) -> Array:
        """Evaluate the transfer function by full solves. Collective.

        Args:
            omega: Frequencies in rad/s. Each costs a factorisation, and a `damping_ratio` about 50 more in all.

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
        input_names: A name for each input, for reports, plots and exports.
        output_names: A name for each output.

    Attributes:
        A: The distributed operator. `A @ X` applies it to a `Basis`, and `A.mat` is the PETSc matrix.
        E: Likewise, or None.
        energy: Likewise, or None.
        B: The inputs as a `Basis`, which has no columns if there are none.
        Ct: The transpose of C as a `Basis`, or None where the whole state is the output.
        D: The feedthrough as a NumPy array, or None.
        x0: The initial state as a `Basis` of one column, or None.
        input_names: The inputs' names as a list, or None.
        output_names: The outputs' names, likewise.
        layout: How the unknowns are spread over the ranks.
        notes: What was assumed in building the system. They are copied to the report.
        embed: Turns a lifted `Vec` into what `ReducedModel.lift` returns. None, unless `pmsrom.fenicsx` set it.

    Raises:
        InputError: An entry is not real and finite, the sizes or layouts disagree, a matrix is not assembled or differs
            between ranks, `C` is zero, nothing drives the system, or the names do not fit the ports.
        DependencyError: PETSc is not installed.
    """

    @collective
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
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        super().__init__({"A": _required(A, "A"), "E": E, "energy": energy}, comm)
        self.A: Operator = self._operators["A"]
        self.E: Operator | None = self._operators.get("E")
        self.energy: Operator | None = self._operators.get("energy")
        self.Ct = self._vectors(C, "C", rows=True)
        self.x0 = self._state(x0, "x0")
        self._ports([self._vectors(B, "B")], {"C": self.Ct}, [self.x0])
        self.D = None if D is None else self._feedthrough(D)
        self._name(input_names, output_names)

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
    """M q'' + G q' + K q = B u,  y = C q + C_velocity q' + C_acceleration q'',  q(0) = q0,  q'(0) = v0. Collective.

    The arguments take the same forms as those of `FirstOrderSystem`. The system needs `B`, `base_motion`, `q0` or `v0`.

    Args:
        M: The mass matrix.
        K: The stiffness matrix.
        B: The inputs.
        C: The outputs that read displacements. Without any outputs, all displacements are the output.
        damping: G, which may have a skew, gyroscopic part.
        C_velocity: The outputs that read velocities, as many as those of `C` if both are given.
        q0: The initial displacements.
        v0: The initial velocities.
        comm: As for `FirstOrderSystem`.
        damping_ratio: The damping ratio of every mode, such as 0.02, in place of `damping` and `rayleigh`. It needs a
            symmetric `M` and `K`.
        rayleigh: (a, b), which adds a M + b K to the damping.
        C_acceleration: The outputs that read accelerations, as many as those of `C` and `C_velocity` where given.
        base_motion: R, with a column for each direction in which the base moves: the displacements if the structure
            follows it rigidly by one unit. Each adds an input after those of `B`, a base acceleration with the load
            -M R. Displacements and velocities are then relative to the base, and accelerations are absolute.
        input_names: A name for each input, those of the base included.
        output_names: A name for each output.

    Attributes:
        M: The distributed operator. `M @ X` applies it to a `Basis`, and `M.mat` is the PETSc matrix.
        K: Likewise.
        damping: Likewise, or None. It lacks the Rayleigh damping.
        damping_ratio: The ratio, or None.
        rayleigh: (a, b), or None.
        B: The inputs as a `Basis`, which has no columns if there are none. It ends with the base's loads.
        base_motion: R as a `Basis`, or None.
        Ct: The transpose of C as a `Basis`, or None where all displacements are the output.
        Ct_velocity: The transpose of `C_velocity` as a `Basis`, or None.
        Ct_acceleration: The transpose of `C_acceleration` as a `Basis`, or None.
        D: The share of the base's own acceleration in the outputs, as a NumPy array. None without both.
        q0: The initial displacements as a `Basis` of one column, or None.
        v0: The initial velocities, likewise.
        input_names: The inputs' names as a list, or None.
        output_names: The outputs' names, likewise.
        layout: How the unknowns are spread over the ranks.
        notes: What was assumed in building the system. They are copied to the report.
        embed: Turns a lifted `Vec` into what `ReducedModel.lift` returns. None, unless `pmsrom.fenicsx` set it.

    Raises:
        InputError: An entry is not real and finite, the sizes or layouts disagree, a matrix is not assembled or differs
            between ranks, all outputs are zero, nothing drives the system, the damping is negative or stated twice, or
            the names do not fit the ports.
        DependencyError: PETSc is not installed.
    """

    @collective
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
        damping_ratio: float | None = None,
        rayleigh: tuple[float, float] | None = None,
        C_acceleration: Any = None,
        base_motion: Any = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        super().__init__({"K": _required(K, "K"), "M": _required(M, "M"), "damping": damping}, comm)
        self.M: Operator = self._operators["M"]
        self.K: Operator = self._operators["K"]
        self.damping: Operator | None = self._operators.get("damping")
        self.damping_ratio, self.rayleigh = agreed(
            self.comm, lambda: checked_damping(damping_ratio, rayleigh, damping is not None)
        )
        given = {"C": C, "C_velocity": C_velocity, "C_acceleration": C_acceleration}
        readers = {name: self._vectors(value, name, rows=True) for name, value in given.items()}
        self.Ct, self.Ct_velocity, self.Ct_acceleration = readers.values()
        self.q0, self.v0 = self._state(q0, "q0"), self._state(v0, "v0")
        self.base_motion = self._vectors(base_motion, "base_motion")
        self._ports([self._vectors(B, "B"), self._base_loads()], readers, [self.q0, self.v0])
        if self.Ct is None:
            self.Ct = next((0 * part for part in readers.values() if part is not None), None)
        if self.Ct_acceleration is not None and not self.Ct_acceleration.norms().any():
            self.Ct_acceleration = None
        self.D = None
        if self.base_motion is not None and self.Ct_acceleration is not None:
            carried = self.Ct_acceleration.T @ self.base_motion
            self.D = np.pad(carried, ((0, 0), (self.B.shape[1] - carried.shape[1], 0)))
        self._name(input_names, output_names)

    def _base_loads(self) -> Basis | None:
        if self.base_motion is None:
            return None
        loads = -(self.M @ self.base_motion)
        if not loads.shape[1] or not (lengths := loads.norms()).all():
            which = f"its column {lengths.argmin() + 1} moves no mass" if loads.shape[1] else "it has none"
            raise InputError(f"base_motion needs a column for each direction of the base, but {which}")
        return loads


def _required(value: Any, name: str) -> Any:
    if value is None:
        raise InputError(f"{name} is required")
    return value

"""The small dense model that a reduction returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la

from pmsrom.atomic import await_folder
from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array, real_array
from pmsrom.linalg.matrices import block_diagonal, rotations
from pmsrom.linalg.resolvent import eigenvalues, response
from pmsrom.methods.assembly import Assembly
from pmsrom.methods.tall import gather
from pmsrom.model import report, simulation, storage
from pmsrom.model.certificate import Certificate, pairs
from pmsrom.model.modes import Modes, of_poles, rings
from pmsrom.model.second_order import SecondOrder
from pmsrom.model.sizes import Sizes
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.stopping import collective
from pmsrom.systems.names import checked_names

# Frequencies evaluated at once, which bounds the memory of the work arrays.
_CHUNK = 2048
# Where the whole state is the output, C is the gathered trial basis only up to this many unknowns.
MOST_GATHERED = 200_000


@dataclass(frozen=True)
class Bases:
    """What ties a model to its system: x = trial z + static u. They are `Basis` objects, or NumPy arrays.

    `velocity` is the trial basis of a second-order system's velocities, `embed` is the system's, and `smaller`
    makes the model of a lower order.
    """

    trial: Any
    test: Any = None
    velocity: Any = None
    static: Any = None
    embed: Callable[[Any], Any] | None = None
    smaller: Callable[[int], ReducedModel] | None = None


class ReducedModel:
    """z' = A z + B u,  y = C z + D u,  z(0) = x0, as NumPy arrays that are equal on every rank.

    `print` gives the report. A model from `reduce` holds the core's basis, for `truncate`. A loaded one has no bases.

    Args:
        A: The dynamics, with the block structure that `sizes` states.
        B: The inputs, as columns.
        C: The outputs, as rows.
        D: The feedthrough, by default zero.
        x0: The initial state, by default zero.
        sizes: The orders of A's blocks. By default all states are unsplit.
        energy: The energy matrix, by default the identity.
        certificate: The evidence for the model.
        bases: What ties it to a full system. The reductions supply this.
        input_names: A name for each input.
        output_names: A name for each output.

    Attributes:
        A: Block diagonal: exactly nilpotent, exactly skew, stable, unstable, unsplit.
        B: The inputs, as columns.
        C: The outputs, as rows. For a system without C they give its whole state, or none above 200,000 unknowns.
        D: The feedthrough.
        x0: The initial state.
        sizes: The orders of A's blocks.
        energy: Q in the energy z' Q z / 2. From `reduce`, it is constant on the first two blocks and falls on the
            third.
        certificate: The figures of the report, or None if the model did not come from `reduce`.
        input_names: The inputs' names as a list, or None.
        output_names: The outputs' names, likewise.
        second_order: The same model as a structure, if `reduce` preserved "second_order". Otherwise None.

    Raises:
        InputError: An entry is not real and finite, the shapes or the names disagree, or A lacks the structure of
            `sizes`.
    """

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        D: Any = None,
        x0: Any = None,
        *,
        sizes: Sizes | None = None,
        energy: Any = None,
        certificate: Certificate | None = None,
        bases: Bases | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        self.A, self.B, self.C = (np.atleast_2d(real_array(*pair)) for pair in zip((A, B, C), "ABC"))
        order, outputs, inputs = len(self.A), len(self.C), self.B.shape[1]
        self.D = np.zeros((outputs, inputs)) if D is None else np.atleast_2d(real_array(D, "D"))
        self.x0 = np.zeros(order) if x0 is None else real_array(x0, "x0").ravel()
        self.energy = np.eye(order) if energy is None else real_array(energy, "energy")
        self.sizes = sizes or Sizes(unsplit=order)
        self.certificate, self._bases = certificate, bases
        shapes = (order, order), (order, inputs), (outputs, order), (outputs, inputs), (order,), (order, order)
        for name, shape in zip(storage.MATRICES, shapes):
            if getattr(self, name).shape != shape:
                raise InputError(f"the model's {name} has shape {getattr(self, name).shape} where {shape} is needed")
        self._require_structure()
        self.input_names = checked_names(input_names, inputs, "input")
        self.output_names = checked_names(output_names, outputs, "output")
        self.second_order: SecondOrder | None = None

    def _require_structure(self) -> None:
        blocks = {name: self.A[states, states] for name, states in self.sizes.blocks.items()}
        if (
            sum(vars(self.sizes).values()) != self.order
            or not np.array_equal(self.A, block_diagonal(list(blocks.values())))
            or np.tril(blocks["zero"]).any()
            or not np.array_equal(blocks["oscillating"], rotations(self.frequencies))
            or (self.frequencies <= 0).any()
        ):
            raise InputError(f"the model's A does not have the block structure that {self.sizes} states")

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def frequencies(self) -> Array:
        """The oscillators' frequencies in rad/s, in the order of their blocks."""
        states = self.sizes.blocks["oscillating"]
        return np.diag(self.A[states, states], 1)[::2]

    @property
    def part_poles(self) -> dict[str, Array]:
        """The poles of each part, by name. Those on the axis are exactly on it."""
        exact = {"zero": np.zeros(self.sizes.zero, complex), "oscillating": 0.0 + np.kron(self.frequencies, [1j, -1j])}
        return {
            name: exact[name] if name in exact else eigenvalues(self.A[states, states])
            for name, states in self.sizes.blocks.items()
        }

    @property
    def poles(self) -> Array:
        """All the poles, part by part."""
        return np.concatenate(list(self.part_poles.values()))

    @cached_property
    def modes(self) -> Modes:
        """The table of modes. Without one from `reduce`, only oscillators with a residual count as converged."""
        poles, converged = self.poles, np.zeros(self.order, bool)
        if self.certificate:
            converged[self.sizes.blocks["oscillating"]] = np.repeat(~np.isnan(self.certificate.axis_residuals), 2)
        return of_poles(poles[rings(poles)], converged[rings(poles)])

    @property
    def error(self) -> float | None:
        """The estimated relative error, as `certificate.measure` defines it. None without a certificate."""
        return self.certificate.error.value if self.certificate else None

    @property
    def errors(self) -> dict[int, float]:
        """The estimated error for each order up to this one. Empty without a certificate."""
        return dict(self.certificate.errors) if self.certificate else {}

    def frequency_response(self, omega: Any) -> Array:
        """Evaluate the transfer function on the imaginary axis.

        Args:
            omega: Frequencies in rad/s.

        Returns:
            The response, with shape (len(omega), outputs, inputs). It is not finite at a pole.

        Raises:
            InputError: A frequency is not real and finite.
        """
        return self._response(1j * real_array(omega, "omega").ravel(), self.B, self.C, self.D)

    def _response(self, points: Array, B: Array, C: Array, D: Array) -> Array:
        result = np.tile(D.astype(complex), (len(points), 1, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            for states in self._occupied.values():
                # Rigid motion has a pole at zero that an acceleration does not see.
                for start in range(0, len(points) if B.size and C[:, states].any() else 0, _CHUNK):
                    chunk = slice(start, start + _CHUNK)
                    columns = np.tile(np.eye(B.shape[1]), (len(points[chunk]), 1, 1))
                    result[chunk] += response(self.A[states, states], B[states], C[:, states], points[chunk], columns)
        return result

    @property
    def _occupied(self) -> dict[str, slice]:
        return {name: states for name, states in self.sizes.blocks.items() if states.stop > states.start}

    def simulate(self, times: Any, inputs: Any = None, *, x0: Any = None, scheme: str = "exact") -> simulation.Run:
        """Run the model in time.

        Args:
            times: Increasing times. The run starts at the first. Where a time is repeated, the inputs jump.
            inputs: A row for each time, one constant row, or a function of time; by default zero. They are taken as
                linear between the times.
            x0: The reduced state to start from, by default the model's.
            scheme: "exact", which has no error for such inputs, or "midpoint" for the implicit midpoint rule.

        Returns:
            The states, inputs, outputs and energy at each time.

        Raises:
            InputError: The times decrease, `inputs` or `x0` has the wrong shape, or the scheme is unknown.
        """
        times = simulation.checked_times(times)
        inputs = simulation.sampled_inputs(inputs, times, self.B.shape[1])
        start = self.x0 if x0 is None else self._state(x0, "x0")
        if scheme not in simulation.SCHEMES:
            raise InputError(f"scheme must be one of {simulation.SCHEMES}, not {scheme!r}")
        states = np.tile(start, (len(times), 1))
        for name, block in self._occupied.items() if len(times) > 1 else ():
            rest = self.B[block], start[block], times, inputs, scheme
            if name == "oscillating":
                states[:, block] = simulation.oscillate(self.frequencies, *rest)
            else:
                states[:, block] = simulation.propagate(self.A[block, block], *rest)
        return simulation.Run(times, states, inputs, self)

    def _state(self, state: Any, name: str) -> Array:
        state = real_array(state, name)
        if state.shape != (self.order,):
            raise InputError(f"the model has {self.order} states but {name} has shape {state.shape}")
        return state

    def _linked(self, need: str) -> Bases:
        if self._bases is None:
            raise InputError(
                f"{need} needs the model's bases, which a saved model does not hold. Save `rom.trial` beside it"
            )
        return self._bases

    @property
    def trial(self) -> Basis:
        """The distributed basis that takes reduced states to full ones, or to displacements.

        Raises:
            InputError: The model has no bases, as after `load`.
        """
        return self._linked("trial").trial

    @property
    def test(self) -> Basis:
        """The distributed basis that projects loads: `rom.test.T @ f`, or with f = E x a first-order state.

        Raises:
            InputError: The model has no bases, as after `load`, or part of it is a fit and not a projection.
        """
        if (test := self._linked("test").test) is None:
            raise InputError("this model has no test basis, because part of it is a fit; see the notes of its report")
        return test

    def lift(self, state: Any, inputs: Any = None, *, velocity: bool = False) -> Any:
        """Take a reduced state to the full system. Collective.

        Args:
            state: One reduced state, such as a row of `Run.states`.
            inputs: The inputs at that instant. They add the part that follows them without delay, where M or E is
                singular.
            velocity: Give a second-order system's velocities in place of its displacements.

        Returns:
            The full state or the displacements, as a PETSc Vec, or for a FEniCSx system as a Function.

        Raises:
            InputError: The model has no bases, a shape is wrong, or `velocity` is set for a first-order system.
        """
        bases = self._linked("lift")
        if velocity and bases.velocity is None:
            raise InputError("only a second-order system has velocities")
        full = (bases.velocity if velocity else bases.trial) @ self._state(state, "the state")
        if inputs is not None and bases.static is not None and not velocity:
            full = full + bases.static @ simulation.sampled_inputs(inputs, np.zeros(1), self.B.shape[1])[0]
        if isinstance(full, np.ndarray):
            return full
        return bases.embed(full.vec()) if bases.embed else full.vec()

    @collective
    def mode_shape(self, index: int) -> Any:
        """Lift a mode at its widest swing. Collective.

        Args:
            index: Its place in `frequencies` or, if the model has no undamped mode, its row in `modes`.

        Returns:
            Its shape, of unit length, in the form that `lift` gives.

        Raises:
            InputError: The model has no such mode, or no bases.
        """
        count, kind = (len(self.frequencies), "oscillators") if self.sizes.oscillating else (len(self.modes), "modes")
        if not -count <= index < count:
            raise InputError(f"the model has {count} {kind}, so none has index {index}")
        if self.sizes.oscillating:
            plane = np.eye(self.order, 2, -self.sizes.zero - 2 * (index % count))
        else:
            poles, vectors = la.eig(self.A)
            vector = vectors[:, rings(poles)[index]]
            plane = np.c_[vector.real, vector.imag]
        pair = self.trial @ plane
        squares, directions = la.eigh(pair.T @ pair)
        state = plane @ directions[:, 1] / np.sqrt(squares[1])
        return self.lift(state)

    @collective
    def truncate(self, order: int) -> ReducedModel:
        """Take a model of another order from the same run, without new large solves. Collective.

        Args:
            order: The most states that it may have.

        Returns:
            The best such model, with its own certificate.

        Raises:
            InputError: This model did not come straight from `reduce`, or `order` is not a positive whole number.
            OrderError: The states that must be kept do not fit `order`.
        """
        if self._bases is None or self._bases.smaller is None:
            raise InputError("only a model that comes straight from `reduce` can be truncated")
        return self._bases.smaller(order)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and its certificate, but not its bases. Call it on one rank, or on any number of them.

        It waits for no other rank: each caller writes the same file, and has it on return.

        Args:
            path: The file, a NumPy `.npz` archive. It is written whole or not at all.

        Raises:
            InputError: The file cannot be written.
        """
        if self._bases and isinstance(self._bases.trial, Basis) and self._bases.trial.layout.comm.rank:
            await_folder(path)
        storage.write(path, self)

    def as_dict(self) -> dict[str, Any]:
        """The report as plain data for JSON."""
        return {
            "order": self.order,
            "inputs": self.B.shape[1],
            "outputs": len(self.C),
            "input_names": self.input_names,
            "output_names": self.output_names,
            "sizes": vars(self.sizes).copy(),
            "frequencies": self.frequencies.tolist(),
            "frequencies_hz": (self.frequencies / (2 * np.pi)).tolist(),
            "poles": {name: pairs(poles) for name, poles in self.part_poles.items()},
            "modes": self.modes.as_dict(),
            "certificate": self.certificate.as_dict() if self.certificate else None,
        }

    def __str__(self) -> str:
        return report.describe(self)

    def __repr__(self) -> str:
        return f"<ReducedModel: order {self.order}, {self.B.shape[1]} inputs, {len(self.C)} outputs>"


def port_names(rom: ReducedModel, prefixes: Sequence[str] = ("u", "y")) -> tuple[list[str], list[str]]:
    """The names of the inputs and of the outputs. Without any, each is a prefix and its number."""
    inputs, outputs = (
        names or [f"{prefix}{index + 1}" for index in range(count)]
        for names, prefix, count in zip((rom.input_names, rom.output_names), prefixes, rom.D.shape[::-1])
    )
    return inputs, outputs


def from_assembly(
    assembly: Assembly, bases: Bases, D: Array | None, x0: Array | None, certificate: Certificate | None = None
) -> ReducedModel:
    """The model with these blocks. Without outputs, the state is the output if every rank can hold it. Collective."""
    whole = assembly.whole
    if whole.Ct is not None:
        C = whole.C
    elif bases.trial.shape[0] <= MOST_GATHERED:
        C, D = gather(bases.trial), None if bases.static is None else gather(bases.static)
    else:
        C, D = np.zeros((0, whole.order)), None
    sizes = Sizes(**assembly.sizes)
    return ReducedModel(
        whole.A, whole.B, C, D, x0, sizes=sizes, energy=assembly.energy, certificate=certificate, bases=bases
    )


def load(path: str | os.PathLike[str]) -> ReducedModel:
    """Read a saved model. This needs no PETSc, and is not collective.

    Args:
        path: A file that `ReducedModel.save` wrote.

    Returns:
        The model and its certificate, without bases.

    Raises:
        InputError: The file is unreadable, damaged, of another kind, or in a newer format than this release reads.
    """
    arguments, attributes = storage.read(path)
    try:
        rom = ReducedModel(**arguments)
    except InputError as cause:
        raise InputError(f"{path} is damaged: {cause}") from None
    vars(rom).update(attributes)
    return rom

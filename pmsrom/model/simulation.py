"""Time stepping that uses the block structure. Inputs are linear between the given times."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import EPS, Array, real_array

SCHEMES = ("exact", "midpoint")
# Equal steps miss their exact times by no more than this share of the largest time.
GRID_ROUNDING = 8 * EPS


@dataclass(frozen=True, eq=False)
class Run:
    """A simulation, with a row for each time. `outputs` and `energy` are formed when first read.

    Attributes:
        times: The times.
        states: The reduced states z.
        inputs: The inputs u.
    """

    times: Array
    states: Array
    inputs: Array
    _model: Any = field(repr=False)

    @cached_property
    def outputs(self) -> Array:
        """y = C z + D u."""
        return self.states @ self._model.C.T + self.inputs @ self._model.D.T

    @cached_property
    def energy(self) -> Array:
        """z' Q z / 2 for the model's `energy` matrix Q."""
        return np.einsum("ij,ij->i", self.states @ self._model.energy, self.states) / 2


def duration(rom: Any) -> float:
    """A time in which the slowest motion shows: three of its time constants, or ten of its periods."""
    if rom.certificate and rom.certificate.horizon:
        return rom.certificate.horizon
    found = rom.poles[rom.poles != 0]
    rates = np.maximum(abs(found.real) / 3, abs(found.imag) / (10 * math.tau))
    # Nothing may overflow.
    return 1 / max(rates.min(), found.real.max() / 10) if len(found) else 1.0


def checked_times(times: Any) -> Array:
    array = real_array(times, "times")
    if array.ndim != 1 or not len(array) or (np.diff(array) < 0).any():
        raise InputError("times must be a one-dimensional array that increases; a time may be repeated for a jump")
    return array


def sampled_inputs(inputs: Any, times: Array, count: int) -> Array:
    """A row of `count` inputs for each time, from nothing, constants, samples or a function of time."""
    if inputs is None:
        return np.zeros((len(times), count))
    values = real_array([inputs(time) for time in times] if callable(inputs) else inputs, "inputs")
    if count == 1 and values.shape == times.shape:
        values = values[:, None]
    if values.shape not in ((), (count,), (len(times), count)) or (callable(inputs) and values.ndim < 2) or not count:
        raise InputError(
            f"the model has {count} inputs and there are {len(times)} times, but inputs has shape {values.shape}"
        )
    return np.broadcast_to(values, (len(times), count))


def _steps(times: Array) -> Array:
    """The time steps, or the one step of a grid that is uniform up to its rounding."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    uniform = abs(times - times[0] - step * np.arange(len(times))).max() <= GRID_ROUNDING * abs(times).max()
    return np.array([step]) if uniform else np.diff(times)


def oscillate(frequencies: Array, B: Array, start: Array, times: Array, inputs: Array, scheme: str) -> Array:
    """Each state is its own phase times a sum of kicks, so rounding never builds up in the energy."""
    angles = _steps(times)[:, None] * frequencies
    if scheme == "exact":
        phases = np.outer(times - times[0], frequencies)
    else:
        turns = 2 * np.arctan(angles / 2)
        phases = (
            np.arange(len(times))[:, None] * turns if len(turns) == 1 else np.cumsum(np.r_[0 * turns[:1], turns], 0)
        )
    turning = np.exp(-1j * phases)
    amplitudes = np.zeros(phases.shape, complex)
    amplitudes[0] = start[::2] + 1j * start[1::2]
    if inputs.any():
        loads = inputs @ (B[::2] + 1j * B[1::2]).T
        early, late = _kick_weights(-1j * angles, scheme)
        amplitudes[1:] = (early * loads[:-1] + late * loads[1:]) * (angles / frequencies) * turning[1:].conj()
    return (np.cumsum(amplitudes, axis=0, out=amplitudes) * turning).view(float)


def _kick_weights(z: Array, scheme: str) -> tuple[Array, Array]:
    """The weights, per unit step, of the loads at the start and at the end of a step of x' = (z / step) x + load."""
    if scheme == "midpoint":
        return 1 / (2 - z), 1 / (2 - z)
    # (exp(z) - 1 - z) / z^2, by its series where that cancels.
    series = np.polyval(1 / np.cumprod(np.arange(2.0, 18))[::-1], z)
    late = np.divide(np.exp(z) - 1 - z, z**2, out=series, where=abs(z) >= 0.5)
    return 1 + (z - 1) * late, late


def _propagator(A: Array, B: Array, step: float, scheme: str) -> tuple[Array, Array]:
    """The matrices that take a state, and the inputs at both ends of a step, to the next state."""
    size, count = B.shape
    if scheme == "midpoint":
        both = la.solve(
            np.eye(size) - step / 2 * A, np.hstack([np.eye(size) + step / 2 * A, step / 2 * B, step / 2 * B])
        )
        return both[:, :size], both[:, size:]
    scale = la.norm(step * B, 1) or 1.0 if B.size else 1.0
    # The spare row keeps SciPy 1.10 from its 2 x 2 formula, which overflows.
    generator = np.zeros((size + 2 * count + 1 + (size == 1),) * 2)
    generator[:size, : size + count] = np.hstack([step * A, step * B / scale])
    generator[size : size + count, size + count : size + 2 * count] = np.eye(count)
    flow, held, ramp = np.split(la.expm(generator)[:size, : size + 2 * count], [size, size + count], axis=1)
    return flow, scale * np.hstack([held - ramp, ramp])


def propagate(A: Array, B: Array, start: Array, times: Array, inputs: Array, scheme: str) -> Array:
    """The states of any block."""
    steps, ends = _steps(times), np.hstack([inputs[:-1], inputs[1:]])
    if len(steps) == 1:
        flow, gain = _propagator(A, B, steps[0], scheme)
        return _scan(flow, start, ends @ gain.T)
    # A grid built by adding up steps has only a few distinct ones.
    known: dict[float, tuple[Array, Array]] = {}
    states = [start]
    for step, pair in zip(steps, ends):
        if step not in known:
            known = {**(known if len(known) < 256 else {}), step: _propagator(A, B, step, scheme)}
        states.append(known[step][0] @ states[-1] + known[step][1] @ pair)
    return np.array(states)


def _scan(flow: Array, start: Array, kicks: Array) -> Array:
    """x[k + 1] = flow x[k] + kicks[k], in about sqrt(k) stretches that advance side by side."""
    count, size = len(kicks) + 1, len(flow)
    length = int(np.sqrt(count)) + 1
    states = np.zeros((-(-count // length) * length, size))
    states[0], states[1:count] = start, kicks
    stretches = states.reshape(-1, length, size)
    for index in range(1, length):
        stretches[:, index] += stretches[:, index - 1] @ flow.T
    leap, carried = np.linalg.matrix_power(flow, length), np.zeros((len(stretches), size))
    for index in range(1, len(stretches)):
        carried[index] = stretches[index - 1, -1] + leap @ carried[index - 1]
    for index in range(length):
        carried = carried @ flow.T
        stretches[:, index] += carried
    return states[:count]

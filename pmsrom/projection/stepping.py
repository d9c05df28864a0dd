"""The midpoint rule for a full model, with one factorisation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL, real_array
from pmsrom.methods.tall import Tall, gather, join
from pmsrom.model.simulation import sampled_inputs
from pmsrom.parallel.stopping import collective
from pmsrom.projection.conditions import require_count
from pmsrom.projection.solves import factorise, shifted
from pmsrom.projection.standard import as_part, space_of
from pmsrom.systems import FirstOrderSystem

# Up to this size a product with the dense step matrix costs less than a distributed solve.
DENSE_STEP_LIMIT = 200


@collective
def snapshots(
    system: FirstOrderSystem, times: Any, *, every: int = 1, start: Any = None, inputs: Any = None, dual: bool = False
) -> Tall:
    """Step the full model by the midpoint rule, with one factorisation. Collective.

    Args:
        system: A first-order system.
        times: At least two, rising in equal steps.
        every: Keep the first state and every `every`-th after it.
        start: The states to start from, as columns. By default x0, or else rest if there are `inputs`, or else each
            column of B.
        inputs: A row for each time, one constant row, or a function of time.
        dual: Follow x' = A' x, by default from each row of C.

    Returns:
        The distributed states as columns, time by time.

    Raises:
        InputError: The times are uneven, a shape is wrong, `inputs` come with `dual` or with several starts, the dual
            has nothing to start from, or the system has a pole at 2 / step.
    """
    require_count(every, "every")
    return join(list(islice(midpoint(system, times, start, inputs, dual), 0, None, every)))


def midpoint(
    system: FirstOrderSystem, times: Any, start: Any = None, inputs: Any = None, dual: bool = False
) -> Iterator[Tall]:
    """The state at each time, from (E - h A / 2) (x_next + x) / 2 = E x + h B (u_next + u) / 4."""
    space = space_of(system)
    times = real_array(times, "times")
    step = _step(times)
    if dual and inputs is not None:
        raise InputError("the dual is stepped without inputs; to drive it, step projection.dual(system)")
    loads = None if inputs is None else sampled_inputs(inputs, times, system.B.shape[1])
    state = _start(system, start, inputs is not None, dual)
    if loads is not None and state.shape[1] != 1:
        raise InputError(f"a run with inputs starts from one state, not {state.shape[1]}")
    E, rate = system.E, 2 / step

    with factorise(shifted(system.A, rate, E), f"the system has a pole at 2 / step = {rate:.4g}") as solver:

        def advance(x: Tall) -> Tall:
            if dual:
                mean = solver.solve(x, transpose=True)
                return (mean if E is None else E.T @ mean) * (-2 * rate) - x
            return solver.solve(x if E is None else E @ x) * (-2 * rate) - x

        forcing = None if loads is None else solver.solve(system.B) * -1.0
        small = space.size <= DENSE_STEP_LIMIT
        if small:
            matrix = gather(advance(space.share(np.eye(space.size))))
            state, forcing = gather(state), None if forcing is None else gather(forcing)
        for index in range(len(times)):
            if index:
                state = matrix @ state if small else advance(state)
            if index and loads is not None:
                state = state + forcing @ (loads[index - 1] + loads[index])[:, None]
            yield space.share(state) if small else state


def _step(times: np.ndarray) -> float:
    if times.ndim != 1 or len(times) < 2:
        raise InputError("times must list at least two instants")
    step = (times[-1] - times[0]) / (len(times) - 1)
    if step <= 0 or abs(times - np.linspace(times[0], times[-1], len(times))).max() > IDENTITY_TOL * abs(times).max():
        raise InputError("times must rise in equal steps, so that one factorisation serves them all")
    return float(step)


def _start(system: FirstOrderSystem, start: Any, driven: bool, dual: bool) -> Tall:
    space = space_of(system)
    if start is not None:
        return space.tall(start, "start")
    if dual:
        if system.Ct is None:
            raise InputError("dual snapshots start from the rows of C; give the system a C, or give start")
        return system.Ct
    if system.x0 is not None:
        return system.x0
    return space.probes(1) * 0.0 if driven else as_part(system).B

"""The zero part: rigid motions and conserved quantities."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense.balancing import balance
from pmsrom.dense.core import Core
from pmsrom.dense.goal import WEIGHTLESS, sizes
from pmsrom.dense.resolvent import response
from pmsrom.dense.separation import HARMLESS, Separation
from pmsrom.dense.staircase import zero_chain
from pmsrom.dense.statespace import Part

# The zero part is tried at so many frequencies, since its terms in 1 / s and 1 / s^2 weigh alike only at some.
RATES = 4


def visible(core: Core, found: Separation, core_error: float) -> Part:
    """The zero part without the states that no output sees or no input reaches, to within rounding.

    It is the smallest with which the parts still reproduce the core's solves, down to where those lose their digits.
    """
    zero, grid = found.parts.zero, found.grid
    if not zero.order:
        return zero
    candidates = [zero, *(part for index in _tried(found) for part in _truncations(zero, abs(grid.points[index])))]
    allowed = 2 * max(found.error, min(core_error, HARMLESS), WEIGHTLESS)
    for order in sorted({part.order for part in candidates}):
        best = min((part for part in candidates if part.order == order), key=found.error_with)
        if found.error_with(best) <= allowed:
            return best
    return zero


def doubt(core: Core, found: Separation, zero: Part) -> float:
    """The share of the response of `zero` that rounding may have lent it, which is the error far down."""
    if not zero.order:
        return 0.0
    shares = (_lent(core, found, index) / max(sizes(found.grid.response(zero))[index], 1e-300) for index in _tried(found))
    return min(1.0, *shares)


def _tried(found: Separation) -> Array:
    return np.linspace(0, len(found.grid.points) - 1, RATES).astype(int)


def _lent(core: Core, found: Separation, index: int) -> float:
    """The response that rounding lends to the null vectors at a point of the grid, by mixing other modes into them."""
    linear, grid, here = found.linear, found.grid, slice(index, index + 1)
    weights, points = np.sqrt(core.magnitudes[0])[:, None], grid.points[here]
    pair = found.parts.zero, Part.join([found.parts.oscillating, found.parts.stable])
    right = [response(part.A, part.B, weights * linear.trial[0] @ part.trial, points, grid.columns[here]) for part in pair]
    left = [response(part.A.T, part.C.T, weights * linear.test @ part.test, points, grid.rows[here]) for part in pair]
    return float(found.precision * sum(la.norm(one) * la.norm(other) for one, other in zip(right, left[::-1])))


def _truncations(part: Part, rate: float) -> Iterator[Part]:
    """The part with ever more of the states that have the largest share at `rate`. A stays exactly nilpotent."""
    powers = [np.eye(part.order)]
    while (following := powers[-1] @ part.A / rate).any():
        powers.append(following)
    balancing = balance(
        np.hstack([power @ part.B for power in powers]), np.hstack([(part.C @ power).T for power in powers])
    )
    yield part.empty()
    for count in range(1, min(balancing.trial.shape[1], part.order - 1) + 1):
        merged = part.project(balancing.trial[:, :count], balancing.test[:, :count])
        # The projection is nilpotent up to what it left out; find the coordinates that show it.
        for tolerance in (1e-12, 1e-9, 1e-6):
            limit = tolerance * max(1, la.norm(merged.A) / rate)
            chain = zero_chain(merged.A / rate, np.eye(count), np.ones(count), limit)
            if len(chain.N) == count:
                yield merged.project(chain.trial, chain.test, rate * chain.N)
                break

"""The zero part: rigid motions and conserved quantities."""

from __future__ import annotations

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

    Of the candidates it takes the smallest with which the parts still reproduce the core.
    """
    zero, grid = found.parts.zero, found.grid
    if not zero.order:
        return zero
    candidates = [zero]
    for index in _tried(found):
        weightless = WEIGHTLESS * grid.scale[index]
        for negligible in {weightless, max(weightless, _lent(core, found, index))}:
            candidates.append(minimal(zero, abs(grid.points[index]), negligible))
    errors = [found.error_with(part) for part in candidates]
    allowed = 2 * max(found.error, min(core_error, HARMLESS), WEIGHTLESS)
    return candidates[min((error > allowed, part.order, error, j) for j, (part, error) in enumerate(zip(candidates, errors)))[-1]]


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


def minimal(part: Part, rate: float, negligible: float) -> Part:
    """Leave out the states whose share of the response at `rate` is below `negligible`. A stays exactly nilpotent."""
    if not part.order:
        return part
    powers = [np.eye(part.order)]
    while (following := powers[-1] @ part.A / rate).any():
        powers.append(following)
    balancing = balance(
        np.hstack([power @ part.B for power in powers]), np.hstack([(part.C @ power).T for power in powers])
    )
    count = int((balancing.values > negligible * rate).sum())
    if count >= part.order:
        return part
    merged = part.project(balancing.trial[:, :count], balancing.test[:, :count])
    if not count:
        return merged
    # The projection is nilpotent up to what it left out; find the coordinates that show it.
    for tolerance in (1e-12, 1e-9, 1e-6):
        chain = zero_chain(
            merged.A / rate, np.eye(merged.order), np.ones(merged.order), tolerance * max(1, la.norm(merged.A) / rate)
        )
        if len(chain.N) == merged.order:
            return merged.project(chain.trial, chain.test, rate * chain.N)
    return part

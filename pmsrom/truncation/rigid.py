"""The zero part: rigid motions and conserved quantities."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import WEIGHTLESS, evenly
from pmsrom.krylov.samples import TYPICAL
from pmsrom.linalg.matrices import nilpotent_series
from pmsrom.linalg.staircase import zero_chain
from pmsrom.methods.parts import Part
from pmsrom.methods.petrov_galerkin import balance
from pmsrom.spectrum.separation import HARMLESS, Separation

# The zero part is tried at so many frequencies, since its terms in 1 / s and 1 / s^2 weigh alike only at some.
RATES = 4


def visible(core: Core, found: Separation, core_error: float) -> tuple[Part, float]:
    """The zero part without the states that no output sees or no input reaches, and the doubt that remains.

    Rounding mixes other modes into a null vector, and so lends it a residue, whose response grows without limit at
    low frequency. Leaving states out costs an error at the core's own solves. Keeping them costs the share of the
    steepest term that may be lent. This takes the smallest part whose sum of the two is about the least.
    """
    zero, grid = found.parts.zero, found.grid
    if not zero.order:
        return zero, 0.0
    rates = abs(grid.points[evenly(grid.points, RATES)])
    candidates = [zero, zero.empty(), *(part for rate in rates for part in _truncations(zero, rate))]
    lent = _lent(core, found)
    doubts = [min(lent / _steepest(part, rates[0]), 1.0) if part.order else 0.0 for part in candidates]
    costs = [found.error_with(part) + doubt for part, doubt in zip(candidates, doubts)]
    allowed = 2 * max(min(costs), min(core_error, HARMLESS), WEIGHTLESS)
    best = min(range(len(costs)), key=lambda j: (costs[j] > allowed, candidates[j].order, costs[j]))
    return candidates[best], doubts[best]


def _steepest(part: Part, rate: float) -> float:
    """The size at `rate` of the term with the highest power of 1 / s."""
    loads = [part.B, *nilpotent_series(part.A / rate, part.B)][-1] / rate
    return max(float(la.norm(part.C @ loads)), 1e-300)


def _lent(core: Core, found: Separation) -> float:
    """What rounding lends at the lowest point: the null vectors times the stiffness's rounding times the rest."""
    linear, grid, weights = found.linear, found.grid, np.sqrt(core.magnitudes[0])[:, None]
    zero, rest = found.parts.zero, Part.join([found.parts.oscillating, found.parts.stable])

    def solutions(dual: bool) -> tuple[float, float]:
        basis, columns = (linear.test, grid.rows[:1]) if dual else (linear.trial[0], grid.columns[:1])
        parts = [one.dual if dual else one for one in (zero, rest)]
        null, other = (one.response(grid.points[:1], columns, weights * basis @ one.trial)[0] for one in parts)
        # The decaying half of a damped rigid motion has the same shape, so rounding mixes nothing in with it.
        shapes = weights * basis @ parts[0].trial[:, ~parts[0].A.any(0)]
        along = la.lstsq(shapes, other, cond=1e-12, lapack_driver="gelsy")[0]
        return la.norm(null), la.norm(other - shapes @ along)

    right, left = solutions(False), solutions(True)
    return float(TYPICAL * found.entry_rounding * (right[0] * left[1] + right[1] * left[0]))


def _truncations(part: Part, rate: float) -> Iterator[Part]:
    """The part with ever more of the states that have the largest share at `rate`. A stays exactly nilpotent."""
    powers = list(nilpotent_series(part.A / rate, np.eye(part.order)))
    balancing = balance(
        np.hstack([power @ part.B for power in powers]), np.hstack([(part.C @ power).T for power in powers])
    )
    for count in range(1, min(balancing.trial.shape[1], part.order - 1) + 1):
        merged = part.project(balancing.trial[:, :count], balancing.test[:, :count])
        # The projection is nilpotent up to what it left out; find the coordinates that show it.
        for tolerance in (1e-12, 1e-9, 1e-6, 1e-3, 1e-1):
            limit = tolerance * max(1, la.norm(merged.A) / rate)
            chain = zero_chain(merged.A / rate, np.eye(count), np.ones(count), limit)
            if len(chain.N) == count:
                yield merged.project(chain.trial, chain.test, rate * chain.N)
                break

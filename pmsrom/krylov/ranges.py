"""Settle for a band where the resonances are too many to follow along the whole axis."""

from __future__ import annotations

import numpy as np

from pmsrom.krylov.goal import RESONANT, Goal
from pmsrom.krylov.review import Review, SchurCore, between_peaks
from pmsrom.linalg.arrays import Array

# From this many undamped frequencies on, a model that cannot hold them all gets a range rather than an error.
MANY_MODES = 6
# A range is chosen as if for this order where only a tolerance is given.
USUAL_ORDER = 60
# Below this product of residuals, the core's poles are the system's to about five digits.
RESOLVED = 1e-5
# Poles that are resolved so roughly show damping ratios up to this, even if they have none.
UNDAMPED = 1e-7
# A damped model is followed along the whole axis until its core has taken this share of its room.
CROWDED = 0.6


def rings(now: SchurCore, filled: float) -> bool:
    """Whether the core shows so many resonances that the whole axis may be out of reach."""
    undamped = (now.poles.imag > 0) & (abs(now.poles.real) < UNDAMPED * abs(now.poles))
    return bool(now.core.lossless or undamped.sum() >= MANY_MODES or filled > CROWDED / 2)


def narrowed(goal: Goal, now: SchurCore, found: Review, filled: float) -> Goal:
    """`goal`, or the same within a band if it has no range and needs one. `filled` is the core's share of its room."""
    residual = between_peaks(found.residual)
    if not goal.unrestricted or residual.max() <= RESOLVED:
        return goal
    reached = float(abs(found.grid.points[np.argmax(residual > RESOLVED)]))
    poles = now.poles[(now.poles.imag > 0) & (abs(now.poles) < reached)]
    ratios = abs(poles.real) / abs(poles)
    undamped = np.sort(poles.imag[ratios < max(goal.axis_tol, UNDAMPED)])
    undamped = undamped[np.diff(undamped, prepend=0) > 10 * UNDAMPED * undamped]
    order = goal.order or USUAL_ORDER
    spare = max(order - now.zeros, 4)
    # Where every pole is on the axis, those that have not converged count too.
    modes = len(now.poles) // 2 if now.core.lossless else len(undamped)
    if modes > max(order / 2, MANY_MODES - 1) and len(undamped) > spare // 4:
        return goal.within(range_for(np.sort(poles.imag), spare), pointwise=True)
    if filled > CROWDED and (ratios < RESONANT).sum() > order / 2 and residual.max() > 1:
        return goal.within(0.9 * reached, goal.pointwise)
    return goal


def range_for(frequencies: Array, spare: int) -> float:
    """The top of a band whose modes take half of `spare` states, halfway into a gap between frequencies."""
    count = max(1, min(spare // 4, 20, len(frequencies) - 1))
    gaps = np.flatnonzero(np.diff(frequencies) > 0.01 * frequencies[:-1])
    last = gaps[gaps < count].max(initial=-1)
    return float(frequencies[last : last + 2].mean() if last >= 0 else frequencies[0] / 2)

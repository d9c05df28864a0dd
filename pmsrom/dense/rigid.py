"""The zero part: rigid motions and conserved quantities."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.dense.balancing import balance
from pmsrom.dense.staircase import zero_chain
from pmsrom.dense.statespace import Part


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

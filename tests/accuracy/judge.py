"""What a reduced model must meet. Its poles and its response are computed here, from its matrices alone."""

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

# A pole is on the axis if its real part is below this share of its size: a few hundred roundings.
AXIS = 1e-13


def poles_by_side(A):
    """The poles left of the axis, on it, and right of it. Block by block, a zero or an oscillator stays exact."""
    count, labels = connected_components(A != 0, connection="strong")
    poles = np.concatenate([la.eigvals(A[np.ix_(labels == block, labels == block)]) for block in range(count)])
    assert np.isfinite(poles).all()
    side = np.where(abs(poles.real) <= AXIS * abs(poles), 0, np.sign(poles.real))
    return poles[side < 0], poles[side == 0], poles[side > 0]


def response_error(full, A, B, C, D, omega, *, pointwise, norm):
    """The largest error, relative to the response at the same frequency if `pointwise`, and else to its peak."""
    reduced = np.array([C @ np.linalg.solve(1j * frequency * np.eye(len(A)) - A, B) + D for frequency in omega])
    errors, sizes = (np.linalg.norm(responses, norm, axis=(1, 2)) for responses in (full - reduced, full))
    return (errors / (sizes if pointwise else sizes.max())).max()


def assert_accurate_and_honest(error, estimate, limit):
    figures = f"error {error:.1e}, estimate {estimate:.1e}, limit {limit:.0e}"
    print(figures)
    assert error <= limit, f"the error is over the limit: {figures}"
    # Far below the limit, the rounding of the data may be all of the error.
    assert error <= max(10 * estimate, limit / 10), f"the estimate hides the error: {figures}"
    assert estimate <= 100 * limit, f"the estimate is a false alarm: {figures}"

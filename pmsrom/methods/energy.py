"""The energy of a reduced model (the paper's Appendix D): one quadratic form for each part, and its limit.

Each is the physical energy where that has the part's structure, and the nearest form that has it elsewhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import IDENTITY_TOL, Array
from pmsrom.methods.lyapunov import gramian_factor
from pmsrom.methods.tall import Linear, Tall, column_dots, join, norm

# A part's share of x0 below this is the rounding error of the split.
UNEXCITED = 1e-12


@dataclass(frozen=True)
class Motion:
    """The free motion trial exp(A t) start of one part."""

    A: Linear
    trial: Tall
    start: Tall


def of_block(kind: str, A: Array, physical: Array) -> Array:
    """The form that a block of this `kind` conserves or dissipates. The other kinds keep the `physical` one."""
    if kind == "oscillating":
        return of_oscillators(physical)
    return of_zero(A, physical) if kind == "zero" else of_stable(A, physical) if kind == "stable" else physical


def of_zero(A: Array, physical: Array) -> Array:
    """The energy of the quantities that stay constant, such as momentum: A'Q + QA = 0."""
    if not A.any():
        return physical
    conserved, drifting = la.null_space(A.T, rcond=1e-10), la.orth(A, rcond=1e-10)
    # The least energy over the coordinates that drift.
    coupling = drifting.T @ physical @ conserved
    inner = drifting.T @ physical @ drifting
    least = conserved.T @ physical @ conserved
    if la.norm(inner) > 1e-8 * la.norm(physical):
        least = least - coupling.T @ la.pinvh(inner) @ coupling
    return conserved @ least @ conserved.T


def of_oscillators(physical: Array) -> Array:
    """Each oscillator's energy averaged over its cycle, which any rotation conserves."""
    weights = abs(np.diag(physical).reshape(-1, 2).mean(1))
    return np.diag(np.repeat(np.where(weights > 0, weights, 1), 2))


def of_stable(A: Array, physical: Array) -> Array:
    """The physical energy if it never rises, and otherwise the energy that only its losses would account for."""
    if not len(A):
        return physical
    values, vectors = la.eigh(-physical @ A - A.T @ physical)
    if values[0] >= -1e-12 * la.norm(physical @ A, 1) and la.eigvalsh(physical)[0] >= 0:
        return physical
    factor = gramian_factor(A.T, vectors * np.sqrt(np.maximum(values, 0)))
    return factor @ factor.T


def lasting(frequencies: Array, state: Array, physical: Array) -> float:
    """The time average of the physical energy of oscillators that start in `state`."""
    quarter_later = (state.reshape(-1, 2)[:, ::-1] * [1, -1]).ravel()
    in_step = np.repeat(frequencies, 2)[:, None] == np.repeat(frequencies, 2)
    return float(sum(z @ (physical * in_step) @ z for z in (state, quarter_later)) / 4)


def final(motions: dict[str, Motion], H: Linear, size: float, tolerance: float) -> float | None:
    """The limit of x' H x / 2 for the sum of the `motions` of each kind, or None if it has none.

    The energy counts as constant if it changes by less than `tolerance` of what an H of this `size` could.
    """
    shares = {kind: motion.trial @ motion.start for kind, motion in motions.items()}
    noise = UNEXCITED * sum(map(norm, shares.values()))
    excited = [kind for kind in motions if kind != "stable" and norm(shares[kind]) > noise]
    if "unstable" in excited or not excited:
        return np.inf if excited else 0.0
    # The energy is constant if x' H A y is skew on the states that the motion visits.
    states, rates = [], []
    for motion in map(motions.__getitem__, excited):
        visited = join([motion.start, motion.A @ motion.start])
        visited = visited * (1 / np.maximum(np.sqrt(column_dots(visited, visited)), np.finfo(float).tiny))
        states.append(motion.trial @ visited)
        rates.append(motion.trial @ (motion.A @ visited))
    X, V, drift = join(states), join(rates), rates[0][:, :1]
    change = X.T @ (H @ V)
    swing = la.norm(change + change.T) / max(size * norm(X) * norm(V), np.finfo(float).tiny)
    seen = column_dots(drift, H @ drift)[0] > IDENTITY_TOL * size * norm(drift) ** 2
    if swing > IDENTITY_TOL and excited[0] == "zero" and seen:
        return np.inf
    if swing > tolerance:
        return None
    state = sum((shares[kind] for kind in excited[1:]), shares[excited[0]])
    return float(column_dots(state, H @ state)[0] / 2)

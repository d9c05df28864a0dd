"""The poles on and right of the axis as the core locates them, and their residuals on the whole model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Linearisation
from pmsrom.krylov.goal import Goal
from pmsrom.krylov.space import Space, widened
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import block_diagonal, nilpotent_series
from pmsrom.methods import oscillators
from pmsrom.methods.parts import Part
from pmsrom.methods.split import Parts
from pmsrom.parallel.basis import Basis

# Beyond this residual an oscillator of the core is no mode of the system, and only stands in for some.
STAND_IN = 0.1


Pair = tuple[Array, Array]


@dataclass(frozen=True)
class Cluster:
    """The zero part, the unstable part or one oscillator, as its `kind` says, with these `poles`.

    `pairs` holds (X, A) for the system and for its dual, with sum(P_k V X A^k) = 0 for the core's basis V.
    """

    kind: str
    poles: Array
    pairs: tuple[Pair, ...]


@dataclass(frozen=True)
class Located:
    """The `clusters` of a core, and the size of its `slowest` pole that is not zero."""

    clusters: list[Cluster]
    slowest: float

    def near(self, frequencies: Array, share: float) -> Located:
        """Without the oscillators that are further than this `share` from all of `frequencies`."""
        kept = [
            cluster
            for cluster in self.clusters
            if cluster.kind != "oscillating" or (abs(frequencies / abs(cluster.poles[0]) - 1) <= share).any()
        ]
        return Located(kept, self.slowest)


def locate(linear: Linearisation, parts: Parts, goal: Goal, rough: bool) -> Located:
    """The clusters that a model for `goal` keeps as they are. With `rough`, its modes need not have converged."""
    spectrum, bases = parts.spectrum, (linear.trial[0], linear.test)

    def cluster(kind: str, part: Part) -> Cluster:
        pairs = (bases[0] @ part.trial, part.A), (bases[1] @ part.test, part.A.T)
        return Cluster(kind, la.eigvals(part.A), pairs if kind == "oscillating" else tuple(map(_unit, pairs)))

    clusters: list[Cluster] = []
    # Over a horizon every oscillator is projected, and none is kept as it is.
    modes = [] if goal.horizon else zip(parts.oscillating.frequencies, parts.modes)
    for index, (frequency, own) in enumerate(modes):
        kept = rough and spectrum.residuals[own] < STAND_IN
        if goal.covers(frequency) and (kept or (spectrum.converged[own] and 2 * len(clusters) < goal.limit)):
            clusters.append(cluster("oscillating", oscillators.pick(parts.oscillating, np.array([index]))))
    if (zero := parts.zero).order:
        sides = (bases[0] @ zero.trial, zero.A, zero.B), (bases[1] @ zero.test, zero.A.T, zero.Ct)
        pairs = tuple(_unit(_reached(X, A, loads, len(linear.trial) == 2)) for X, A, loads in sides)
        clusters.insert(0, Cluster("zero", np.zeros(1, complex), pairs))
    if parts.unstable.order:
        clusters.append(cluster("unstable", parts.unstable))
    return Located(clusters, float(abs(spectrum.poles).min(initial=np.inf)))


def _reached(X: Array, A: Array, loads: Array, shapes_only: bool) -> Pair:
    """The part of a nilpotent pair that the `loads` reach, which is all that a model keeps of a large null space.

    Its leading columns are invariant too. With `shapes_only` they are eigenvectors: the other states of a rigid motion
    are velocities of the same shapes.
    """
    start, kept = loads if loads.any() else np.eye(len(A), 1, -int(A.any(0).argmin())), ~A.any(0) | (not shapes_only)
    reached = np.hstack(list(nilpotent_series(A, start))[::-1]) * kept[:, None]
    reached = reached[:, reached.any(0)]
    span = np.eye(len(A))[:, kept][:, :: -1 if np.tril(A).any() else 1]
    if 0 < reached.shape[1] < span.shape[1]:
        span = widened(span[:, :0], reached / la.norm(reached, axis=0))
    return X @ span, span.T @ A @ span * (not shapes_only)


def _unit(pair: Pair) -> Pair:
    X, A = pair
    lengths = np.maximum(la.norm(X, axis=0), 1e-150)
    return X / lengths, lengths[:, None] * A / lengths


def lifted(space: Space, clusters: Sequence[Cluster], transpose: bool) -> tuple[Basis, Array]:
    """The clusters' vectors side by side, and their block diagonal A."""
    shapes, blocks = zip(*(cluster.pairs[transpose] for cluster in clusters))
    return space.basis[:, : len(shapes[0])] @ np.hstack(shapes), block_diagonal(blocks)


def by_cluster(lengths: Array, clusters: Sequence[Cluster], transpose: bool) -> Array:
    """The largest of the columns' `lengths` in each cluster."""
    widths = [cluster.pairs[transpose][1].shape[0] for cluster in clusters]
    return np.maximum.reduceat(lengths, np.cumsum([0, *widths[:-1]]))


def residuals(space: Space, clusters: Sequence[Cluster], transpose: bool, slowest: float) -> Array:
    """For each cluster |sum(P_k X A^k)| over the size of its terms before they cancel: a backward error. Collective.

    A conserved state may have an empty row, so the terms count as no smaller than at the `slowest` pole.
    """
    pencil, (shapes, A) = space.pencil, lifted(space, clusters, transpose)
    residual = 0 * shapes
    size = (shapes * pencil.sizes[-1][:, None]).norms() * min(slowest, pencil.typical) ** pencil.degree
    for term in pencil.terms:
        block = shapes @ np.linalg.matrix_power(A, term.power)
        residual = residual + pencil.apply(term, block, transpose)
        size += (block * pencil.sizes[term.power][:, None]).norms()
    found, size = (by_cluster(lengths, clusters, transpose) for lengths in (residual.norms(), size))
    return np.asarray(found / np.maximum(size, 1e-300))

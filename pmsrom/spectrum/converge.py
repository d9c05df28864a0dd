"""Converge the clusters that the core has located, from its own vectors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.spectrum.clusters import Cluster, by_cluster, lifted
from pmsrom.spectrum.found import Found
from pmsrom.spectrum.invariant import Invariant
from pmsrom.spectrum.regions import Discs
from pmsrom.systems.shifted import ShiftedSolver

# A cluster is SLEPc's if it lies within this angle of what SLEPc has converged.
SAME_SUBSPACE = 1e-4
# A pole that SLEPc finds is a located one if it lies within this share of it.
SAME_POLE = 1e-2
# A shift tells poles apart within the first of these factors of itself, and quickly up to the second.
REACH, NEAR = 10.0, 2.0
# The restarts of a run. One that brings nothing is tried once more, with a Krylov space of at least this size.
CYCLES, AMPLE_ROOM = 8, 32


def distances(space: Space, found: Found, clusters: Sequence[Cluster], transpose: bool) -> Array:
    """The sine of each cluster's angle to the vectors found. Collective."""
    lengths = found.remainders(lifted(space, clusters, transpose)[0], transpose)
    outside, whole = (by_cluster(one, clusters, transpose) for one in lengths)
    return np.asarray(outside / np.maximum(whole, 1e-300))


def pending(space: Space, found: Found, clusters: Sequence[Cluster], sides: Sequence[bool]) -> list[Cluster]:
    """The clusters that SLEPc has not confirmed on all `sides`. Collective."""
    if not clusters:
        return []
    worst = np.max([distances(space, found, clusters, side) for side in sides], 0)
    return [cluster for cluster, distance in zip(clusters, worst) if not distance <= SAME_SUBSPACE]


def serves(solver: ShiftedSolver, poles: Array) -> Array:
    """Which of these poles, none of them zero, the live factorisation converges in few solves."""
    shift, size = complex(solver.shift or 0), abs(poles)
    reach = REACH ** (0.5 if solver.pencil.undamped else 1)
    top = NEAR * abs(shift) if shift.imag else reach * abs(shift)
    return np.asarray((size <= top) & (size >= abs(shift) / REACH))


def shift_for(
    solver: ShiftedSolver, clusters: Sequence[Cluster], slow: float, real: bool
) -> tuple[complex, list[Cluster]]:
    """A shift for the fastest of `clusters`, and those that it is meant for. `slow` is the one for poles at zero.

    With `real` it leaves the matrix real, which is eight times cheaper but must resolve all slower poles too.
    """
    sizes = np.array([abs(cluster.poles).max() for cluster in clusters])
    high = sizes.max()
    if not high:
        return slow, list(clusters)
    near = sizes >= high / REACH**2
    low, chosen = sizes[near].min(), [cluster for cluster, one in zip(clusters, near) if one]
    ringing = solver.solves_complex and all(cluster.kind == "oscillating" for cluster in chosen)
    if ringing and (solver.pencil.undamped or (low >= high / 2 and not real)):
        return 0.5j * (low + high) * (1 + SAME_POLE / 3), chosen
    return high / 3, chosen


def converge(solver: ShiftedSolver, space: Space, found: Found, clusters: Sequence[Cluster], slowest: float) -> None:
    """Add to `found` the right and left invariant subspaces of `clusters`, with the live factorisation. Collective."""
    for side in found.sides:
        wanted, subspace = pending(space, found, clusters, [side]), Invariant(solver, side)
        for cluster in wanted:
            if cluster.kind == "zero":
                _from_zero(subspace, space, found, cluster, slowest)
        if others := [cluster for cluster in wanted if cluster.kind != "zero"]:
            from_clusters(subspace, space, found, others)


def _from_zero(subspace: Invariant, space: Space, found: Found, zero: Cluster, slowest: float) -> None:
    """Rounding in the data, or in a Jordan block, scatters the poles at zero up to about the `slowest` other one."""
    operator, (shapes, A) = subspace.operator, lifted(space, [zero], subspace.transpose)
    radius = np.clip(slowest / 2, abs(operator.shift) / REACH**2, abs(operator.shift) * REACH**2)
    disc, states = Discs(zero.poles, np.array([radius])), operator.states(shapes.local, shapes.local @ A)
    for start in np.hsplit(states, len(A)):
        # Where they are scattered widely, only a Krylov space holds them all.
        if not (subspace.iterate(disc, start) or len(subspace.run([disc], AMPLE_ROOM, CYCLES, start).poles)):
            break
    found.refine(subspace, shapes)


def from_clusters(subspace: Invariant, space: Space, found: Found, clusters: Sequence[Cluster]) -> None:
    """Grow `subspace` from the vectors of `clusters` until it has their poles, and add it to `found`. Collective."""
    operator, side = subspace.operator, subspace.transpose
    poles = np.concatenate([cluster.poles[cluster.poles.imag >= 0] for cluster in clusters])
    discs, (shapes, A) = Discs(poles, SAME_POLE * abs(poles)), lifted(space, clusters, side)
    lengths = np.repeat(by_cluster(shapes.norms(), clusters, side), [len(cluster.poles) for cluster in clusters])
    random, room = np.random.default_rng(0), 0
    while (lacking := _lacking(discs, subspace.poles, operator.squared)).any():
        weights = (1 + random.random(len(A))) * np.exp(2j * np.pi * random.random(len(A))) / lengths
        if operator.centre.imag:
            # Only the poles above the axis are near the shift.
            weights = weights - 1j * (A @ weights) / np.maximum(abs(A).sum(1), 1e-300)
        start = operator.states(shapes.local @ weights[:, None], shapes.local @ (A @ weights)[:, None])
        sought, distinct = Discs(poles[lacking], discs.radii[lacking]), np.unique(np.complex64(poles[lacking]))
        expected = len(distinct) + (0 if operator.squared else int((distinct.imag > 0).sum()))
        if not sought.contains(subspace.run([sought], max(2 * expected + 2, room), CYCLES, start).poles).any():
            if room:
                break
            room = max(AMPLE_ROOM, 4 * expected)
    found.refine(subspace, shapes / lengths)


def _lacking(discs: Discs, found: Array, squared: bool) -> Array:
    """Which discs hold fewer `found` poles than centres. One square stands for a pole and its negative."""
    poles = found.real + 1j * abs(found.imag)
    counts = [abs(points[:, None] - discs.points) <= discs.radii for points in (poles, discs.points)]
    # A pair beside the axis has two eigenvalues, and only one centre.
    copies = np.where(discs.points.imag * (discs.points.real if squared else 1) > 0, 2, 1)
    return np.asarray(counts[0].sum(0) < copies * counts[1].sum(0))

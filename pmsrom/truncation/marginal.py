"""Reduce the oscillating part by symplectic projection, which keeps every pole on the axis."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.goal import Goal, Grid
from pmsrom.linalg.arrays import Array
from pmsrom.methods import bases, oscillators
from pmsrom.methods.parts import Part
from pmsrom.truncation.choices import Choice, frontier
from pmsrom.truncation.parts import CoreParts
from pmsrom.truncation.refit import with_fitted_outputs


def symplectic_truncations(parts: CoreParts) -> list[Choice]:
    """For each order, the best projection of the modes outside the range.

    It is onto the heaviest of them, or onto the cotangent lift or the complex SVD of their sampled responses.
    """
    return _choices(parts.modes, parts.other_modes, parts.goal, parts.grid, parts.spare, parts.enough, parts.fitted)


def _choices(kept: Part, rest: Part, goal: Goal, grid: Grid, limit: int, enough: float, fitted: bool) -> list[Choice]:
    """A `fitted` part has large residues that cancel. Its projections cannot keep that, so they are fitted in turn."""
    target, count = grid.response(rest), rest.order // 2
    states = grid.response(rest, np.eye(rest.order)) if fitted else target

    def measured(parts: Iterable[Part]) -> Iterator[Choice]:
        outside = (part for part in parts if not goal.resonates(1j * part.frequencies).any())
        if fitted:
            outside = (with_fitted_outputs(part, rest, states, grid) if part.order else part for part in outside)
        return (Choice(kept, part, grid.error(target - grid.response(part))) for part in outside)

    families = [measured([rest.empty()])]
    if count:
        nearness = la.norm(grid.columns, axis=(1, 2)) / grid.scale / abs(grid.points - 1j * rest.frequencies[:, None])
        ranking = np.argsort(-oscillators.residues(rest) * [grid.total(row) for row in nearness])
        families.append(measured(oscillators.pick(rest, np.sort(ranking[: k + 1])) for k in range(count)))
        for pairs in _symplectic_bases(rest, grid):
            families.append(
                measured(map(partial(oscillators.project, rest), map(pairs.leading, range(1, pairs.E.shape[1] + 1))))
            )
    below = rest.frequencies < (goal.band[0] if goal.band else 0)
    if below.any() and not below.all():
        # Modes from both sides of the band can average to one inside it, which those of one side cannot.
        lower, upper = (
            _choices(kept, oscillators.pick(rest, side), goal, grid, limit, enough, fitted) for side in (below, ~below)
        )
        both = sorted(product(lower, upper), key=lambda pair: pair[0].order + pair[1].order)
        families.append(
            Choice(kept, Part.join([one.projected, other.projected]), one.error + other.error) for one, other in both
        )
    return frontier(families, limit, enough)


def _symplectic_bases(part: Part, grid: Grid) -> Iterator[bases.Pairs]:
    """From the real and imaginary parts of the sampled states and dual states, which weigh alike.

    The states of one side alone make the response exact too, and those of the side with fewer ports do so soonest.
    """
    states, duals = (np.hstack([block.real, block.imag]) for block in grid.states(part, 0.5))
    # The lift takes displacements, and velocities over the highest frequency. For the dual the two trade places.
    root, rate = np.sqrt(part.frequencies)[:, None], grid.points.imag.max()
    halves = (states[::2], states[1::2]), (duals[1::2], duals[::2])
    both, units = [np.vstack([q / root, p * root / rate]) for q, p in halves], np.vstack([root, 1 / root])
    ports = part.B.shape[1], len(part.C)
    for sides in (both, [both[ports[1] < ports[0]]]) if max(ports) > 1 else (both,):
        lift = bases.cotangent_lift(_side_by_side(sides))
        yield replace(lift, E=units * lift.E, F=units * lift.F)
    yield bases.complex_svd(_side_by_side(np.vstack([block[::2], block[1::2]]) for block in (states, duals)))


def _side_by_side(blocks: Iterable[Array]) -> Array:
    return np.hstack([block / max(la.norm(block), 1e-300) for block in blocks])

"""For each number of states, the best reduction of the stable part and of the oscillating part."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import Array
from pmsrom.dense import oscillators
from pmsrom.dense.balancing import balance
from pmsrom.dense.goal import Goal, Grid
from pmsrom.dense.gramians import gramian_factor, real_factor
from pmsrom.dense.refit import mirrored
from pmsrom.dense.resolvent import Resolvent
from pmsrom.dense.statespace import Part

# Eigenvectors worse conditioned than this make no usable coordinates.
MOST_CONDITION = 1e8
# Where projections stop improving below this share of the order, fits that are so many times better replace them.
STALLED, WORTH_A_FIT = 0.85, 100.0

Method = Callable[[Part, Grid], Part | None]


@dataclass(frozen=True)
class Choice:
    """`kept` is carried over whole and `projected` stands for the rest.

    `tail` is twice the sum of the Hankel singular values that balanced truncation left out. A `fitted` choice is no
    projection.
    """

    kept: Part
    projected: Part
    error: float
    tail: float | None = None
    fitted: bool = False

    @property
    def order(self) -> int:
        return self.kept.order + self.projected.order


def _frontier(families: Iterable[Iterator[Choice]], limit: int, enough: float) -> list[Choice]:
    """The choices, by size, that beat every smaller one. A family ascends in size until its error is `enough`."""
    found = []
    for family in families:
        for choice in family:
            if choice.order > limit:
                break
            found.append(choice)
            if choice.error <= enough:
                limit = choice.order
                break
    best: list[Choice] = []
    for choice in sorted(found, key=lambda choice: (choice.order, choice.error)):
        if choice.order <= limit and (not best or choice.error < best[-1].error):
            best.append(choice)
    return best


def oscillating_choices(kept: Part, rest: Part, goal: Goal, grid: Grid, limit: int, enough: float) -> list[Choice]:
    """Symplectic projections of `rest`: onto its heaviest modes, or onto an SVD of its sampled responses."""
    target, count = grid.response(rest), rest.order // 2

    def judged(parts: Iterable[Part]) -> Iterator[Choice]:
        honest = (part for part in parts if not goal.resonates(1j * part.frequencies).any())
        return (Choice(kept, part, grid.error(target - grid.response(part))) for part in honest)

    families = [judged([rest.empty()])]
    if count:
        nearness = la.norm(grid.columns, axis=(1, 2)) / grid.scale / abs(grid.points - 1j * rest.frequencies[:, None])
        ranking = np.argsort(-oscillators.residues(rest) * [grid.total(row) for row in nearness])
        states, duals = grid.snapshots(rest, 0.5)
        basis = oscillators.lift_basis(rest, states, duals, rate=grid.points.imag.max())
        unitary = oscillators.complex_basis(states, duals)
        families += [
            judged(oscillators.pick(rest, np.sort(ranking[: k + 1])) for k in range(count)),
            judged(oscillators.cotangent_lift(rest, basis[:, : k + 1]) for k in range(basis.shape[1])),
            judged(oscillators.complex_projection(rest, unitary[:, : k + 1]) for k in range(unitary.shape[1])),
        ]
    below = rest.frequencies < (goal.band[0] if goal.band else 0)
    if below.any() and not below.all():
        # Modes from both sides of the band can average to one inside it, which those of one side cannot.
        lower, upper = (
            oscillating_choices(kept, oscillators.pick(rest, side), goal, grid, limit, enough)
            for side in (below, ~below)
        )
        pairs = sorted(product(lower, upper), key=lambda pair: pair[0].order + pair[1].order)
        families.append(
            Choice(kept, Part.join([one.projected, other.projected]), one.error + other.error) for one, other in pairs
        )
    return _frontier(families, limit, enough)


def stable_choices(part: Part, goal: Goal, grid: Grid, limit: int, enough: float, fitted: bool) -> list[Choice]:
    """Inner-product projections of `part`. Only stable ones are offered, or those that a `fitted` part can mend."""
    if not part.order:
        return [Choice(part, part, 0.0, 0.0)]
    families = [_balanced_truncations(part, grid, goal.unrestricted)]
    if not goal.unrestricted:
        for kept, rest in _divisions(part, goal, grid, enough):
            # Against this target, what the division itself loses counts too.
            target = grid.response(part) - grid.response(kept)
            for bases in (_sampled_balancing, _modal_projection):
                families.append(_projections(kept, rest, target, bases, goal, grid, fitted))
    found = _frontier(families, limit, enough)
    if fitted or not goal.band or not found or found[-1].error <= enough or found[-1].order > STALLED * limit:
        return found
    # The larger projections are all unstable.
    mended = stable_choices(part, goal, grid, limit, enough, fitted=True)
    return found + [one for one in mended if one.order > found[-1].order and one.error < found[-1].error / WORTH_A_FIT]


def _hankel_coordinates(part: Part) -> tuple[Part, Array]:
    balancing = balance(gramian_factor(part.A, part.B), gramian_factor(part.A.T, part.C.T))
    return part.project(balancing.trial, balancing.test), balancing.values


def _poles(part: Part) -> Array:
    return Resolvent(part.A).poles if part.order else np.zeros(0)


def _decays(poles: Array, margin: float = 0.0) -> bool:
    return bool((poles.real < -margin * abs(poles)).all())


def _balanced_truncations(part: Part, grid: Grid, everywhere: bool) -> Iterator[Choice]:
    """Method 1 on the two Gramians."""
    target, (balanced, values) = grid.response(part), _hankel_coordinates(part)
    for order in range(balanced.order + 1):
        leading = balanced.select(slice(order))
        # Equal singular values, or rounding among the last ones, can spoil the guarantee.
        if not _decays(_poles(leading)):
            continue
        tail = 2 * values[order:].sum()
        # Over the whole axis the bound has the say, since a grid can miss a peak. It does not know of rounding.
        error = tail / grid.scale.min() * everywhere
        if error < 1e-8:
            error = max(error, grid.error(target - grid.response(leading)))
        yield Choice(part.empty(), leading, error, tail)


def _divisions(part: Part, goal: Goal, grid: Grid, enough: float) -> Iterator[tuple[Part, Part]]:
    """Ways to keep poles of the band whole: the resonances, all of them, or none."""
    form = Resolvent(part.A)
    inside = goal.covers(abs(form.poles)) & (goal.horizon is None)
    resonant = goal.resonates(form.poles)
    for chosen in {mask.tobytes(): mask for mask in (resonant, inside | resonant, inside & False)}.values():
        kept, rest = (part.project(*form.invariant(mask)) for mask in (chosen, ~chosen))
        yield _minimal(kept, grid, enough), rest


def _minimal(part: Part, grid: Grid, enough: float) -> Part:
    """Without the states that the ports neither reach nor see."""
    balanced, values = _hankel_coordinates(part)
    needed = balanced.select(slice(int((values > min(enough, 1e-11) * grid.scale.min()).sum())))
    return needed if needed.order < part.order and _decays(_poles(needed)) else part


def _sampled_balancing(part: Part, grid: Grid) -> Part | None:
    """Method 1 on the Gramians of the sampled responses. Accurate, but not always stable."""
    # A point of a logarithmic grid stands for a width that grows with its frequency.
    states, duals = (grid if grid.mean else replace(grid, scale=grid.scale / abs(grid.points))).snapshots(part, 0.5)
    balancing = balance(real_factor(states), real_factor(duals))
    return part.project(balancing.trial, balancing.test)


def _modal_projection(part: Part, grid: Grid) -> Part | None:
    """Method 2 on the SVD of the sampled responses, in modal coordinates, where I is a Lyapunov matrix."""
    form = Resolvent(part.A)
    values, vectors = la.eig(form.S)
    vectors = form.Q @ vectors[:, values.imag >= 0]
    paired = values[values.imag >= 0].imag > 0
    modes = np.hstack([vectors.real, vectors.imag[:, paired]])
    if np.linalg.cond(modes) > MOST_CONDITION:
        return None
    modal, owner = part.project(modes, la.inv(modes).T), np.r_[np.arange(len(paired)), np.flatnonzero(paired)]
    load, reader = (np.bincount(owner, (matrix**2).sum(1))[owner] for matrix in (modal.B, modal.C.T))
    stretch = ((load + 1e-24 * load.max() + 1e-300) / (reader + 1e-24 * reader.max() + 1e-300)) ** 0.25
    modal = modal.project(np.diag(stretch), np.diag(1 / stretch))
    states, duals = grid.snapshots(modal, 1.0)
    basis = la.svd(real_factor(states if part.B.shape[1] <= len(part.C) else duals), full_matrices=False)[0]
    return modal.project(basis, basis)


def _projections(
    kept: Part, rest: Part, target: Array, bases: Method, goal: Goal, grid: Grid, fitted: bool
) -> Iterator[Choice]:
    ordered = bases(rest, grid) if rest.order else rest
    if ordered is None:
        return
    resonances = goal.resonates(_poles(rest)).sum()
    states = grid.response(replace(rest, C=np.eye(rest.order))) if fitted else target
    for order in range(min(ordered.order, goal.limit - kept.order) + 1):
        leading = ordered.select(slice(order))
        poles = _poles(leading)
        if mended := fitted and not _decays(poles):
            leading = mirrored(leading, rest, states, grid)
            poles = _poles(leading)
        # A resonance that the system lacks can hide between the grid's points.
        if _decays(poles, goal.axis_tol) and goal.resonates(poles).sum() <= resonances:
            yield Choice(kept, leading, grid.error(target - grid.response(leading)), fitted=mended)

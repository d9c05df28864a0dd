"""Reduce the stable part by inner-product projection, which keeps it stable."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.goal import Goal, Grid
from pmsrom.linalg.arrays import Array, product
from pmsrom.linalg.matrices import real_factor
from pmsrom.linalg.resolvent import solve
from pmsrom.methods.lyapunov import gramian_factors
from pmsrom.methods.parts import Part
from pmsrom.methods.petrov_galerkin import balance, from_basis
from pmsrom.truncation.choices import Choice, frontier
from pmsrom.truncation.parts import CoreParts
from pmsrom.truncation.refit import mirrored

# Eigenvectors worse conditioned than this make no usable coordinates.
MOST_CONDITION = 1e8
# Where projections stop improving below this share of the order, fits that are so many times better replace them.
STALLED, WORTH_A_FIT = 0.85, 100.0


# The projections of a part, by rising order up to a limit.
Method = Callable[[Part, Grid, int], Iterator[Part]]


def inner_product_truncations(parts: CoreParts) -> list[Choice]:
    """For each order, the best of balanced truncation and, in a band or over a horizon, the sampled projections."""
    return _choices(parts.stable, parts.goal, parts.grid, parts.spare - parts.modes.order, parts.enough, parts.fitted)


def _choices(part: Part, goal: Goal, grid: Grid, limit: int, enough: float, fitted: bool) -> list[Choice]:
    """Only stable projections are offered, or those that a `fitted` part can mend."""
    if not part.order:
        return [Choice(part, part, 0.0, 0.0)]
    families = []
    if not goal.unrestricted:
        for kept, rest in _divisions(part, goal, grid, enough):
            # Against this target, what the division itself loses counts too.
            target = grid.response(part) - grid.response(kept)
            several = min(part.B.shape[1], len(part.C)) > 1
            for bases in (_sampled_balancing, _modal_projection, _oblique_projection)[: 2 + several]:
                families.append(_projections(kept, rest, target, bases, goal, grid, fitted))
    # In a range the others are good enough sooner, which spares it its highest orders.
    found = frontier([*families, balanced_truncations(part, grid, limit, goal.unrestricted)], limit, enough)
    if fitted or not goal.band or not found or found[-1].error <= enough or found[-1].order > STALLED * limit:
        return found
    # The larger projections are all unstable.
    mended = _choices(part, goal, grid, limit, enough, fitted=True)
    return found + [one for one in mended if one.order > found[-1].order and one.error < found[-1].error / WORTH_A_FIT]


def _hankel_coordinates(part: Part, order: int | None = None) -> tuple[Part, Array]:
    balancing = balance(*gramian_factors(part), order)
    return part.project(balancing.trial, balancing.test), balancing.values


def _poles(part: Part) -> Array:
    return part.form.poles if part.order else np.zeros(0)


def _decays(poles: Array, margin: float = 0.0) -> bool:
    return bool((poles.real < -margin * abs(poles)).all())


def balanced_truncations(part: Part, grid: Grid, limit: int, everywhere: bool) -> Iterator[Choice]:
    """Method 1 on the two Gramians."""
    target, (balanced, values) = grid.response(part), _hankel_coordinates(part, limit)
    for order in range(balanced.order + 1):
        leading = balanced.select(slice(order))
        # Equal singular values, or rounding among the last ones, can spoil the guarantee.
        if not _decays(_poles(leading)):
            continue
        tail = 2 * values[order:].sum()
        # Over the whole axis the bound has the say, since a grid can miss a peak. It does not know of rounding.
        # A feedthrough that keeps the static gain may add as much again.
        error = tail / grid.scale.min() * everywhere * (2 if grid.anchored else 1)
        if error < 1e-8:
            error = max(error, grid.error(target - grid.response(leading)))
        yield Choice(part.empty(), leading, error, tail)


def _divisions(part: Part, goal: Goal, grid: Grid, enough: float) -> Iterator[tuple[Part, Part]]:
    """Ways to keep poles of the band whole: the resonances, all of them, or none."""
    form = part.form
    inside = goal.covers(abs(form.poles)) & (goal.horizon is None)
    resonant = goal.resonates(form.poles)
    for chosen in {mask.tobytes(): mask for mask in (resonant, inside | resonant, inside & False)}.values():
        kept, rest = (part if mask.all() else part.project(*form.invariant(mask)) for mask in (chosen, ~chosen))
        yield _minimal(kept, grid, enough), rest


def _minimal(part: Part, grid: Grid, enough: float) -> Part:
    """Without the states that the ports neither reach nor see."""
    balanced, values = _hankel_coordinates(part)
    needed = balanced.select(slice(int((values > min(enough, 1e-11) * grid.scale.min()).sum())))
    return needed if needed.order < part.order and _decays(_poles(needed)) else part


def _leading(part: Part, order: int) -> Iterator[Part]:
    return (part.select(slice(count)) for count in range(min(part.order, order) + 1))


def _sampled_balancing(part: Part, grid: Grid, order: int) -> Iterator[Part]:
    """Method 1 on the Gramians of the sampled responses. Accurate, but not always stable."""
    # A point of a logarithmic grid stands for a width that grows with its frequency.
    states, duals = (grid if grid.mean else replace(grid, scale=grid.scale / abs(grid.points))).states(part, 0.5)
    balancing = balance(real_factor(states), real_factor(duals), order)
    return _leading(part.project(balancing.trial, balancing.test), order)


def _modal_projection(part: Part, grid: Grid, order: int) -> Iterator[Part]:
    """Method 2 on the SVD of the sampled responses, in modal coordinates, where I is a Lyapunov matrix."""
    if found := _modal_bases(part, grid):
        trial, test, sides = found
        basis = next(sides)[:, :order]
        chosen = from_basis(trial @ basis, test @ basis, np.eye(basis.shape[1]))
        yield from _leading(part.project(chosen.trial, chosen.test), order)


def _oblique_projection(part: Part, grid: Grid, order: int) -> Iterator[Part]:
    """The same, with half of the other basis taken from the other side's responses.

    With several inputs and outputs, balancing is seldom stable. This mostly is, and has half of its extra digits.
    """
    if found := _modal_bases(part, grid):
        (trial, test, (own, other)), primal = found, part.B.shape[1] <= len(part.C)
        for count in range(2, min(own.shape[1], order) + 1):
            basis, half = own[:, :count], other[:, : count // 2]
            oblique = np.hstack([half, basis @ la.qr(basis.T @ half)[0][:, half.shape[1] :]])
            if np.linalg.cond(overlap := oblique.T @ basis) < MOST_CONDITION:
                right, left = (basis, solve(overlap, oblique.T).T)[:: 1 if primal else -1]
                yield part.project(trial @ right, test @ left)


def _modal_bases(part: Part, grid: Grid) -> tuple[Array, Array, Iterator[Array]] | None:
    """Balanced modes and their duals, and on them the SVD of each side's responses: first that with fewer ports."""
    values, vectors = la.eig(part.form.S)
    vectors, paired = product(part.form.Q, vectors[:, values.imag >= 0]), values[values.imag >= 0].imag > 0
    modes, owner = np.hstack([vectors.real, vectors.imag[:, paired]]), np.r_[: len(paired), np.flatnonzero(paired)]
    if np.linalg.cond(modes) > MOST_CONDITION:
        return None
    inverse = la.inv(modes)
    load, reader = (np.bincount(owner, (matrix**2).sum(1))[owner] for matrix in (inverse @ part.B, modes.T @ part.Ct))
    stretch = ((load + 1e-24 * load.max() + 1e-300) / (reader + 1e-24 * reader.max() + 1e-300)) ** 0.25
    trial, test = modes * stretch, inverse.T / stretch
    sides = list(zip((test, trial), grid.states(part, 1.0)))[:: 1 if part.B.shape[1] <= len(part.C) else -1]
    return trial, test, (la.svd(real_factor(product(dual.T, states)), full_matrices=False)[0] for dual, states in sides)


def _projections(
    kept: Part, rest: Part, target: Array, bases: Method, goal: Goal, grid: Grid, fitted: bool
) -> Iterator[Choice]:
    room = goal.limit - kept.order
    resonances = goal.resonates(_poles(rest)).sum()
    states = grid.response(rest, np.eye(rest.order)) if fitted else target
    for leading in bases(rest, grid, room) if rest.order and room > 0 else _leading(rest, room):
        poles = _poles(leading)
        if mended := fitted and not _decays(poles):
            leading = mirrored(leading, rest, states, grid)
            poles = _poles(leading)
        # A resonance that the system lacks can hide between the grid's points.
        if _decays(poles, goal.axis_tol) and goal.resonates(poles).sum() <= resonances:
            yield Choice(kept, leading, grid.error(target - grid.response(leading)), fitted=mended)

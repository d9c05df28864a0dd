"""Find the rigid motions of a model that was exported with few digits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import Goal, Grid
from pmsrom.methods.split import Parts
from pmsrom.systems.precision import GAP

# A tolerance that must hold a value which is computed again lies this factor above it.
JUST_ABOVE = 1.01


@dataclass(frozen=True)
class RoundedZeros:
    """The stiffness ratio `zero_tol` up to which a motion is rigid, and the `precision` of the data if that raised it.

    Equal entries are rounded alike, so rounding acts as a weak foundation under every smooth motion, flexible or
    not. The rigid motions show its stiffness over the mass: `foundation` on average, and `largest` at most.
    """

    zero_tol: float
    notes: tuple[str, ...] = ()
    precision: float = 0.0
    foundation: float = 0.0
    largest: float = 0.0
    degree: int = 1

    def removed_from(self, core: Core) -> Core:
        """`core` without the foundation. Its residuals stay those of the data."""
        if not self.foundation:
            return core
        stiffness, *others = core.primal.operator
        terms = [stiffness - self.foundation * others[-1], *others]
        dual = replace(core.dual, operator=[term.T for term in terms])
        return replace(core, primal=replace(core.primal, operator=terms), dual=dual)

    def effect(self, parts: Parts, grid: Grid) -> float:
        """How far rounding of this size moves the response of the poles that are not at zero."""
        if not self.largest:
            return 0.0
        moved = replace(grid, points=(grid.points**self.degree + self.largest) ** (1 / self.degree))
        change = sum(moved.response(part) - grid.response(part) for part in (parts.oscillating, parts.stable))
        # Further down lie only the damped halves of the rigid motions.
        return grid.error(change * (abs(grid.points) ** self.degree > GAP * self.largest)[:, None, None])


def rounded_zeros(core: Core, goal: Goal) -> RoundedZeros:
    """Raise the default `zero_tol` to the data's precision, where a gap sets some motions apart below it.

    Without a gap it is raised only as far as rounding has made a stiffness negative.
    """
    if goal.zero_tol_given or not goal.precision:
        return RoundedZeros(goal.zero_tol)
    stiff, terms, rounding = core.scales[0][:, None], core.primal.operator, goal.precision.rounding
    stiffness = terms[0] / (stiff * stiff.T)
    _, ratios, right = la.svd(stiffness)
    rigid = ratios <= rounding
    if not rigid.any() or (ratio := float(ratios[rigid][0])) <= goal.zero_tol:
        return RoundedZeros(goal.zero_tol)
    seen = (
        f"The stiffness seems to be rounded to {goal.precision.name}, which can cause stiffness ratios up to "
        f"{rounding:.0e}. "
    )

    def taken(largest: float) -> str:
        way_out = f"If they are real, pass zero_tol={goal.zero_tol:g}."
        return f"Motions with ratios up to {largest:.0e} were taken as rigid. {way_out}"

    if ratios[~rigid].min(initial=np.inf) < GAP * ratio:
        seen += "Some motions lie below that, but no gap sets them apart"
        negative = -float(np.sum(right[rigid] @ stiffness * right[rigid], axis=1).min())
        if (core.symmetric or goal.dissipative) and negative > goal.zero_tol:
            note = f"{seen}, and some have a negative stiffness. {taken(negative)}"
            return RoundedZeros(JUST_ABOVE * negative, (note,))
        kept = "so they were kept as they are given. If they are rigid, raise zero_tol or export more digits."
        return RoundedZeros(goal.zero_tol, (f"{seen}, {kept}",))
    found = RoundedZeros(float(np.sqrt(GAP) * ratio), (seen + taken(ratio),), rounding)
    if not core.symmetric:
        return found
    shapes = right[rigid].T / stiff
    rates = la.eigvals(*(shapes.T @ term @ shapes for term in (terms[0], terms[-1]))).real
    if not np.isfinite(rates).all():
        return found
    return replace(found, foundation=float(rates.mean()), largest=float(abs(rates).max()), degree=core.degree)

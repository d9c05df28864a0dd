"""Reduce a damped model's accelerations by way of its velocities.

A response is y(0) + s v(s), where v is strictly proper. So any model of v gives one of y that is exact under a steady
load, and the inner-product projections, which are free to choose two bases, can make it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pmsrom.linalg.resolvent import solve
from pmsrom.methods.parts import Part
from pmsrom.truncation.budget import Truncation
from pmsrom.truncation.outputs import Outputs
from pmsrom.truncation.stable import inner_product_truncations


def velocity_truncations(outputs: Outputs) -> Iterator[Truncation]:
    """For each order the best such model of a core without undamped modes."""
    parts, reading, grid, inputs = outputs.parts, outputs.reading, outputs.grid, outputs.core.inputs
    stable, split = parts.stable, parts.separation.parts
    if not stable.order or parts.fitted:
        return
    integrated = solve(stable.A.T, stable.Ct) @ reading.plain.T + stable.A.T @ stable.Ct @ reading.twice.T
    velocities = replace(
        parts, stable=replace(stable, Ct=integrated), grid=replace(grid, scale=grid.scale / abs(grid.points))
    )
    whole = parts.zero, parts.unstable
    steady = split.static + stable.trial @ stable.steady
    if outputs.steady is not None:
        steady[:, :inputs] = outputs.steady - (parts.unstable.trial @ parts.unstable.steady)[:, :inputs]
    at_rest = outputs.static(steady, whole)
    for choice in inner_product_truncations(velocities):
        part = Part.join([choice.kept, choice.projected])
        # The state left out follows the input at once, and the feedthrough has its effect already.
        state = at_rest.whole - part.trial @ part.steady
        D = at_rest.feedthrough([]) + part.C @ part.B
        state[:, inputs:] = D[:, inputs:] = 0
        pieces = *map(outputs.read, whole), part.empty(), replace(part, Ct=part.A.T @ part.Ct)
        static = replace(at_rest, whole=state, D=D - at_rest.C @ state)
        if model := outputs.finished(pieces, static, choice.fitted):
            yield model

"""Make stable models passive by a feedthrough of about the size of their error, and prove it.

A Galerkin projection must follow all the energy, even that which never returns to a port. Balanced models need not,
and are far more accurate for a lossy line. They can lack passivity only by as much as they err.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import is_definite, symmetric_part
from pmsrom.methods.parts import Part
from pmsrom.truncation.budget import Truncation
from pmsrom.truncation.choices import frontier
from pmsrom.truncation.outputs import Outputs
from pmsrom.truncation.parts import CoreParts
from pmsrom.truncation.passivity import least_power, whole_axis
from pmsrom.truncation.stable import balanced_truncations, inner_product_truncations

# The feedthrough exceeds the lack of passivity by this share of the model's error, which keeps the proof solvable.
MARGIN = 0.05
# Where the proof fails, the feedthrough grows by this factor, so many times.
GROWTH, TRIES = 4.0, 6
# The proof is made for poles that lie this share of the slowest decay further right, so that rounding cannot undo it.
STRICTLY = 1e-4


def enforced_truncations(outputs: Outputs, parts: CoreParts, rivals: Sequence[Truncation]) -> Iterator[Truncation]:
    """Passive models of a core whose `parts` are all stable, where they can beat the `rivals`."""
    if parts.zero.order or not parts.stable.order:
        return
    choices = inner_product_truncations(parts)
    if not parts.goal.unrestricted:
        # The best models of a range may be far from passive beyond it. Balanced truncations are close everywhere.
        choices += frontier(
            [balanced_truncations(parts.stable, parts.grid, parts.spare, False)], parts.spare, parts.enough
        )
    inputs, keeps_gain, static = outputs.core.inputs, "static" in parts.goal.preserve, parts.static
    for choice in (one for one in choices if one.order):
        part = Part.join([choice.kept, choice.projected])
        driven = replace(part, B=part.B[:, :inputs])
        D, state = static.feedthrough([part]), static.state([part])
        points = whole_axis(part.form.poles)
        responses = driven.response(points, np.tile(np.eye(inputs), (len(points), 1, 1))) + D[:, :inputs]
        lack = max(-least_power(np.r_[responses, [D[:, :inputs]]]).min(), 0)
        # A mixture with the static gain itself keeps that gain.
        added = D[:, :inputs] + driven.C @ driven.steady if keeps_gain else np.eye(inputs)
        if (power := least_power(added[None])[0]) <= 0:
            return
        first = ((1 + MARGIN) * lack + MARGIN * (parts.floor + choice.error) * outputs.grid.scale.min()) / power
        shares = first * GROWTH ** np.arange(TRIES)
        errors = choice.error + (shares * power - lack) / outputs.grid.scale.min()
        best = min((rival.error for rival in rivals if rival.order <= part.order), default=np.inf)
        for share in shares[np.maximum(errors, lack / outputs.grid.scale.max()) < best]:
            kept = 1 - share * keeps_gain
            through = np.hstack([kept * D[:, :inputs] + share * added, D[:, inputs:]])
            if kept > 0 and (proof := _storage(part.A, driven.B, kept * part.C, through[:, :inputs])) is not None:
                pieces = part.empty(), part.empty(), part.empty(), replace(part, Ct=kept * part.Ct)
                mended = replace(static, whole=state, D=through - static.C @ state, anchored=0)
                if model := outputs.finished(pieces, mended, choice.fitted or parts.fitted):
                    yield replace(model, storage=proof)
                break


def _storage(A: Array, B: Array, C: Array, D: Array) -> Array | None:
    """A P that meets the Kalman-Yakubovich-Popov inequality strictly in floating point, from its Riccati equation."""
    shifted = A - STRICTLY * la.eigvals(A).real.max() * np.eye(len(A))
    try:
        P = -la.solve_continuous_are(shifted, B, 0 * A, (1 - STRICTLY) * (D + D.T), s=C.T)
    except (la.LinAlgError, ValueError):
        return None
    supply = symmetric_part(np.block([[-P @ A, -P @ B], [C, D]]))
    return np.asarray(P) if is_definite(P) and is_definite(supply) else None

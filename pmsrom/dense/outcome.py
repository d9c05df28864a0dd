"""Put one rung of the ladder together, with its energy and the evidence for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.arrays import EPS, Array
from pmsrom.dense import energy, oscillators
from pmsrom.dense.gramians import lyapunov_matrix
from pmsrom.dense.ladder import Ladder, Rung
from pmsrom.dense.statespace import Part, block_diagonal

# Damping ratios within this factor of `axis_tol` are reported as close calls.
CLOSE = 100


@dataclass(frozen=True)
class Outcome:
    """A reduced model whose bases are coefficients of the core's basis. The initial state is still a column of B.

    `trial` has a block for each derivative, and `counts` are the orders of the four parts. No order removes the
    error `floor`, of which `data_error` comes from the data's `precision`.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    trial: list[Array]
    test: Array | None
    static: Array
    counts: tuple[int, int, int, int]
    energy: Array
    lyapunov: Array | None
    error: float
    errors: dict[int, float]
    measured: float | None
    samples: int
    floor: float
    data_error: float
    precision: float | None
    stable_error: float | None
    energy_share: float | None
    axis_residuals: Array
    near_axis: Array
    near_zero: Array
    notes: list[str]


def outcome(ladder: Ladder, rung: Rung, metrics: list[Array], has_state: bool) -> Outcome:
    """`metrics` are the Gram matrices of the physical energy on the core's basis, one for each derivative."""
    linear, parts = ladder.separation.linear, ladder.parts
    axis = Part.join([rung.oscillating.kept, rung.oscillating.projected])
    axis = oscillators.pick(axis, np.argsort(axis.frequencies, kind="stable"))
    stable = [rung.stable.kept, rung.stable.projected]
    whole = Part.join([ladder.zero, axis, *stable, parts.unstable])

    def physical(part: Part) -> Array:
        return np.asarray(
            sum((block @ part.trial).T @ metric @ block @ part.trial for block, metric in zip(linear.trial, metrics))
        )

    def lasting(state: Array) -> float:
        """The energy that stays for ever in a state of the core."""
        rigid, ringing = (part.test.T @ linear.system.E @ state for part in (parts.zero, parts.oscillating))
        steady = rigid @ energy.of_zero(parts.zero.A, physical(parts.zero)) @ rigid / 2
        return steady + energy.lasting(parts.oscillating.frequencies, ringing, physical(parts.oscillating))

    forms = [energy.of_zero(ladder.zero.A, physical(ladder.zero)), energy.of_oscillators(physical(axis))]
    forms += [*(energy.of_stable(part.A, physical(part)) for part in stable), physical(parts.unstable)]
    proofs = [proof for part in stable if (proof := lyapunov_matrix(part.A)) is not None]
    start, kept = (
        sum(part.trial @ part.B[:, -1] for part in pair)
        for pair in ((parts.zero, parts.oscillating), (ladder.zero, axis))
    )
    available = lasting(np.asarray(start)) if has_state else 0.0
    notes = [*ladder.notes, *_doubts(ladder)]
    if fitted := ladder.fitted or rung.stable.fitted:
        notes.append(
            "Some states are a least-squares fit, since no projection of them stayed stable. The model has no test "
            "basis. An `energy` matrix helps where the equations do not show their energy."
        )
    if len(proofs) < len(stable):
        notes.append("The stable part's poles decay, but rounding spoils every Lyapunov matrix that was tried.")
    return Outcome(
        whole.A,
        whole.B,
        whole.C,
        ladder.static.feedthrough(rung.pieces),
        [block @ whole.trial for block in linear.trial],
        None if fitted else linear.test @ whole.test,
        linear.trial[0] @ ladder.static.state(rung.pieces),
        (ladder.zero.order, axis.order, rung.stable.order, parts.unstable.order),
        block_diagonal(forms),
        block_diagonal(proofs) if len(proofs) == len(stable) else None,
        rung.error,
        {order: ladder.rung(order).error for order in range(ladder.rungs[0].order, rung.order + 1)},
        rung.measured if ladder.samples else None,
        ladder.samples,
        ladder.floor,
        ladder.separation.data_error,
        rounding if (rounding := ladder.separation.entry_rounding) > EPS else None,
        _stable_error(ladder, rung),
        max(1 - lasting(np.asarray(start - kept)) / available, 0) if available > 0 else None,
        _residuals(ladder, axis.frequencies),
        _near_axis(ladder),
        np.r_[linear.close, parts.close_to_zero],
        notes,
    )


def _stable_error(ladder: Ladder, rung: Rung) -> float | None:
    """Balanced truncation's bound, with room for the core's error and for rounding."""
    if rung.stable.tail is None or not ladder.parts.stable.order:
        return None
    return float(rung.stable.tail + (ladder.floor + 100 * EPS) * ladder.separation.peak)


def _residuals(ladder: Ladder, frequencies: Array) -> Array:
    """The residual of each oscillator that is a mode of the system, and NaN for one that stands in for many."""
    spectrum = ladder.parts.spectrum
    modes = spectrum.on_axis & spectrum.converged
    distance = abs(frequencies[:, None] - spectrum.poles.imag[modes]) / frequencies[:, None]
    kept = ladder.goal.covers(frequencies) & (ladder.goal.horizon is None)
    matching = distance <= np.where(kept, distance.min(1, initial=1), 1e-9)[:, None]
    return np.array([spectrum.residuals[modes][row].min() if row.any() else np.nan for row in matching])


def _near_axis(ladder: Ladder) -> Array:
    spectrum, goal = ladder.parts.spectrum, ladder.goal
    poles = spectrum.poles[spectrum.converged & (spectrum.poles.imag > 0) & goal.covers(spectrum.poles.imag)]
    ratios = abs(poles.real) / abs(poles)
    return poles[(ratios > goal.axis_tol / CLOSE) & (ratios < goal.axis_tol * CLOSE)]


def _doubts(ladder: Ladder) -> list[str]:
    spectrum, goal = ladder.parts.spectrum, ladder.goal
    poles = spectrum.poles[spectrum.on_axis & goal.covers(spectrum.poles.imag)]
    worst = (abs(poles.real) / abs(poles)).max(initial=0)
    if worst <= goal.axis_tol:
        return []
    return [f"Damping ratios of up to {worst:.0e} were within the uncertainty of their poles, and were set to zero."]

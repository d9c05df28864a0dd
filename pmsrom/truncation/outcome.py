"""Put one reduced model together, with its energy and the evidence for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.krylov.samples import TYPICAL
from pmsrom.linalg.arrays import EPS, Array
from pmsrom.linalg.matrices import block_diagonal
from pmsrom.methods import energy, oscillators
from pmsrom.methods.assembly import Assembly, Block, assemble
from pmsrom.methods.lyapunov import proof_of_decay
from pmsrom.methods.parts import Part
from pmsrom.model.modes import Modes
from pmsrom.model.second_order import SecondOrder
from pmsrom.truncation.budget import Truncation, Truncations
from pmsrom.truncation.modes import BaseMass, mode_table
from pmsrom.truncation.parts import CoreParts

# Damping ratios within this factor of `axis_tol` are reported as close calls.
CLOSE = 100
# An effect of rounded data below this share of the response is no engineer's concern.
NOTICEABLE = 1e-3


@dataclass(frozen=True)
class Outcome:
    """A reduced model whose bases are coefficients of the core's basis. The initial state is still a column of B.

    `trial` has a block for each derivative. No order removes the error `floor`, of which `data_error` comes from the
    data's `precision`.
    """

    assembly: Assembly
    D: Array
    trial: list[Array]
    test: Array | None
    static: Array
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
    modes: Modes
    second_order: tuple[SecondOrder, Array] | None
    storage: Array | None


def outcome(
    truncations: Truncations,
    order: int,
    tol: float | None,
    metrics: list[Array],
    has_state: bool,
    base: BaseMass | None,
) -> Outcome:
    """The best model for `order` and `tol`. `metrics` are the physical energy on the core's basis, by derivative."""
    model = truncations.best(order, tol)
    kept = model.parts
    linear, parts, samples = kept.separation.linear, kept.separation.parts, len(kept.comparison.samples)
    axis = Part.join([model.oscillating.kept, model.oscillating.projected])
    axis = oscillators.pick(axis, np.argsort(axis.frequencies, kind="stable"))
    stable = [model.stable.kept, model.stable.projected]

    def physical(part: Part) -> Array:
        return np.asarray(
            sum((block @ part.trial).T @ metric @ block @ part.trial for block, metric in zip(linear.trial, metrics))
        )

    def lasting(state: Array) -> float:
        """The energy that stays for ever in a state of the core."""
        rigid, ringing = (part.test.T @ linear.system.E @ state for part in (parts.zero, parts.oscillating))
        steady = rigid @ energy.of_zero(parts.zero.A, physical(parts.zero)) @ rigid / 2
        return steady + energy.lasting(parts.oscillating.frequencies, ringing, physical(parts.oscillating))

    pieces = [
        ("zero", kept.zero),
        ("oscillating", axis),
        *(("stable", part) for part in stable),
        ("unstable", kept.unstable),
    ]
    assembly = assemble([Block(kind, part, physical(part)) for kind, part in pieces])
    proofs = [proof for part in stable if (proof := proof_of_decay(part.A)) is not None]
    start, held = (
        sum(part.trial @ part.B[:, -1] for part in pair)
        for pair in ((parts.zero, parts.oscillating), (kept.zero, axis))
    )
    available = lasting(np.asarray(start)) if has_state else 0.0
    notes = [*kept.notes, *_doubts(kept), *_few_digits(kept, model.error)]
    if fitted := kept.fitted or model.stable.fitted:
        notes.append(
            "Some states are a least-squares fit, since no projection of them stayed stable. The model has no test "
            "basis. An `energy` matrix helps where the equations do not show their energy."
        )
    if len(proofs) < len(stable):
        notes.append("The stable part's poles decay, but rounding spoils every Lyapunov matrix that was tried.")
    return Outcome(
        assembly,
        kept.static.feedthrough(model.pieces),
        [block @ assembly.whole.trial for block in linear.trial],
        None if fitted else linear.test @ assembly.whole.test,
        linear.trial[0] @ kept.static.state(model.pieces),
        block_diagonal(proofs) if len(proofs) == len(stable) else None,
        model.error,
        {size: truncations.best(size).error for size in range(truncations.models[0].order, model.order + 1)},
        model.measured if samples else None,
        samples,
        kept.floor,
        kept.separation.data_error,
        rounding if (rounding := kept.separation.entry_rounding) > EPS else None,
        _stable_error(kept, model),
        max(1 - lasting(np.asarray(start - held)) / available, 0) if available > 0 else None,
        _residuals(kept, axis.frequencies),
        _near_axis(kept),
        np.r_[linear.close, parts.close_to_zero],
        notes,
        mode_table([axis, *stable, kept.unstable], kept, base),
        model.second_order,
        model.storage,
    )


def _stable_error(kept: CoreParts, model: Truncation) -> float | None:
    """Balanced truncation's bound, with room for the core's error and for rounding."""
    if model.stable.tail is None or not kept.separation.parts.stable.order:
        return None
    return float(model.stable.tail + (kept.floor + 100 * EPS) * kept.separation.peak)


def _residuals(kept: CoreParts, frequencies: Array) -> Array:
    """The residual of each oscillator that is a mode of the system, and NaN for one that stands in for many."""
    spectrum = kept.separation.parts.spectrum
    modes = spectrum.on_axis & spectrum.converged
    distance = abs(frequencies[:, None] - spectrum.poles.imag[modes]) / frequencies[:, None]
    inside = kept.goal.covers(frequencies) & (kept.goal.horizon is None)
    matching = distance <= np.where(inside, distance.min(1, initial=1), 1e-9)[:, None]
    return np.array([spectrum.residuals[modes][row].min() if row.any() else np.nan for row in matching])


def _near_axis(kept: CoreParts) -> Array:
    spectrum, goal = kept.separation.parts.spectrum, kept.goal
    poles = spectrum.poles[spectrum.converged & (spectrum.poles.imag > 0) & goal.covers(spectrum.poles.imag)]
    ratios = abs(poles.real) / abs(poles)
    return poles[(ratios > goal.axis_tol / CLOSE) & (ratios < goal.axis_tol * CLOSE)]


def _doubts(kept: CoreParts) -> list[str]:
    spectrum, goal = kept.separation.parts.spectrum, kept.goal
    poles = spectrum.poles[spectrum.on_axis & goal.covers(spectrum.poles.imag)]
    worst = (abs(poles.real) / abs(poles)).max(initial=0)
    if worst <= goal.axis_tol:
        return []
    return [f"Damping ratios of up to {worst:.0e} were within the uncertainty of their poles, and were set to zero."]


def _few_digits(kept: CoreParts, error: float) -> list[str]:
    """A note if the data's rounding may move the response by far more than the `error`, which does not include that."""
    precision, samples = kept.goal.precision, kept.comparison.samples
    if not precision or kept.goal.zero_tol_given or not samples or kept.separation.data_error:
        return []
    # The median leaves out the samples on resonances, which any change moves a lot.
    effect = TYPICAL * precision.rounding * float(np.median([sample.condition for sample in samples]))
    if effect <= max(NOTICEABLE, error):
        return []
    return [
        f"The stiffness seems to be rounded to {precision.name}, which may move the response by about {effect:.0e} "
        "(an estimate). The error above is against the matrices as they are given. Export more digits."
    ]

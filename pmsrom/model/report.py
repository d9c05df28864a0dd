"""The printed report."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.model.certificate import Certificate
from pmsrom.model.modes import Modes, lines
from pmsrom.systems.names import printable

WIDTH, LABEL, MOST_LISTED, MOST_MODES = 100, 16, 12, 40
# Computed eigenvalues of an unsplit matrix count as growing beyond this share of the largest.
GROWING = 1e-10
MEASURES = {
    "pointwise": "relative to the response at each frequency",
    "peak": "relative to the decaying part's peak, or to the response where that is larger",
    "mean": "relative, in the mean square of the step and free responses",
}
PRESERVED = {
    "static": "the static gain",
    "second_order": "the second-order form",
    "passivity": "passivity, proved by a storage matrix",
}

Row = tuple[str, str]


def table(title: str, sections: Iterable[Iterable[Row] | str]) -> str:
    """A title, and sections of labelled lines or of finished text."""
    blocks = (
        rows
        if isinstance(rows, str)
        else "\n".join(
            textwrap.fill(
                text,
                WIDTH,
                initial_indent=f"  {label}".ljust(LABEL),
                subsequent_indent=" " * LABEL,
                break_on_hyphens=False,
            )
            for label, text in rows
        )
        for rows in sections
    )
    return "\n\n".join([title, *filter(None, blocks)])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def ports(inputs: int, outputs: int) -> str:
    return f"with {counted(inputs, 'input')} and {counted(outputs, 'output')}"


def listed(numbers: Array, digits: int = 6) -> str:
    """Real numbers, or poles with each conjugate pair once."""
    numbers = numbers[numbers.imag >= 0]
    words = [
        f"{x.real:.3g} +- {x.imag:.{digits}g}i" if x.imag else f"{x.real:.{digits}g}" for x in numbers[:MOST_LISTED]
    ]
    return ", ".join(words) + (f" and {len(numbers) - MOST_LISTED} more" if len(numbers) > MOST_LISTED else "")


def rates(values: Any, hertz: bool, digits: int = 6) -> str:
    """Frequencies in rad/s, and with `hertz` in Hz too."""
    values = np.atleast_1d(values)
    return f"{listed(values, digits)} rad/s" + f" ({listed(values / math.tau, digits)} Hz)" * hertz


def span(low: float, high: float, hertz: bool, digits: int = 6) -> str:
    in_hertz = f" ({low / math.tau:.{digits}g} to {high / math.tau:.{digits}g} Hz)"
    return f"from {low:.{digits}g} to {high:.{digits}g} rad/s{in_hertz * hertz}"


def ringing(poles: Array, hertz: bool) -> str:
    """The frequencies of the complex `poles` in Hz, to follow a list of them."""
    frequencies = poles.imag[poles.imag > 0]
    return f", ringing at {listed(frequencies / math.tau)} Hz" if hertz and len(frequencies) else ""


def describe(model: Any) -> str:
    poles, certificate, (outputs, inputs) = model.part_poles, model.certificate, model.D.shape
    origin = f" from {counted(certificate.unknowns, 'unknown')}" if certificate else ""
    title = f"Reduced model of order {model.order}{origin}, {ports(inputs, outputs)}"
    named = [
        (label, _names(names))
        for label, names in (("inputs", model.input_names), ("outputs", model.output_names))
        if names
    ]
    if certificate is None:
        return table(title, [named, _parts(poles, None)])
    notes = [("note", note) for note in certificate.notes]
    modes = _modes(model.modes, model.input_names, certificate) if certificate.hertz else ""
    return table(title, [named, _parts(poles, certificate), modes, _evidence(certificate), _cost(certificate), notes])


def _names(names: list[str]) -> str:
    rest = f" and {len(names) - MOST_LISTED} more" * (len(names) > MOST_LISTED)
    return ", ".join(map(printable, names[:MOST_LISTED])) + rest


def _modes(modes: Modes, inputs: list[str] | None, certificate: Certificate) -> str:
    """The rows that are modes of the system or lie in the band."""
    low, high = np.divide(certificate.band or (0, np.inf), math.tau)
    rows = np.flatnonzero(modes.converged | (modes.frequency_hz >= low) & (modes.frequency_hz <= high))[:MOST_MODES]
    count = len(modes.total_mass)
    directions = (
        [printable(name) for name in inputs[len(inputs) - count :]] if inputs else list(map(str, range(1, count + 1)))
    )
    text = lines(modes, directions, rows.tolist()) if len(rows) else []
    if text and len(rows) < len(modes):
        text.append(f"and {counted(len(modes) - len(rows), 'more row')} in rom.modes")
    holder = "the band's modes hold" if certificate.band else "the converged modes hold"
    for name, share, whole in zip(directions, modes.mass_share, modes.total_mass):
        text.append(f"{holder} {share:.1%} of the mass {whole:.6g} that moves in direction {name}")
    return "\n".join(f"  {'' if index else 'modes'}".ljust(LABEL) + line for index, line in enumerate(text))


def _parts(poles: dict[str, Array], certificate: Certificate | None) -> Iterator[Row]:
    count = {name: counted(len(values), "state") for name, values in poles.items()}
    hertz = bool(certificate and certificate.hertz)
    if len(poles["zero"]):
        yield "zero", f"{count['zero']}: rigid motion or conserved quantities, exactly at 0"
    if len(frequencies := poles["oscillating"][::2].imag):
        standing_in = np.isnan(certificate.axis_residuals) if certificate else np.zeros(len(frequencies), bool)
        modes = f" at {rates(frequencies[~standing_in], hertz)}" if not standing_in.all() else ""
        yield "oscillating", f"{count['oscillating']}: undamped, energy conserved{modes}"
        if standing_in.any():
            others = frequencies[standing_in]
            lowest = rates(others[0], hertz, 4)
            yield "", f"the other modes are represented by {counted(len(others), 'oscillator')} from {lowest} up"
    if len(decay := -poles["stable"].real):
        proof = "; decay proved by a Lyapunov matrix" if certificate and certificate.lyapunov is not None else ""
        yield (
            "stable",
            f"{count['stable']}: decay rates from {decay.min():.3g} to {decay.max():.3g} per unit time{proof}",
        )
    if len(unstable := poles["unstable"]):
        yield "unstable", f"{count['unstable']}: UNSTABLE, kept whole, at {listed(unstable)}{ringing(unstable, hertz)}"
    if len(unsplit := poles["unsplit"]):
        growing = unsplit[unsplit.real > GROWING * abs(unsplit).max()]
        warning = f"UNSTABLE, with {counted(len(growing), 'pole')} right of the axis: {listed(growing)}"
        yield "unsplit", f"{count['unsplit']}: {warning if len(growing) else 'no pole right of the axis'}"


def _evidence(certificate: Certificate) -> Iterator[Row]:
    band, horizon = certificate.band, certificate.horizon
    ranges = [span(*band, hertz=True)] if band else []
    ranges += [f"for times up to {horizon:.6g}"] if horizon else []
    chosen = "; pmsrom chose this range, and the model does not hold beyond it" if certificate.band_chosen else ""
    yield "holds", (", ".join(ranges) or "at all frequencies") + chosen
    yield "error", f"{certificate.error}, {MEASURES[certificate.measure]}"
    if certificate.measured is not None:
        size = f"the largest error is {certificate.measured:.1e}" if certificate.measured else "no error above rounding"
        yield "measured", f"at {counted(certificate.samples, 'sample')} of the full model's response, {size}"
    if certificate.preserved:
        yield "preserves", "; ".join(PRESERVED[name] for name in certificate.preserved)
    if certificate.stable_error:
        yield "stable error", f"{certificate.stable_error}, absolute"
    if share := certificate.energy_share:
        yield "energy kept", f"{share.value:.4%} ({share.kind}) of the initial state's lasting energy"
    yield from _spectrum(certificate)
    if certificate.overlooked.value:
        yield "overlooked", f"no missing undamped mode has a share of the ports above {certificate.overlooked}"
    if len(certificate.near_axis):
        yield "near axis_tol", listed(certificate.near_axis)
    if len(certificate.near_zero):
        yield "near zero_tol", f"stiffness ratios {listed(certificate.near_zero, 2)}"


def _spectrum(certificate: Certificate) -> Iterator[Row]:
    yield "stability", _stability(certificate)
    if certificate.modes is not None:
        yield "mode count", f"the band holds {counted(certificate.modes, 'mode')}, by an inertia count; all were found"
    residuals = [
        f"{kind} {max(one.right, one.left):.0e}{'' if one.converged else ' (UNCONVERGED)'}"
        for kind, one in certificate.subspaces.items()
    ]
    if residuals:
        yield "subspaces", f"residuals on the full model: {', '.join(residuals)}"


def _stability(certificate: Certificate) -> str:
    if certificate.stability == "proved":
        return "proved: the model is dissipative, so none of its poles is unstable"
    if certificate.stability == "computed":
        return "every pole of the full model was computed"
    if certificate.searched is None:
        return "poles that no port touches were not checked"
    (low, high), band = certificate.searched, certificate.band
    other = "other " if "unstable" in certificate.subspaces else ""
    rest = "outside the band" if band and low <= band[0] and high >= band[1] else "outside that range"
    return (
        f"searched {span(low, high, certificate.hertz, 4)}: no {other}pole there is unstable. "
        f"Poles {rest} that no port touches were not checked"
    )


def _cost(certificate: Certificate) -> Iterator[Row]:
    time = f"{certificate.seconds['total']:.2f} s on {counted(certificate.ranks, 'rank')}"
    if not certificate.factorisations:
        yield "cost", f"{time}; small enough to be treated whole"
        return
    work = f"{counted(certificate.factorisations, 'shift')} and {counted(certificate.solves, 'solve')}"
    yield "cost", f"{time}; core of {certificate.core} vectors from {work} by {certificate.solver}"

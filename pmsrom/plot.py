"""Pictures of a reduced model. Each function returns a matplotlib figure, for `save` or `savefig`.

None is collective, and none needs PETSc or a display. To draw in a window, pass `figure=matplotlib.pyplot.figure()`.
"""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pmsrom.atomic import replacing
from pmsrom.errors import DependencyError, InputError
from pmsrom.linalg.arrays import Array
from pmsrom.model import ReducedModel
from pmsrom.model.reduced import port_names
from pmsrom.model.simulation import Run, duration
from pmsrom.systems.names import printable
from pmsrom.verification import Verification

__all__ = ["energy", "errors", "overview", "poles", "response", "save", "simulation"]

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg")
# Okabe and Ito's palette, whose colours differ for colour-blind readers too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
PARTS = {
    "zero": ("black", "s"),
    "oscillating": (COLOURS[0], "o"),
    "stable": (COLOURS[2], "x"),
    "unstable": (COLOURS[5], "^"),
    "unsplit": ("grey", "+"),
}
SAMPLES = 1500
# Decades shown below the largest value of a curve that may fall to zero.
DEPTH = 12
# An output and an input, by index.
Channel = tuple[int, ...]


def response(
    rom: ReducedModel,
    verification: Verification | None = None,
    *,
    band: tuple[float, float] | None = None,
    hz: bool | None = None,
    figure: Any = None,
) -> Any:
    """Draw the size and the phase of the frequency response.

    Args:
        rom: The reduced model.
        verification: The result of `pmsrom.verify`, which adds the full model's samples and a panel with the error.
        band: (low, high) in rad/s, by default where the model holds.
        hz: Show frequencies in Hz, by default for a structure.
        figure: The figure or subfigure to draw in, by default a new one.

    Returns:
        The figure.

    Raises:
        InputError: `band` does not have 0 <= low < high.
        DependencyError: matplotlib is not installed.
    """
    figure, (unit, unit_name) = _figure(figure, 7, 8 if verification else 6), _unit(rom, hz)
    rows = figure.add_gridspec(3 if verification else 2, height_ratios=(2, 1, 1)[: 3 if verification else 2])
    top = figure.add_subplot(rows[0])
    # Programs find the error's panel second among the figure's axes.
    *others, phase = (figure.add_subplot(rows[row], sharex=top) for row in range(rows.nrows - 1, 0, -1))
    (omega, scale), (drawn, subject) = _frequencies(rom, verification, band), _as_drawn(rom)
    ports = list(np.ndindex(len(rom.C), drawn.B.shape[1]))
    channels = _channels(rom, ports) if len(ports) <= len(COLOURS) else None
    curves = _sizes(drawn.frequency_response(omega), channels)
    _draw_curves(top, omega / unit, curves)
    if verification:
        for samples, colour in zip(_sizes(verification.full, channels).values(), COLOURS):
            top.plot(verification.frequencies / unit, samples, "o", color=colour, fillstyle="none")
        top.plot([], [], "o", color="black", fillstyle="none", label="samples of the full model")
        _true_error(others[0], verification, unit)
    _draw_phases(phase, rom, channels or _channels(rom, _strongest(rom, omega)), omega, verification, unit)
    top.set(xscale=scale, xlim=omega[[0, -1]] / unit)
    if rom.certificate and (held := rom.certificate.band):
        spans = [span for span in ((omega[0], held[0]), (held[1], omega[-1])) if span[0] < span[1]]
        for index, span in enumerate(spans):
            top.axvspan(*np.divide(span, unit), color="0.92", label=None if index else "outside the model's band")
    _logarithmic(top, np.concatenate(list(curves.values())))
    _finish(top, f"{subject} of the reduced model (order {rom.order})", "", "magnitude")
    panels = [top, phase, *others]
    panels[-1].set_xlabel(f"frequency ({unit_name})")
    for axes in panels[:-1]:
        axes.tick_params(labelbottom=False)
    return figure


def _unit(rom: ReducedModel, hz: bool | None) -> tuple[float, str]:
    hz = bool(rom.certificate and rom.certificate.hertz) if hz is None else hz
    return (math.tau, "Hz") if hz else (1.0, "rad/s")


def _as_drawn(rom: ReducedModel, rows: list[int] | None = None) -> tuple[ReducedModel, str]:
    """The model whose response on the axis is what `verify` measures: for some `rows`, or as few as carry its norm."""
    B, D = (rom.B, rom.D) if rom.B.size else (rom.x0[:, None], np.zeros((len(rom.C), 1)))
    readers = np.hstack([rom.C, D])[slice(None) if rows is None else rows]
    if rows is None and len(readers) > max(len(COLOURS), readers.shape[1]):
        readers = np.linalg.qr(readers, mode="r")
    C, D = np.hsplit(readers, [rom.order])
    subject = "Frequency response" if rom.B.size else "Transform of the free response"
    if rom.certificate and (horizon := rom.certificate.horizon):
        return ReducedModel(rom.A - np.eye(rom.order) / (2 * horizon), B, C, D), f"{subject}, 1/(2T) right of the axis,"
    return ReducedModel(rom.A, B, C, D, sizes=rom.sizes), subject


def _labels(rom: ReducedModel) -> tuple[list[str], list[str]]:
    """The ports' names as matplotlib needs them: it reads $ as mathematics, and hides a label that starts with _."""
    inputs, outputs = (
        [" " * name.startswith("_") + printable(name).replace("$", r"\$") for name in names]
        for names in port_names(rom, ("input ", "output "))
    )
    return inputs, outputs


def _channels(rom: ReducedModel, ports: Sequence[Channel]) -> dict[str, Channel]:
    inputs, outputs = _labels(rom)
    return {f"{inputs[j] if inputs else 'input 1'} to {outputs[i]}": (i, j) for i, j in ports}


def _strongest(rom: ReducedModel, omega: Array) -> list[Channel]:
    """The output and the input with the largest gain in the middle of the range."""
    gains = abs(_as_drawn(rom, list(range(len(rom.C))))[0].frequency_response(omega[len(omega) // 2])[0])
    return [divmod(int(np.nan_to_num(gains).argmax()), gains.shape[1])] if gains.size else []


def _sizes(values: Array, channels: dict[str, Channel] | None) -> dict[str, Array]:
    values = np.where(np.isfinite(values).all(axis=(1, 2), keepdims=True), values, 0)
    if channels is None:
        return {"largest gain over all inputs and outputs": np.linalg.norm(values, 2, axis=(1, 2))}
    return {name: abs(values[:, i, j]) for name, (i, j) in channels.items()}


def _draw_phases(
    axes: Any, rom: ReducedModel, channels: dict[str, Channel], omega: Array, samples: Verification | None, unit: float
) -> None:
    """In degrees from -270 to 90, so that a spring's 0 and a mass's -180 lie clear of the cut."""

    def degrees(values: Array) -> Array:
        return np.asarray(np.angle(1j * values, deg=True) - 90)

    values = _as_drawn(rom, [i for i, _ in channels.values()])[0].frequency_response(omega)
    curves = {name: degrees(values[:, row, j]) for row, (name, (_, j)) in enumerate(channels.items())}
    for curve in curves.values():
        curve[1:][abs(np.diff(curve)) > 270] = np.nan
    _draw_curves(axes, omega / unit, {f"phase of {name}": curve for name, curve in curves.items()})
    for (i, j), colour in zip(channels.values() if samples else (), COLOURS):
        assert samples is not None
        axes.plot(samples.frequencies / unit, degrees(samples.full[:, i, j]), "o", color=colour, fillstyle="none")
    axes.set(ylim=(-285, 105), yticks=range(-270, 91, 90))
    _finish(axes, "", "", "phase (degrees)", legend=len(channels) == 1 < rom.D.size)


def _frequencies(
    rom: ReducedModel, verification: Verification | None, band: tuple[float, float] | None
) -> tuple[Array, str]:
    """Where to evaluate, and the scale of that axis: linear for a band with resonances in it."""
    found = rom.poles[rom.poles != 0]
    slowest, fastest = (abs(found).min(), abs(found).max()) if len(found) else (1.0, 1.0)
    band = band or (rom.certificate.band if rom.certificate else None)
    low, high = band or (slowest / 10, 10 * fastest)
    if not 0 <= low < high < math.inf:
        raise InputError(f"band must be (low, high) in rad/s with 0 <= low < high, not {band!r}")
    peaks = found[(found.imag > 10 * abs(found.real)) & (found.imag > low) & (found.imag < high)]
    linear = band is not None and not low and len(peaks) > 0 and peaks.imag.min() > high / 50
    low = low or (high / 200 if linear else min(slowest, high) / 10)
    if verification:
        sampled = verification.frequencies[verification.frequencies > 0]
        low, high = sampled.min(initial=1.1 * low) / 1.1, max(high, sampled.max(initial=0))
    grid = np.linspace(low, high, SAMPLES) if linear else np.geomspace(low, high, SAMPLES)
    # Points just beside each resonance, so that the height of a peak does not depend on the grid.
    beside = np.outer(peaks.imag, (1 - 1e-4, 1 + 1e-4)).ravel().clip(low, high)
    return np.union1d(grid, beside), "linear" if linear else "log"


def _true_error(axes: Any, verification: Verification, unit: float) -> None:
    measured = np.maximum(verification.errors, np.finfo(float).eps)
    axes.plot(verification.frequencies / unit, measured, "o", color="black", markersize=4, label="measured")
    if verification.low:
        # Drawn at the left edge: six more decades would crowd out the resonances.
        measured = np.append(measured, max(verification.low.error, np.finfo(float).eps))
        edge = axes.get_yaxis_transform()
        axes.plot([0.01], measured[-1:], "<", color="black", transform=edge, label="largest at lower frequencies")
    if verification.estimate:
        axes.axhline(verification.estimate, color=COLOURS[5], linestyle="--", linewidth=1, label="estimate")
    _logarithmic(axes, np.append(measured, verification.estimate or measured[0]), depth=20)
    _finish(axes, "", "", "relative error")


def poles(rom: ReducedModel, *, hz: bool | None = None, figure: Any = None) -> Any:
    """Draw the poles, coloured by part. An axis that spans decades is logarithmic on both sides of zero.

    Args:
        rom: The reduced model.
        hz: Show imaginary parts in Hz, by default for a structure.
        figure: The figure or subfigure to draw in, by default a new one.

    Returns:
        The figure.

    Raises:
        DependencyError: matplotlib is not installed.
    """
    figure, (unit, unit_name) = _figure(figure, 7, 4.5), _unit(rom, hz)
    axes = figure.subplots()
    axes.axvline(0, color="0.6", linewidth=0.8)
    for name, values in rom.part_poles.items():
        if len(values):
            colour, marker = PARTS[name]
            style = {"color": colour, "marker": marker, "fillstyle": "none", "linestyle": ""}
            axes.plot(values.real, values.imag / unit, label=f"{name} ({len(values)})", **style)
    for axis, values in (("x", rom.poles.real), ("y", rom.poles.imag / unit)):
        lengths = abs(values[abs(values) > 1e-12 * abs(rom.poles) / unit])
        if len(lengths) and lengths.max() > 30 * lengths.min():
            first, last = math.floor(math.log10(lengths.min())), math.ceil(math.log10(lengths.max()))
            stride = math.ceil((last - first + 1) / 5)
            decades = 10.0 ** np.arange(first, last + 1, stride)
            getattr(axes, f"set_{axis}scale")("symlog", linthresh=decades[0], linscale=stride)
            getattr(axes, f"set_{axis}ticks")(np.r_[-decades[::-1], 0, decades])
            reach = 2 * max(decades[0] / 4, values.max()), 2 * min(-decades[0] / 4, values.min())
            getattr(axes, f"set_{axis}lim")(reach[::-1])
    _finish(axes, "Poles", "real part (1 / time)", f"imaginary part ({unit_name})")
    return figure


def energy(rom: ReducedModel, run: Run | None = None, *, figure: Any = None) -> Any:
    """Draw the energy of each part over time.

    Args:
        rom: The reduced model.
        run: The result of `rom.simulate`. By default a run from the initial state, or else after an impulse.
        figure: The figure or subfigure to draw in, by default a new one.

    Returns:
        The figure.

    Raises:
        DependencyError: matplotlib is not installed.
    """
    figure, title = _figure(figure, 7, 4.5), "Energy"
    if run is None:
        start, title = rom.x0, "Energy from the initial state"
        if not start.any() and rom.B.any():
            channel = int(rom.B.any(axis=0).argmax())
            start, title = rom.B[:, channel], f"Energy after an impulse at {_labels(rom)[0][channel]}"
        run = rom.simulate(np.linspace(0, duration(rom), SAMPLES), x0=start)
    axes = figure.subplots()
    axes.plot(run.times, run.energy, color="0.8", linewidth=5, label="total")
    curves = [run.energy]
    for name, block in rom.sizes.blocks.items():
        states = run.states[:, block]
        if (curve := np.einsum("ij,ij->i", states @ rom.energy[block, block], states) / 2).any():
            free = name == "oscillating" and not run.inputs.any() and curve[0]
            drift = f", constant to {np.ptp(curve) / abs(curve[0]):.0e}" if free and np.ptp(curve) else ""
            axes.plot(run.times, curve, color=PARTS[name][0], linewidth=1.3, label=f"{name} part{drift}")
            curves.append(curve)
    if run.inputs.any() or (np.concatenate(curves) < 0).any():
        axes.axhline(0, color="0.6", linewidth=0.8)
    else:
        _logarithmic(axes, np.concatenate(curves))
    _finish(axes, title, "time", "energy")
    return figure


def simulation(rom: ReducedModel, run: Run, *, figure: Any = None) -> Any:
    """Draw the outputs of a run, or their norm if there are more than six, above the energy.

    Args:
        rom: The reduced model.
        run: The result of `rom.simulate`.
        figure: The figure or subfigure to draw in, by default a new one.

    Returns:
        The figure.

    Raises:
        DependencyError: matplotlib is not installed.
    """
    figure = _figure(figure, 8, 7)
    upper, lower = figure.subfigures(2)
    energy(rom, run, figure=lower)
    axes = upper.subplots()
    if run.outputs.shape[1] > len(COLOURS):
        curves = {f"norm of the {run.outputs.shape[1]} outputs": np.linalg.norm(run.outputs, axis=1)}
    else:
        curves = dict(zip(_labels(rom)[1], run.outputs.T))
    _draw_curves(axes, run.times, curves)
    _finish(axes, "Outputs", "time", "output")
    return figure


def errors(rom: ReducedModel, *, figure: Any = None) -> Any:
    """Draw the estimated error of each order that the same reduction offers.

    Args:
        rom: The reduced model.
        figure: The figure or subfigure to draw in, by default a new one.

    Returns:
        The figure.

    Raises:
        InputError: The model has no error estimates, since it did not come from `pmsrom.reduce`.
        DependencyError: matplotlib is not installed.
    """
    if not rom.errors:
        raise InputError("this model has no error estimates, since it did not come from pmsrom.reduce")
    figure = _figure(figure, 7, 4.5)
    axes = figure.subplots()
    orders, values = np.array(sorted((rom.errors | {rom.order: rom.error}).items())).T
    values = np.maximum(values, np.finfo(float).eps)
    axes.plot(orders, values, ".-", color=COLOURS[0], linewidth=1, label="estimate")
    axes.plot(rom.order, values[orders == rom.order], "o", color=COLOURS[5], label=f"this model: {rom.error:.1e}")
    axes.set_xlim(0, 1.05 * orders.max() + 0.5)
    axes.xaxis.get_major_locator().set_params(integer=True)
    _logarithmic(axes, values, depth=20)
    _finish(axes, "Error against order", "order", "relative error")
    return figure


def overview(
    rom: ReducedModel,
    verification: Verification | None = None,
    *,
    band: tuple[float, float] | None = None,
    hz: bool | None = None,
    figure: Any = None,
) -> Any:
    """Draw the response, the poles, the energy and any error estimates on one page.

    Args:
        rom: The reduced model.
        verification: As for `response`.
        band: As for `response`.
        hz: Show frequencies in Hz, by default for a structure.
        figure: The figure or subfigure to draw in, by default a new one.

    Returns:
        The figure.

    Raises:
        InputError: `band` does not have 0 <= low < high.
        DependencyError: matplotlib is not installed.
    """
    figure = _figure(figure, 13, 11.5 if verification else 10)
    upper, lower = figure.subfigures(2, height_ratios=(2, 1) if verification else (3, 2))
    response(rom, verification, band=band, hz=hz, figure=upper)
    panels = lower.subfigures(1, 3 if rom.errors else 2)
    poles(rom, hz=hz, figure=panels[0])
    energy(rom, figure=panels[1])
    if rom.errors:
        errors(rom, figure=panels[2])
    return figure


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure whole or not at all.

    Args:
        figure: A matplotlib figure.
        path: The file, whose extension gives the format: png, pdf, svg, eps, jpg or jpeg.

    Raises:
        InputError: The extension is none of these, or the file cannot be written.
        DependencyError: matplotlib is not installed.
    """
    with replacing(path) as temporary:
        figure.savefig(temporary, format=picture_format(path), dpi=120)


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that `save` would write, or the error that it would raise."""
    _figure_type()
    if (extension := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"cannot tell what kind of picture {path} is to be; end it in .png, .pdf or .svg")
    return extension


def _figure_type() -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise DependencyError("pictures need matplotlib: pip install matplotlib") from error
    return Figure


def _figure(figure: Any, width: float, height: float) -> Any:
    return _figure_type()(figsize=(width, height), layout="constrained") if figure is None else figure


def _draw_curves(axes: Any, points: Array, curves: dict[str, Array]) -> None:
    """Each is thinner than the last, so that equal ones, as reciprocity makes them, all show."""
    widths = np.linspace(1.2, min(4, len(curves) - 0.2), len(curves))[::-1]
    for (name, curve), colour, width in zip(curves.items(), COLOURS, widths):
        axes.plot(points, curve, color=colour, linewidth=width, label=name)


def _logarithmic(axes: Any, values: Array, depth: int = DEPTH) -> None:
    if len(values := values[np.isfinite(values) & (values > 0)]):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(values.min(), values.max() / 10.0**depth) / 4, 4 * values.max())


def _finish(axes: Any, title: str, horizontal: str, vertical: str, legend: bool = True) -> None:
    axes.set(title=title, xlabel=horizontal, ylabel=vertical)
    axes.grid(color="0.9")
    axes.set_axisbelow(True)
    if legend:
        axes.legend(fontsize="small", loc="best")

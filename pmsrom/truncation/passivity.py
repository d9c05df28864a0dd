"""Whether a core's own energy proves it passive, as it then does for every Galerkin projection.

A model is passive if some storage x' P x / 2 >= 0 never rises faster than the supplied power u' y.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from pmsrom.errors import InputError
from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import OFFSET
from pmsrom.linalg.arrays import Array
from pmsrom.linalg.matrices import is_definite, symmetric_part
from pmsrom.spectrum.separation import Separation

# A product of sparse matrices and its projection leave about this share of their terms' magnitudes as rounding.
ROUNDING = 1e-12
# Power below this share of the response is the core's error, and not proof of a source.
CLEARLY = 1e-6
# Points per decade at which power is looked for.
DENSITY = 20


def storage_factor(core: Core, found: Separation, everywhere: bool) -> float | None:
    """The factor that makes the energy of an exact `core` a storage. It allows for the units of the outputs.

    There may be none, if the core holds `everywhere` on the axis, is stable, and takes in power at all frequencies.

    Raises:
        InputError: Neither shows the system passive. The message says whether its response shows the opposite.
    """
    terms, inputs, damping = core.primal.operator, core.inputs, core.degree - 1
    load, reader = core.primal.load[0][:, :inputs], core.readers[-1].T
    fitted = float(np.sum(load * reader) / np.sum(load**2))
    energies = [k for k in range(core.degree + 1) if k != damping]
    if not all(np.array_equal(terms[k], terms[k].T) and _semidefinite(terms[k], core.magnitudes[k]) for k in energies):
        flaw = f"{'M or K' if damping else 'E'} is not symmetric and semidefinite"
    elif not _semidefinite(terms[damping], _losses(core)):
        flaw = "the damping can add energy" if damping else "A + A' is not negative semidefinite"
    elif damping and core.readers[0].any():
        flaw = "the outputs read displacements, where power is force times velocity"
    elif factor := next((one for one in (1.0, fitted) if one > 0 and _balances(core, one * load - reader, one)), None):
        return factor
    else:
        flaw = f"the outputs do not read where the inputs act ({'C_velocity' if damping else 'C'} is no multiple of B')"
    source, parts = _source(found, core, everywhere), found.parts
    if not source and everywhere and not (parts.zero.order or parts.oscillating.order):
        return None
    raise InputError(f"passivity cannot be preserved: {source or _unproved(core)}, and {flaw}")


def least_power(responses: Array) -> Array:
    """The least mean power that an input of unit size supplies, for each of the `responses`."""
    return np.asarray(np.linalg.eigvalsh(responses + responses.conj().transpose(0, 2, 1))[:, 0] / 2)


def whole_axis(poles: Array) -> Array:
    """Points from far below the slowest of these nonzero `poles` to far above the fastest, and across each peak."""
    sizes, upper = abs(poles) if len(poles) else np.ones(1), poles[poles.imag > 0]
    across = upper.imag + np.maximum(abs(upper.real), OFFSET * upper.imag) * np.array(
        [[-3], [-1], [-0.3], [0.3], [1], [3]]
    )
    decades = np.log10(sizes.max() / sizes.min()) + 4
    return 1j * np.r_[np.geomspace(sizes.min() / 100, sizes.max() * 100, int(DENSITY * decades)), abs(across.ravel())]


def _losses(core: Core) -> Array:
    """The magnitudes of the term that dissipates. Undamped unknowns take in rounding from the others."""
    sizes = core.magnitudes
    return sizes[0] if core.degree == 1 else sizes[1] + np.sqrt(sizes[0] * sizes[2])


def _semidefinite(matrix: Array, magnitudes: Array) -> bool:
    return is_definite(symmetric_part(matrix) + np.diag(ROUNDING * magnitudes + (magnitudes == 0)))


def _balances(core: Core, mismatch: Array, factor: float) -> bool:
    """The Kalman-Yakubovich-Popov inequality: losses and feedthrough make up for any `mismatch` of the ports."""
    damping, D = core.degree - 1, core.feedthrough[:, : core.inputs]
    scale = np.sqrt(core.magnitudes[-1])[:, None]
    rounding = abs(mismatch / scale) <= ROUNDING * la.norm(core.readers[-1].T / scale, axis=0)
    coupling = np.where(rounding, 0, -mismatch / 2)
    supply = np.block([[factor * core.primal.operator[damping], coupling], [coupling.T, D]])
    ports = np.where(coupling.any(0) | D.any(0) | D.any(1), abs(D).sum(0) + abs(D).sum(1) + 1e-300, 0)
    return _semidefinite(supply, np.r_[factor * _losses(core), ports])


def _source(found: Separation, core: Core, everywhere: bool) -> str | None:
    """Where the response shows that the system gives out power."""
    if found.parts.unstable.order:
        return "the system is not passive, since it is unstable"
    points, parts = whole_axis(found.parts.spectrum.poles) if everywhere else found.grid.points, found.parts
    columns = np.tile(np.eye(found.D.shape[1], core.inputs), (len(points), 1, 1))
    pieces = parts.zero, parts.oscillating, parts.stable, parts.spurious
    responses = sum(part.response(points, columns) for part in pieces) + found.D @ columns
    shares = least_power(responses) / np.maximum(la.norm(responses, axis=(1, 2)), found.grid.scale.min())
    if shares.min() > -CLEARLY:
        return None
    return f"the system is not passive, since it gives out power at {points[shares.argmin()].imag:.4g} rad/s"


def _unproved(core: Core) -> str:
    way_out = " (give energy=, without E, or multiply the equations so that E holds the energy)" * (core.degree == 1)
    return f"the equations do not show that the system is passive{way_out}"

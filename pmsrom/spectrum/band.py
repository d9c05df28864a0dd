"""Every pole on or right of the axis in a band, whether or not a port touches it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pmsrom.krylov import loop
from pmsrom.krylov.core import Core
from pmsrom.krylov.goal import Goal
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.methods import oscillators
from pmsrom.methods.split import Parts
from pmsrom.parallel.collective import on_root
from pmsrom.spectrum.counting import AROUND_ZERO, count_band
from pmsrom.spectrum.dissipation import semidefinite
from pmsrom.spectrum.found import Found
from pmsrom.spectrum.rounding import rounded_zeros
from pmsrom.spectrum.search import MARGIN, NEAR_AXIS, Search
from pmsrom.spectrum.separation import split_core
from pmsrom.systems.shifted import ShiftedSolver


@dataclass(frozen=True)
class BandSpectrum:
    """The `parts` of the system's projection onto `space`, which holds its invariant subspaces in a band.

    `parts` is None if there is no pole. Its oscillators are all modes of the system. `shown` names what makes the list
    complete: "computed", "counted" or "searched", and None if nothing does. `unfound` modes at zero were only counted.
    """

    space: Space
    parts: Parts | None
    near_zero: Array
    shown: str | None
    notes: tuple[str, ...] = ()
    unfound: int = 0


def band_spectrum(solver: ShiftedSolver, goal: Goal) -> BandSpectrum:
    """Find the poles on and right of the axis whose frequency lies in the goal's band. Collective.

    An undamped symmetric structure has its modes counted by inertia. Any other system is searched.

    Args:
        solver: Solves with the shifted pencil.
        goal: The band, and the tolerances for the axis and for zero.

    Returns:
        The subspaces, split into parts.
    """
    pencil, found, unfound = solver.pencil, Found(solver.pencil), 0
    goal, shown = replace(goal, precision=pencil.precision), "computed"
    if pencil.layout.size * pencil.degree <= loop.OWN_CORE:
        space = Space(pencil, whole=True, rounding=goal.rigid_ratio)
    else:
        shown, unfound = _find(solver, found, goal)
        space = Space(pencil, singular=solver.singular, rounding=goal.rigid_ratio)
        found.join(space)
    if not space.size:
        return BandSpectrum(space, None, np.zeros(0), shown or None, unfound=unfound)
    core, comm = found.confirming(space.core(outputs=False)), pencil.layout.comm
    parts, near_zero, notes = on_root(comm, partial(_split, core, goal))
    if parts.unstable.order and semidefinite(solver, pencil.terms, goal):
        parts, near_zero, notes = on_root(comm, partial(_split, core, replace(goal, dissipative=True)))
    complete = shown and _accounts_for(parts, found.poles[False], goal)
    return BandSpectrum(space, parts, near_zero, shown if complete else None, notes, unfound)


def _find(solver: ShiftedSolver, found: Found, goal: Goal) -> tuple[str, int]:
    """What shows that `found` is complete, if anything, and how many modes at zero it lacks all the same."""
    assert goal.band is not None
    pencil, (low, high) = solver.pencil, goal.band
    # Rounding scatters the poles at zero to all sides.
    scatter = 0.0 if low else 2 * goal.rigid_ratio ** (1 / pencil.degree) * pencil.typical
    countable = pencil.conservative and solver.solves_complex and semidefinite(solver, pencil.terms[-1:], goal)
    if countable and (tally := count_band(solver, found, (low, max(high, scatter)))):
        return "counted" * tally.complete, tally.unfound
    stable = semidefinite(solver, pencil.terms, goal)
    if stable and pencil.cannot_ring:
        if low:
            return "searched", 0
        # All its poles are real and none is positive, which leaves zero.
        high = AROUND_ZERO[0] * pencil.slowest
    search = Search(solver, found, (low, max(high, scatter)), goal.axis_tol, every_copy=True, scatter=scatter)
    search.finish(np.zeros(0, complex), stable)
    return "searched" * (search.covered == search.band), 0


def _split(core: Core, goal: Goal) -> tuple[Parts, Array, tuple[str, ...]]:
    """Left vectors are no right ones, so the projection has other poles too. Their residuals give them away."""
    rounding = rounded_zeros(core, goal)
    linear, parts = split_core(rounding.removed_from(core), goal, rounding.zero_tol, None)
    modes = oscillators.pick(parts.oscillating, parts.spectrum.converged[parts.modes])
    return replace(parts, oscillating=modes), np.r_[linear.close, parts.close_to_zero], rounding.notes


def _accounts_for(parts: Parts, poles: Array, goal: Goal) -> bool:
    """Whether the split has confirmed each of SLEPc's `poles` that neither decays nor may be zero."""
    assert goal.band is not None
    lasting = (
        (poles.real >= -NEAR_AXIS * abs(poles)) & goal.covers(abs(poles.imag)) & (abs(poles) > MARGIN * goal.band[1])
    )
    distances = abs(poles[lasting, None] - parts.spectrum.poles[parts.spectrum.converged]).min(1, initial=np.inf)
    return bool((distances <= MARGIN * abs(poles[lasting])).all())

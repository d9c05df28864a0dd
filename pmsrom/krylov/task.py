"""What the loop works on: the system as it was stated, or a plainer one with the same Krylov spaces.

Damping that leaves the modes uncoupled changes no Krylov space, so the loop may take the undamped system, whose
matrices stay real. Accelerations are read as displacements. The core is put back as stated afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pmsrom.errors import InputError
from pmsrom.krylov.goal import RESONANT, Goal
from pmsrom.krylov.loop import is_large
from pmsrom.systems.damping import ClassicalDamping
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.ratio import require_symmetric
from pmsrom.systems.stand_in import Accelerations, undamped, without_accelerations
from pmsrom.systems.swap import swap_notes


@dataclass(frozen=True)
class Task:
    """The `pencil` lacks the `damping` and the `accelerations`. A `congruent` model has one basis for both sides."""

    pencil: Pencil
    goal: Goal
    damping: ClassicalDamping | None
    accelerations: Accelerations | None
    congruent: bool

    @property
    def loop_goal(self) -> Goal:
        """What the pencil's core must reach for the stated system to meet the goal."""
        goal = self.goal
        if self.damping and goal.band:
            # Damping widens each mode's peak, so those below the band count too.
            goal = replace(goal, band=(0.0, goal.band[1]))
        # Only an error relative to the response at each frequency is the same for displacements and accelerations.
        return replace(goal, horizon=None, pointwise=True) if self.accelerations else goal


def plan(system: Any, goal: Goal, prefix: str, own_solver: bool) -> Task:
    """The task of reducing `system`. A user's `own_solver` ties the loop to the matrices as given. Collective.

    Raises:
        InputError: The system cannot have what is to be preserved, or its mass and stiffness seem swapped.
    """
    _require_preservable(system, goal.preserve)
    notes = []
    if "static" in goal.preserve and goal.band and goal.band[0]:
        goal = replace(goal, band=(0.0, goal.band[1]))
        notes.append("The band was made to start at zero, since the static gain is preserved.")
    plain, accelerations = without_accelerations(system)
    congruent = bool(accelerations or {"second_order", "passivity"} & set(goal.preserve))
    rate, damping = goal.band[1] if goal.band else None, ClassicalDamping.of(system)
    pencil_of = partial(Pencil, prefix=prefix, rate=rate, use_energy=not own_solver, tidy=True, congruent=congruent)
    if damping and not damping.ratio and (own_solver or not _pays(system, damping, goal)):
        damping = None
    pencil = pencil_of(undamped(plain) if damping else plain)
    if damping and damping.ratio:
        require_symmetric(pencil)
    elif damping and not (pencil.conservative and is_large(pencil)):
        pencil, damping = pencil_of(plain), None
    if "second_order" in goal.preserve and (pencil.parity[0], pencil.parity[2]) != (1, 1):
        raise InputError("the second-order form cannot be preserved with symmetric matrices: M or K is not symmetric")
    pencil.notes += [*notes, *swap_notes(pencil, goal.band, is_large(pencil))]
    return Task(pencil, goal, damping, accelerations and accelerations.starting(pencil), congruent)


def _pays(system: Any, rayleigh: ClassicalDamping, goal: Goal) -> bool:
    """Whether the undamped core is needed anyway: all modes of a band from zero make peaks.

    Accelerations do not fade with frequency, and so need a band. The undamped modes show where to end it.
    """
    if system.q0 is not None or system.v0 is not None or goal.horizon:
        return False
    if goal.band is None:
        return system.Ct_acceleration is not None
    return not goal.band[0] and rayleigh.ratios(goal.band[1]) < RESONANT


def _require_preservable(system: Any, preserve: tuple[str, ...]) -> None:
    inputs, outputs = system.B.shape[1], None if system.Ct is None else system.Ct.shape[1]
    if "second_order" in preserve and not hasattr(system, "M"):
        raise InputError("the second-order form cannot be preserved: the system is of first order. Give its M and K")
    if "static" in preserve and not inputs:
        raise InputError("the static gain cannot be preserved: the system has no inputs")
    if "passivity" in preserve and inputs != outputs:
        raise InputError(
            "passivity cannot be preserved: the supplied power u' y needs an output for each input, but the inputs "
            f"number {inputs} and the outputs {outputs or 'are the whole state'}"
        )
    if "passivity" in preserve and getattr(system, "Ct_acceleration", None) is not None:
        raise InputError(
            "passivity cannot be preserved: the outputs read accelerations, where power is force times velocity"
        )

"""Notice a mass and a stiffness that were given in each other's place."""

from __future__ import annotations

import numpy as np

from pmsrom.errors import InputError
from pmsrom.parallel.collective import total
from pmsrom.parallel.operator import Operator
from pmsrom.systems.pencil import Pencil
from pmsrom.systems.scaling import apply, ratio

# A swap inverts the frequencies. In any usual units, single elements ring faster than this many rad/s.
SLOWEST_ELEMENTS = 1.0
# On exports of solids, frames and shafts, a stiffness has at most half the coherence of its mass.
CLEARLY = 1.5
# Nobody means a band that ends so many times above every frequency of the model.
FAR_ABOVE = 100.0


def swap_notes(pencil: Pencil, band: tuple[float, float] | None, large: bool) -> list[str]:
    """A note if M and K look swapped. Collective.

    Raises:
        InputError: They do, and the model is `large`. Its lowest modes are then the mesh's highest, which lie too close
            together to be found in any useful time. A band that ends below them is taken as meant.
    """
    if pencil.degree != 2 or not pencil.assembled or pencil.typical >= SLOWEST_ELEMENTS:
        return []
    slow = f"single unknowns ring at only about {pencil.typical:.1e} rad/s"
    if _coherence(pencil.terms[0].operator) <= CLEARLY * _coherence(pencil.terms[-1].operator):
        beyond = band is not None and band[1] > FAR_ABOVE * pencil.fastest
        return [f"Mass and stiffness may be swapped, or in other units: {slow}, far below the band's top."] * beyond
    evidence = f"{slow}, and the entries in the mass's rows cancel as those of a stiffness do"
    if large and not (band and band[1] < pencil.typical):
        raise InputError(
            f"mass and stiffness seem to be swapped: {evidence}. Swap them back; if they are right, give a band that "
            "ends below that frequency"
        )
    return [f"Mass and stiffness seem to be SWAPPED: {evidence}."]


def _coherence(operator: Operator) -> float:
    """The mean of each row's sum over that of its magnitudes, with a unit diagonal. A stiffness's rows cancel."""
    entries, diagonal = operator.absolute(), operator.mat.getDiagonal().array.real.copy()
    unit = np.sqrt(ratio(np.ones(len(diagonal)), abs(diagonal)))
    sums, sizes = np.sign(diagonal) * apply(operator, unit), apply(entries, unit)
    shares = sums[diagonal != 0] / sizes[diagonal != 0]
    entries.mat.destroy()
    summed, count = total(operator.layout.comm, np.array([shares.sum(), len(shares)]))
    return float(max(summed, 0) / max(count, 1))

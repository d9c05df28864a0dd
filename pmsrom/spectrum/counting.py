"""Count the modes of an undamped symmetric structure by inertia, and find as many as were counted.

With a semidefinite M, the number of negative eigenvalues of K + z M rises by one wherever z falls past the square of a
pole. Two factorisations therefore count the poles between them: the Sturm count of structural codes.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pmsrom.spectrum.found import Found
from pmsrom.spectrum.invariant import Invariant
from pmsrom.spectrum.regions import Rectangle
from pmsrom.spectrum.search import CYCLES, MOST_FRUITLESS, ROOM
from pmsrom.systems.shifted import ShiftedSolver

# A slice with more modes than this is halved, since the work on a Krylov space grows with its square.
MOST_IN_SLICE = 60
# Modes of one frequency cannot be sliced apart. Each takes a run, so beyond this many they are only counted.
MOST_REPEATED = 200
# Frequencies closer than this share are not sliced apart, and the band is widened by as much.
THINNEST = 1e-5
# Rounding scatters the poles of rigid motions up to the root of its size. A slice around zero takes these shares
# of the mesh's rate at least, and at most.
AROUND_ZERO = (1e-6, 1e-4)


@dataclass(frozen=True)
class Edge:
    """A real or imaginary `shift`, and the number of `negative` eigenvalues of P there."""

    shift: complex
    negative: int

    @classmethod
    def live(cls, solver: ShiftedSolver) -> Edge | None:
        """That of the live factorisation, if it shows its inertia."""
        negative = solver.negative
        return None if negative is None else cls(complex(solver.shift or 0), negative)


@dataclass(frozen=True)
class Slice:
    """The poles between two edges, which run down the real axis and then up the imaginary one."""

    lower: Edge
    upper: Edge

    @property
    def count(self) -> int:
        return self.upper.negative - self.lower.negative

    @property
    def region(self) -> Rectangle:
        lower, upper = self.lower.shift, self.upper.shift
        blur = THINNEST * max(abs(lower), abs(upper))
        return Rectangle(lower.imag, upper.imag or blur, upper.real, lower.real or blur)

    def fill(self, subspace: Invariant) -> bool:
        """Grow `subspace` from random starts until it holds the poles counted. Return whether it does. Collective."""
        fruitless, region = 0, self.region
        while (lacking := self.count - int(region.contains(subspace.poles).sum())) > 0 and fruitless < MOST_FRUITLESS:
            run = subspace.run([region], (ROOM + 2 * lacking) << fruitless, CYCLES)
            fruitless = 0 if region.contains(run.poles).any() else fruitless + 1
        return not lacking


@dataclass(frozen=True)
class Tally:
    """So many `modes` were counted, and all were found if `complete`, but for some `unfound` ones at zero."""

    modes: int
    complete: bool
    unfound: int = 0


def count_band(solver: ShiftedSolver, found: Found, band: tuple[float, float]) -> Tally | None:
    """Add to `found` all modes in `band`, and in a band from zero the real poles up to its top. Collective.

    Returns:
        The count, or None if the factorisations do not show their inertia.
    """
    low, high, rate = band[0] * (1 - THINNEST), band[1] * (1 + THINNEST), solver.pencil.slowest
    slow = float(np.clip(high / 30, AROUND_ZERO[0] * rate, AROUND_ZERO[1] * max(rate, high)))
    edges = []
    for shift in [1j * low, 1j * high] if low > slow else [slow, 1j * slow, 1j * max(high, 2 * slow)]:
        solver.move(shift)
        if (edge := Edge.live(solver)) is None:
            return None
        edges.append(edge)
    if edges[0].shift.real and edges[0].negative and high > slow:
        edges.insert(0, _edge(solver, high))
    tallies = [_slice(solver, found, Slice(*pair)) for pair in pairwise(edges)]
    return _sum(tallies)


def _edge(solver: ShiftedSolver, shift: complex) -> Edge:
    solver.move(shift)
    return Edge(complex(solver.shift or 0), solver.negative or 0)


def _slice(solver: ShiftedSolver, found: Found, piece: Slice) -> Tally:
    """Find the modes of one slice from a shift in its middle."""
    if not piece.count:
        return Tally(0, True)
    lower, upper = piece.lower.shift, piece.upper.shift
    at_zero = bool(lower.real and upper.imag)
    if not at_zero:
        middle = _edge(solver, np.sqrt((lower * lower + upper * upper).real / 2 + 0j))
        between = (abs(middle.shift) - abs(lower)) * (abs(upper) - abs(middle.shift))
        if piece.count > MOST_IN_SLICE and between > (THINNEST * abs(middle.shift)) ** 2:
            halves = Slice(piece.lower, middle), Slice(middle, piece.upper)
            return _sum([_slice(solver, found, half) for half in halves])
    if piece.count > MOST_REPEATED:
        return Tally(piece.count, at_zero, piece.count * at_zero)
    if at_zero:
        solver.move(lower)
    subspace = Invariant(solver)
    complete = piece.fill(subspace)
    found.add(subspace, piece.region.contains)
    return Tally(piece.count, complete)


def _sum(tallies: list[Tally]) -> Tally:
    modes, complete, unfound = zip(*(vars(tally).values() for tally in tallies))
    return Tally(sum(modes), all(complete), sum(unfound))

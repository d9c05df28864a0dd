"""Search a band for poles on and right of the axis, from random starts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pmsrom.linalg.arrays import Array
from pmsrom.spectrum.found import Found
from pmsrom.spectrum.invariant import MOST_ROOM, Invariant
from pmsrom.spectrum.regions import Rectangle, Region
from pmsrom.systems.shifted import ShiftedSolver

# A rectangle reaches this share of its height past the axis, so that its edge is clear of the undamped poles.
MARGIN = 0.007
# Where slow decaying poles crowd a rectangle, this share of it around zero is left to a shift of its own, so often.
HOLE, MOST_HOLES = 1e-2, 6
# A real shift serves a rectangle whose height is between these multiples of it, and best at the middle one.
HEIGHTS = (1 / 3, 3.0, 20.0)
# Poles with a damping ratio below this are left for the split to judge.
NEAR_AXIS = 1e-4
# The first Krylov space, the restarts of a run, and how many runs in a row may bring nothing.
ROOM, CYCLES, MOST_FRUITLESS = 16, 12, 2
# Beyond so many states, the dense split of what was found takes minutes.
MOST_STATES = 1200


def clear(subspace: Invariant, regions: Sequence[Region], room: int, every_copy: bool) -> Region | None:
    """Add the poles in the first of `regions` that can be cleared, and return it. Collective.

    One start shows each pole once. With `every_copy`, new starts are tried until one shows nothing, and since
    the list is then the whole job, with twice the patience.
    """
    fruitless = 0
    while len(subspace.poles) < MOST_STATES and fruitless < MOST_FRUITLESS << every_copy:
        run = subspace.run(regions, room, CYCLES, probed=True)
        if run.cleared and not (every_copy and run.cleared.contains(run.poles).any()):
            return run.cleared
        crowded = room < min(2 * run.saw, MOST_ROOM)
        fruitless = 0 if len(run.poles) or crowded else fruitless + 1
        room = room if run.cleared else min(max(2 * room, 3 * run.saw), MOST_ROOM)
    return None


class Search:
    """A search of the poles whose frequency lies in `band`, and whose rate of growth is at most the band's top.

    It adds them to `found`: with `every_copy` all right and left vectors, and otherwise at least one for each pole.
    Those within `scatter` of zero are sought on either side of the axis. Its methods are collective.
    """

    def __init__(
        self,
        solver: ShiftedSolver,
        found: Found,
        band: tuple[float, float],
        axis_tol: float,
        every_copy: bool = False,
        scatter: float = 0.0,
    ) -> None:
        self._solver, self._found, self.band = solver, found, band
        self._axis_tol, self._every_copy, self._scatter = axis_tol, every_copy, scatter
        self._open, self._steps = band[1], MOST_HOLES

    @property
    def covered(self) -> tuple[float, float] | None:
        """The frequencies that have been cleared, from the top of the band down."""
        return (max(self._open, self.band[0]), self.band[1]) if self._open < self.band[1] else None

    @property
    def served(self) -> bool:
        """Whether the live factorisation suits what is left to do."""
        shift, undamped = complex(self._solver.shift or 0), self._solver.pencil.undamped
        if not self._unfinished or self._far or not shift or (shift.imag and not undamped):
            return False
        return HEIGHTS[0] <= (self._open / abs(shift)) ** (2 if undamped else 1) <= HEIGHTS[-1]

    @property
    def _unfinished(self) -> bool:
        return self._open > self.band[0] and self._steps > 0

    @property
    def _far(self) -> bool:
        """Whether most poles below the top lie below the band too, which makes a complex shift pay."""
        return 2 * self.band[0] >= self.band[1] and self._solver.solves_complex

    def step(self, known: Array) -> None:
        """Search with the live factorisation. The `known` poles tell how much room that takes."""
        high, slack = self._open, 2 * self._axis_tol * self._open
        hole, slow = HOLE * high, max(MARGIN * high, self._scatter)
        regions = [Rectangle(0, high, -max(slow, slack), high)]
        if self.band[0] >= hole:
            regions = [Rectangle(self.band[0], high, -max(MARGIN * self.band[0], slack), high)]
        elif hole > self._scatter:
            regions.append(Rectangle(0, high, -max(MARGIN * hole, slack), high, hole))
        cleared = self._clear(regions, known, slow)
        self._steps = self._steps - 1 if cleared else 0
        self._open = max(cleared.low, cleared.hole) if isinstance(cleared, Rectangle) else high

    def finish(self, known: Array, stable: bool = False) -> None:
        """Search what is left, with new factorisations. In a `stable` system only the axis needs it."""
        move = self._solver.try_move
        if self._unfinished and self._far:
            (low, high), width = self.band, self.band[1] - self.band[0]
            regions = [Rectangle(low, high, -max(MARGIN * width, 2 * self._axis_tol * high), width)]
            regions += [] if stable else [Rectangle(low, high, width, high)]
            shifts = np.array([width / HEIGHTS[1] / 2, np.sqrt(width * high)]) + 0.5j * (low + high)
            cleared = all(move(shift) and self._clear([one], known, 0) for shift, one in zip(shifts, regions))
            self._open, self._steps = low if cleared else high, 0
        while self._unfinished and (self.served or move(self._open / HEIGHTS[1])):
            self.step(known)

    def _clear(self, regions: list[Rectangle], known: Array, slow: float) -> Region | None:
        """The least of the regions that the sides could clear."""

        def lasting(poles: Array) -> Array:
            return np.asarray((poles.real >= -max(NEAR_AXIS, 2 * self._axis_tol) * abs(poles)) | (abs(poles) <= slow))

        whole = regions[0]
        nearby = Rectangle(whole.low, whole.high, (whole.low - whole.high) / 4, whole.right).contains(known)
        room, cleared = max(ROOM, 3 * int(nearby.sum())), None
        for side in self._found.sides if self._every_copy else [False]:
            subspace = Invariant(self._solver, side)
            cleared = clear(subspace, regions, room, self._every_copy)
            self._found.add(subspace, lasting)
            if not isinstance(cleared, Rectangle):
                return None
            regions = regions[regions.index(cleared) :]
        return cleared

"""Whether a system has unstable poles that its ports do not show: proved where it can be, and searched where not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmsrom.krylov.goal import Goal
from pmsrom.krylov.ranges import UNDAMPED
from pmsrom.krylov.shifts import counting_shift
from pmsrom.krylov.space import Space
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.spectrum.clusters import Located
from pmsrom.spectrum.converge import from_clusters
from pmsrom.spectrum.counting import MOST_REPEATED, Edge, Slice
from pmsrom.spectrum.dissipation import Proof, semidefinite
from pmsrom.spectrum.found import Found
from pmsrom.spectrum.invariant import Invariant
from pmsrom.spectrum.regions import Rectangle
from pmsrom.spectrum.search import Search
from pmsrom.systems.shifted import ShiftedSolver

# Without a band, the search reaches past the undamped poles by this factor, and past so many of the slowest poles.
PAST, SLOWEST = 1.5, 6
# Rigid motions are found one by one, up to those of six loose bodies.
MOST_RIGID = 37


@dataclass(frozen=True)
class StabilityResult:
    """`how` is "proved", "computed", "searched" or "unchecked". The certificate defines the entries."""

    how: str
    searched: tuple[float, float] | None = None
    modes: int | None = None


class Stability:
    """Proves a model dissipative at once, or else counts or searches, with the loop's factorisations where they serve.

    For an undamped symmetric structure the inertia at the two ends of a band counts its modes. If SLEPc finds that
    many, and none is unstable, the stiffness is semidefinite without a factorisation of its own. Such a proof
    `rests_on_count`, and holds only if the split finds no unstable mode. All is collective.
    """

    def __init__(self, solver: ShiftedSolver, found: Found, goal: Goal) -> None:
        self._solver, self._found, self._goal, pencil = solver, found, goal, solver.pencil
        self._deferred = pencil.terms[:1] if pencil.conservative else []
        self._proof = Proof(solver, pencil.terms[len(self._deferred) :], goal)
        if pencil.symmetric and not pencil.undamped and self._proof.possible and not self._proof.complete:
            # The first factorisation may spare the stiffness one of its own.
            solver.counting = self._dissipative = True
        else:
            self._dissipative = self._proof.finish()
        self._search: Search | None = None
        self._bottom: Edge | None = None
        self._rigid: Basis | None = None
        self._modes: int | None = None
        self.rests_on_count = False

    def counts(self, goal: Goal) -> bool:
        """Whether the modes of the band are still to be counted."""
        return self._bottom is not None and goal.band is not None

    def start(self, rigid: bool) -> None:
        """Use the inertia at the first shift. There, `rigid` motions are cheap to find, with or without a port."""
        self._proof.try_live()
        self._dissipative = self._proof.possible
        self._bottom = Edge.live(self._solver) if self._dissipative and self._solver.pencil.conservative else None
        if not (rigid and self._bottom and (size := 3 * self._bottom.shift.real)):
            return
        subspace, region = Invariant(self._solver), Rectangle(0, size, -size, size)
        if all(subspace.iterate(region) for _ in range(MOST_RIGID)):
            # A null space as large as that of edge elements cannot be found vector by vector.
            self._bottom = None
        else:
            self._found.add(subspace, region.contains)
            self._rigid = subspace.shapes()

    def visit(self, space: Space, goal: Goal, poles: Array, located: Callable[[], Located]) -> bool:
        """Use the live factorisation, given the core's `poles`. Return whether the band's modes are all known."""
        if self.counts(goal) and goal.band and self._solver.shift == counting_shift(goal.band):
            self._count(space, goal.band, located)
        elif not self._dissipative:
            search = self._search or Search(self._solver, self._found, self._range(goal, poles), goal.axis_tol)
            if search.served:
                self._search = search
                search.step(poles)
        return self._modes is not None

    def finish(self, space: Space, goal: Goal, poles: Array, located: Callable[[], Located]) -> StabilityResult:
        """Do what is left, with factorisations of its own. A system that is its own core needs no search."""
        if space.exact:
            return StabilityResult("proved" if self._prove() else "computed")
        if self.counts(goal) and goal.band:
            if self._solver.shift != counting_shift(goal.band):
                self._solver.try_move(counting_shift(goal.band))
            self._count(space, goal.band, located)
        if self._prove():
            return StabilityResult("proved", modes=self._modes)
        search, band = self._search, self._range(goal, poles)
        if search is None or (goal.band and self._solver.solves_complex and search.band != band):
            search = Search(self._solver, self._found, band, goal.axis_tol)
        search.finish(poles)
        return StabilityResult("searched" if search.covered else "unchecked", search.covered, self._modes)

    def _prove(self) -> bool:
        self._dissipative = self._dissipative and self._proof.finish()
        if self._dissipative and not self.rests_on_count:
            self._dissipative = self.prove_stiffness()
        return self._dissipative

    def prove_stiffness(self) -> bool:
        """Whether the stiffness of an undamped symmetric structure is semidefinite. It may take a factorisation."""
        return not self._deferred or semidefinite(self._solver, self._deferred, self._goal)

    def _range(self, goal: Goal, poles: Array) -> tuple[float, float]:
        """The band. Without one, or where every solve is an iteration, the slow end of the spectrum."""
        if goal.band and self._solver.solves_complex:
            return goal.band
        ringing = abs(poles[abs(poles.real) <= UNDAMPED * abs(poles)][: goal.limit])
        sizes = np.r_[PAST * ringing, abs(poles[:SLOWEST]) * np.sqrt(PAST)]
        top = float(sizes.max(initial=0)) or self._solver.pencil.typical
        return 0.0, min(top, goal.band[1]) if goal.band else top

    def _count(self, space: Space, band: tuple[float, float], located: Callable[[], Located]) -> None:
        """Find as many modes as the live factorisation at the band's top counts."""
        bottom, top, self._bottom = self._bottom, Edge.live(self._solver), None
        if bottom is None or top is None or (piece := Slice(bottom, top)).count > MOST_REPEATED:
            return
        subspace, region, known = Invariant(self._solver), piece.region, located()
        if self._rigid:
            subspace.adopt(self._rigid)
        modes = [one for one in known.clusters if one.kind == "oscillating" and region.contains(one.poles).all()]
        # Modes that no port touches need a random start, which finds the others as well.
        if modes and len(modes) + len(subspace.poles) >= piece.count:
            from_clusters(subspace, space, self._found, modes)
        complete = piece.fill(subspace)
        self._found.add(subspace, region.contains)
        if complete:
            poles = subspace.poles[region.contains(subspace.poles)]
            self._modes = int(((abs(poles.imag) >= band[0]) & (abs(poles.imag) <= band[1])).sum())
            self.rests_on_count = bool(bottom.shift.real and not bottom.negative)

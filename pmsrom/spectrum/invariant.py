"""An invariant subspace of the whole model, grown by runs of SLEPc at one shift."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import Array
from pmsrom.parallel import eigensolver
from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.collective import largest, on_root, total
from pmsrom.parallel.layout import Layout
from pmsrom.parallel.orthogonal import significant
from pmsrom.parallel.solver import UnsolvedError
from pmsrom.spectrum.probes import Probes
from pmsrom.spectrum.regions import Region
from pmsrom.spectrum.shift_invert import ShiftInvert
from pmsrom.systems.shifted import ShiftedSolver

# SLEPc's subspace is accepted if one more solve moves it by no more than rounding can, within these limits.
ACCEPTED = (1e-6, 1e-3)
# The real and imaginary parts of converged vectors are dependent where they differ by less than this.
DISTINCT = 1e-5
# The largest Krylov space. Sorting its Ritz values takes about as long as its solves.
MOST_ROOM = 300
# So many more cycles are spent on a region once a lesser one is cleared, which would cost a factorisation more.
PATIENCE = 2
# Inverse iteration stops after so many steps, or sooner where the pole is outside its region.
ITERATIONS, ITERATIONS_OUTSIDE = 30, 3


@dataclass(frozen=True)
class Run:
    """The `poles` that a run added, and how many Ritz values it `saw` in its last region.

    It `cleared` a region, the first one that it could, if its start has no eigenvector left to show there.
    """

    poles: Array
    saw: int = 0
    cleared: Region | None = None


class Invariant:
    """A right, or with `transpose` a left, invariant subspace. Its methods are collective, and need the live shift.

    `basis` is real and orthonormal, and `operator` takes it to basis S, up to the relative `residual`. Each run is
    deflated by it, so a repeated pole comes out one copy at a time, and a Jordan block one chain at a time.
    """

    def __init__(self, solver: ShiftedSolver, transpose: bool = False) -> None:
        self.operator, self.transpose = ShiftInvert(solver, transpose), transpose
        self.basis = self._images = Basis(self.operator.layout, np.zeros((self.operator.layout.count, 0)))
        self.poles, self._S, self._runs = np.zeros(0, complex), np.zeros((0, 0), complex), 0
        self._accepted = float(np.clip(self.operator.rounding, *ACCEPTED))
        self.residual, self._prefix = 0.0, f"{solver.pencil.prefix}axis_"

    def run(
        self, regions: Sequence[Region], room: int, cycles: int, start: Array | None = None, probed: bool = False
    ) -> Run:
        """Add the eigenvectors that one start leads to.

        Args:
            regions: The poles that are sought, and then any lesser sets of them that would do.
            room: The dimension of the Krylov space, of which they should take half at most.
            cycles: The most restarts.
            start: This rank's rows of a complex state, as one column. The default is a new random one.
            probed: Go on until a region is cleared. Otherwise at least one pole is sought.
        """
        problem, before = _Deflated(self, regions, probed, min(room, MOST_ROOM)), len(self.poles)
        try:
            first, tolerance = problem.pack(self._random() if start is None else start), self.operator.tolerance
            found = eigensolver.schur_vectors(problem, first, problem.room, cycles, tolerance, self._prefix)
            converged, sought = found.columns.shape[1], [problem.within(one, found.values) for one in regions]
            # Far from the shift, what has converged may be rounding.
            near = abs(found.values[:converged]) >= problem.least
            count = np.flatnonzero(near | sought[0][:converged]).max(initial=-1) + 1
            accepted = self.adopt(problem.unpack(found.columns[:, :count])) or not count
        except UnsolvedError:
            return Run(self.poles[:0])
        ready = zip(regions, problem.passed(), sought)
        cleared = [region for region, passed, inside in ready if passed and not inside[converged:].any()]
        trusted = cleared and found.krylov and accepted
        return Run(self.poles[before:], int(sought[-1].sum()), cleared[0] if trusted else None)

    def iterate(self, region: Region, start: Array | None = None) -> bool:
        """Add what inverse iteration makes of a real `start` of unit length. Say if that is a vector of `region`.

        Rounding splits the copies of a repeated pole. A Krylov space would tell them all apart, and this need not.
        """
        problem, tolerance = _Iterated(self, [region], False, 1), self._accepted / 10
        if start is not None and not significant(Basis(self.basis.layout, start), self.basis, DISTINCT).shape[1]:
            return True
        first = problem.pack(self._random() if start is None else start)
        try:
            found = eigensolver.schur_vectors(problem, first, 1, ITERATIONS, tolerance, self._prefix)
            inside = problem.within(region, found.values[:1]).any()
            return bool(inside and self.adopt(problem.unpack(found.columns[:, :1])))
        except UnsolvedError:
            return False

    def _random(self) -> Array:
        self._runs += 1
        noise = random_block(self.operator.layout, 2, seed=10 + self._runs).local
        return np.asarray(noise[:, :1] + 1j * noise[:, 1:])

    def adopt(self, states: Basis) -> int:
        """Add what is new in `states` of about unit length, if one solve shows it invariant. Return its dimension."""
        new, old = significant(states, self.basis, DISTINCT), self.basis.shape[1]
        if not new.shape[1]:
            return 0
        layout, basis, image = new.layout, Basis.join([self.basis, new]), self.operator @ new.local
        S = basis.T @ Basis(layout, image.real) + 1j * (basis.T @ Basis(layout, image.imag))
        inverse, values = on_root(layout.comm, lambda: (la.pinv(S[old:], rtol=0), la.eigvals(S[old:])))
        moved = Basis(layout, abs((image - basis.local @ S) @ inverse)).norms()
        if not moved.max() <= self._accepted:
            return 0
        # The imaginary part treats a pole and its conjugate alike.
        real = Basis(layout, image.imag if self.operator.centre.imag else image.real)
        self.basis, self._images = basis, Basis.join([self._images, real])
        self.residual = max(self.residual, float(moved.max()))
        self._S = np.hstack([np.pad(self._S, ((0, new.shape[1]), (0, 0))), S])
        self.poles = np.r_[self.poles, self.operator.poles(values)]
        return new.shape[1]

    def shapes(self, keep: Callable[[Array], Array] | None = None) -> Basis:
        """Columns of about unit length that span the displacements of the poles to `keep`, or of all.

        They have been through one more solve, which smooths away the rough error that a Krylov vector has.
        """
        if not len(self._S):
            return self.operator.shapes(self.basis)
        return self.operator.shapes(self._images @ on_root(self.basis.layout.comm, partial(self._combinations, keep)))

    def _combinations(self, keep: Callable[[Array], Array] | None) -> Array:
        """Coefficients of the images for an orthonormal basis of the chosen poles' subspace."""
        operator, S, chosen = self.operator, self._S, np.eye(len(self._S))
        if keep is not None:

            def kept(real: float, imaginary: float) -> bool:
                z = np.array([complex(real, imaginary)])
                return bool(keep(np.sqrt(z) if operator.squared else z)[0])

            try:
                _, turn, count = la.schur((operator.centre * chosen - abs(operator.centre) * la.inv(S)).real, sort=kept)
                chosen = turn[:, :count]
            except la.LinAlgError:
                pass  # poles too close to be sorted apart are kept together
        return np.asarray(chosen @ np.linalg.inv(chosen.T @ (S.imag if operator.centre.imag else S.real) @ chosen))


class _Deflated:
    """The eigenproblem of one run: the operator outside a known subspace, with probes on rank 0.

    A complex operator acts on the real and imaginary parts side by side, which adds the eigenvalues' conjugates.
    """

    def __init__(self, known: Invariant, regions: Sequence[Region], probed: bool, room: int) -> None:
        self._operator, self._known, self._regions = known.operator, known.basis, regions
        layout, self._width = known.basis.layout, 2 if known.operator.centre.imag else 1
        self._targets, self._patience = self._values(regions[0]), PATIENCE
        self.least = abs(self._targets).min() / 2
        planted = [self._values(region) for region in regions] if probed else []
        self._ends = np.cumsum([len(values) for values in planted], dtype=int)
        every = np.concatenate([np.zeros(0), *planted])
        self._probes = Probes(every[: 0 if layout.comm.rank else None], self._width * layout.size)
        self._own, extra = self._width * layout.count, 2 * len(every)
        start, stop, size = (self._width * end + extra for end in (layout.start, layout.stop, layout.size))
        self._layout = Layout(layout.comm, start if layout.comm.rank else 0, stop, size, layout.anchor)
        self.room = min(room, size)

    def _values(self, region: Region) -> Array:
        """The eigenvalues of the region's points, each as the one of a conjugate pair that lies above the axis."""
        values = self._operator.values(region.points[region.points != self._operator.shift])
        return np.asarray(values.real + 1j * abs(values.imag))

    def _outside(self, parts: Array) -> Array:
        block = Basis(self._known.layout, parts)
        return (block - self._known @ (self._known.T @ block)).local if self._known.shape[1] else parts

    def pack(self, state: Array) -> Basis:
        """The start vector for a complex state."""
        vector = self._outside(self._outside(np.c_[state.real, state.imag][:, : self._width])).ravel()
        length = np.sqrt(total(self._layout.comm, vector @ vector))
        return Basis(self._layout, np.r_[vector / max(length, 1e-300), self._probes.start][:, None])

    def unpack(self, columns: Array) -> Basis:
        """Real states that span the same subspace as SLEPc's vectors and their conjugates."""
        parts = columns[: self._own].reshape(self._known.layout.count, self._width * columns.shape[1])
        return Basis(self._known.layout, np.hstack([parts.real, parts.imag]) if np.iscomplexobj(parts) else parts)

    def apply(self, vector: Array) -> Array:
        own = vector[: self._own]
        image = self._times(own.real) + 1j * self._times(own.imag) if np.iscomplexobj(own) else self._times(own)
        return np.r_[image, self._probes.apply(vector[self._own :])]

    def _times(self, vector: Array) -> Array:
        image = self._operator @ self._outside(vector.reshape(-1, self._width))
        if self._width == 2:
            image = np.c_[image[:, 0].real - image[:, 1].imag, image[:, 0].imag + image[:, 1].real]
        return self._outside(image).ravel()

    def within(self, region: Region, values: Array) -> Array:
        poles = self._operator.poles
        return np.asarray(region.contains(poles(values)) | region.contains(poles(values.conj())))

    def rank(self, value: complex) -> float:
        """Those in the regions come first, and then those that hold them back most: their nearest neighbours."""
        if inside := sum(self.within(region, np.array([value]))[0] for region in self._regions):
            return 1 / (1 + abs(value)) - inside
        return float((abs(complex(value.real, abs(value.imag)) - self._targets) / abs(self._targets)).min())

    def passed(self) -> list[bool]:
        """For each probed region, whether the polynomial has grown enough all along its edge."""
        edges = np.split(self._probes.passed, self._ends)[:-1]
        return [largest(self._layout.comm, ~edge) < 1 for edge in edges]

    def done(self, converged: int, values: Array | None) -> bool:
        passed = self.passed()
        if values is None:
            return not passed and 2 * converged + 2 >= self.room
        sought = [int(self.within(region, values).sum()) for region in self._regions]
        if 3 * max(converged, sought[-1]) > 2 * self.room and (passed or converged):
            return True
        if not passed:
            return converged >= max(sought[0], 1)
        ready = [grown and converged >= count for grown, count in zip(passed, sought)]
        self._patience -= any(ready)
        return ready[0] or self._patience < 0


class _Iterated(_Deflated):
    """The same for inverse iteration."""

    _outside_for = 0

    def done(self, converged: int, values: Array | None) -> bool:
        self._outside_for += values is None or not self.within(self._regions[0], values).any()
        return converged > 0 or self._outside_for > ITERATIONS_OUTSIDE

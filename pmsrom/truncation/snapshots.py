"""Nested bases for a Galerkin projection of a core: the modes that must be kept, and then a POD of its responses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Core, at
from pmsrom.krylov.goal import WEIGHTLESS, Grid, sizes
from pmsrom.linalg.arrays import Array, side_by_side, times_each
from pmsrom.linalg.matrices import is_definite, real_factor, symmetric_part
from pmsrom.methods import oscillators
from pmsrom.methods.split import SAME_FREQUENCY
from pmsrom.methods.tall import without
from pmsrom.truncation.parts import CoreParts

# A direction that is this small a share of the vectors that gave it is their rounding.
DEPENDENT = 1e-13
# Unknowns without energy get this share of their magnitudes, so that the norm is definite.
FAINT = 1e-8
# The sides whose responses a basis holds. One of them makes the response exact, and both square its error.
SIDES = ((0,), (1,), (0, 1))


@dataclass(frozen=True)
class Nested:
    """The leading columns of `basis` make a model, if they are at least the `required` ones."""

    basis: Array
    required: int


class Snapshots:
    """The `states` of an exact `core` and of its dual on a `grid`, in coordinates whose length is the energy norm.

    The columns of `first` hold states that every basis takes as soon as it has room, for each of the two sides.
    """

    def __init__(self, core: Core, parts: CoreParts, grid: Grid, states: list[Array], first: list[Array]) -> None:
        self._core, self._parts, self._grid = core, parts, grid
        self._root = la.cholesky(_energy(core, grid, parts.goal.band))
        self._states, self._first = [times_each(self._root, one) for one in states], [self._root @ one for one in first]

    def bases(self, limit: int) -> Iterator[Nested]:
        """Bases of up to `limit` columns: for each choice of sides, with the band's modes apart and without."""
        (null, unstable), modes = self._lasting(), self._modes()
        # Where no port sees a pole at zero, one may still see the null space's velocities.
        optional = bool(null.size) and not self._parts.zero.order
        for groups in (modes, []) if modes else ([],):
            spans = self._orthonormal([null, unstable, *groups])
            for sides in SIDES[: 1 if self._core.whole_state else None]:
                rigid, growing, *kept = (self._needed(span, sides) for span in spans)
                following = [*(pair[0] for pair in sorted(kept, key=lambda pair: -pair[1])), self._rest(spans, sides)]
                for required in [np.hstack([rigid[0], growing[0]]), growing[0]][: 1 + optional]:
                    basis = np.hstack([required, *following])[:, :limit]
                    yield Nested(la.solve_triangular(self._root, basis), required.shape[1])

    def _lasting(self) -> tuple[Array, Array]:
        """The null space and the unstable shapes, which a basis must not mix with others."""
        parts, linear = self._parts.separation.parts, self._parts.separation.linear
        zero, unstable, identity = parts.zero, parts.unstable, np.eye(self._core.size)
        null = linear.coordinates(zero.trial[:, ~zero.A.any(0)], zero.test[:, ~zero.A.any(1)])
        if linear.modal:
            null = identity[:, np.diag(linear.terms[0]) == 0]
        return null, linear.coordinates(unstable.trial, unstable.test)

    def _modes(self) -> list[Array]:
        """The shapes of each frequency in the range: a structure's undamped modes, or else the modes on the axis."""
        found, goal = self._parts.separation, self._parts.goal
        if found.linear.modal:
            stiffness, mass = (np.diag(term) for term in found.linear.terms[::2])
            flexible = np.flatnonzero((stiffness > 0) & (mass > 0))
            flexible = flexible[np.argsort(found.linear.rates[flexible])]
            frequencies, shapes = found.linear.rates[flexible], np.eye(len(mass))[:, flexible, None]
        else:
            part = oscillators.pick(found.parts.oscillating, np.argsort(found.parts.oscillating.frequencies))
            frequencies, shapes = part.frequencies, found.linear.coordinates(part.trial, part.test[:, :0])
            shapes = shapes.reshape(len(shapes), -1, 2)
        clusters = oscillators.groups(frequencies, SAME_FREQUENCY * frequencies) if not goal.horizon else []
        return [shapes[:, one].reshape(len(shapes), -1) for one in clusters if goal.covers(frequencies[one]).any()]

    def _orthonormal(self, groups: list[Array]) -> list[Array]:
        spans = [np.zeros((self._core.size, 0))]
        for group in groups:
            spans.append(_new_directions(np.hstack(spans), self._root @ group))
        return spans[1:]

    def _weighted(self, states: list[Array], side: int) -> Array:
        """One side's `states`, each weighted by the relative error that its loss would cause."""
        grid = self._grid
        weights = sizes(states[1 - side]) / grid.scale
        return real_factor(side_by_side(states[side] * weights[:, None, None]))

    def _needed(self, span: Array, sides: tuple[int, ...]) -> tuple[Array, float]:
        """The directions of `span` that the ports need, and their weight. Either side suffices if nothing couples."""
        if not span.size:
            return span, 0.0
        states = [times_each(span.T, one) for one in self._states]
        choices = SIDES[: 1 if self._core.whole_state else 2] if self._uncoupled(span) else (sides,)
        found = []
        for choice in choices:
            vectors, values, _ = la.svd(np.hstack([self._weighted(states, side) for side in choice]), False)
            found.append((span @ vectors[:, values > max(WEIGHTLESS, DEPENDENT * values.max(initial=0))], values))
        vectors, values = min(found, key=lambda pair: pair[0].shape[1])
        return vectors, float(values.max(initial=0))

    def _uncoupled(self, span: Array) -> bool:
        """Whether every term acts on `span` as a multiple of the identity."""
        shapes = la.solve_triangular(self._root, span)
        for term in self._core.primal.operator:
            image = la.solve_triangular(self._root, term @ shapes, trans="T")
            if la.norm(image - span * np.sum(span * image) / max(span.shape[1], 1)) > FAINT * la.norm(image):
                return False
        return True

    def _rest(self, spans: list[Array], sides: tuple[int, ...]) -> Array:
        """The `first` states and the POD, outside `spans`."""
        taken = np.hstack(spans)
        first = _new_directions(taken, self._first[sides[0]])
        found = []
        for region in self._regions():
            known = np.hstack([taken, first])
            states = [without(known, side_by_side(one * region[:, None])) for one in self._states]
            states = [np.stack(np.hsplit(one, len(self._grid.points))) for one in states]
            found.append(la.svd(np.hstack([self._weighted(states, side) for side in sides]), False)[:2])
        vectors, values = np.hstack([pair[0] for pair in found]), np.concatenate([pair[1] for pair in found])
        order = np.argsort(-values)[: (values > DEPENDENT * values.max(initial=0)).sum()]
        ordered = la.qr(np.hstack([taken, first, vectors[:, order]]), mode="economic")[0]
        return np.asarray(ordered[:, taken.shape[1] :])

    def _regions(self) -> list[Array]:
        """Masks of the modes below and above the band. A mixture of both could resonate inside it."""
        linear, band = self._parts.separation.linear, self._parts.goal.band
        below = linear.rates < band[0] if linear.modal and band else np.zeros(self._core.size, bool)
        return [mask for mask in (below, ~below) if mask.any()]


def _new_directions(known: Array, vectors: Array) -> Array:
    """Orthonormal columns for what `vectors` add to the orthonormal ones that are `known`."""
    if not vectors.any():
        return vectors[:, :0]
    lengths = la.norm(vectors, axis=0)
    found, values, _ = la.svd(without(known, vectors / np.where(lengths > 0, lengths, 1)), False)
    return np.asarray(found[:, values > 1e3 * DEPENDENT])


def _energy(core: Core, grid: Grid, band: tuple[float, float] | None) -> Array:
    """The symmetric part of P at a real point of the range, or its magnitudes where that is not definite."""
    rate = band[1] if band else np.sqrt(abs(grid.points[0] * grid.points[-1]))
    own, magnitudes = symmetric_part(at(rate, core.primal.operator)), at(rate, core.magnitudes)
    if is_definite(own, FAINT):
        return own
    own = own + FAINT * np.diag(magnitudes)
    return own if is_definite(own) else np.diag(magnitudes)

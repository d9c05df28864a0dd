"""The growing orthonormal basis, with the pencil's projection onto it kept up to date."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from pmsrom.krylov.core import Core, Side
from pmsrom.krylov.directions import Direction
from pmsrom.linalg.arrays import Array
from pmsrom.methods.split import ZERO_TOL
from pmsrom.parallel.basis import Basis, local_inner, random_block
from pmsrom.parallel.collective import largest, on_root, require_finite, total
from pmsrom.parallel.operator import Operator
from pmsrom.parallel.orthogonal import DEPENDENT, decompose, significant
from pmsrom.systems.nullspace import NULL, NullSpace
from pmsrom.systems.pencil import Pencil

# Rows of the sketch. Lengths then come out within about a fifth, and 16 directions can be told apart.
SKETCH = 96


class Space:
    """V, in the pencil's scaled unknowns. Every product with it is formed once, for the new columns."""

    def __init__(self, pencil: Pencil, whole: bool = False, singular: bool = False, rounding: float = ZERO_TOL) -> None:
        """With `whole` it takes every unknown. `singular` says that the solver found a null space at every shift.

        A motion whose stiffness and mass are both below the relative `rounding` of the data is such a null vector too.
        """
        self.pencil, self.exact, self.singular, self._rounding = pencil, whole, singular, rounding
        self._undetermined = singular
        layout, powers = pencil.layout, range(pencil.degree + 1)
        row, weight = random_block(layout, 2, seed=2).local.T
        entries = (
            np.copysign(0.5 + 0.9 * abs(weight), weight),
            ((row + 1) / 2 * SKETCH).astype(int),
            np.arange(layout.count + 1),
        )
        self._sketch = sp.csc_matrix(entries, shape=(SKETCH, layout.count))
        self._storage, self.size = np.empty((layout.count, 64), order="F"), 0
        self._ports = (pencil.loads, pencil.readers)
        self._spans = [np.zeros((0, 0))] * 2
        self._operator = [np.zeros((0, 0)) for _ in powers]
        self._magnitudes = [np.zeros(0) for _ in powers]
        self._sketches = [[np.zeros((SKETCH, 0)) for _ in powers] for _ in self._ports]
        self._port_sketches = [[total(layout.comm, self._sketch @ part.local) for part in side] for side in self._ports]
        self._known = Basis.join([*pencil.loads, *pencil.readers, *pencil.initial[:1]])
        self._projected = np.zeros((0, self._known.shape[1]))
        if pencil.initial and not whole:
            # The basis holds the initial state exactly.
            self.extend(Basis.join(pencil.initial))
        if whole:
            self._append(Basis(layout, np.eye(layout.count, layout.size, layout.start)))

    @property
    def basis(self) -> Basis:
        return Basis(self.pencil.layout, self._storage[:, : self.size])

    @property
    def notes(self) -> Iterator[str]:
        """What was made of rows and null spaces that are no part of the motion."""
        pencil = self.pencil
        held, penalised = pencil.boundary.counts
        if held:
            yield f"Boundary rows that nothing drives ({held:,} of them) were held at zero, without their poles."
        if penalised:
            yield (
                f"Rows with a penalty ({penalised:,} of them) were taken as constraints. Their own poles, "
                f"far above {pencil.fastest:.1e} rad/s, are left out."
            )
        if self._undetermined:
            yield (
                "The equations leave part of the state undetermined, as unused nodes, a twist without inertia, a "
                "pressure without a level or an ungauged potential do. No port touches that null space, so it was "
                "removed."
            )

    def extend(self, right: Basis, left: Basis | None = None) -> None:
        """Add what is new in solutions of the system and of its dual."""
        block, coordinates = decompose(right if left is None else Basis.join([right, left]), self.basis)
        if block.shape[1]:
            self._append(block)
        pieces = [coordinates] * 2 if self.pencil.symmetric else np.hsplit(coordinates, [right.shape[1]])
        self._spans = [widened(span, piece) for span, piece in zip(self._spans, pieces)]

    def include(self, block: Basis) -> None:
        """Add what the basis lacks of eigenvectors that are scaled to an error of about 1.

        They stay out of the spans, which their errors would spoil.
        """
        block = significant(block, self.basis, 1.0)
        if block.shape[1]:
            self._append(block)
        self._spans = [widened(span, np.zeros((self.size, 0))) for span in self._spans]

    def _append(self, block: Basis) -> None:
        pencil, comm, old, width = self.pencil, self.pencil.layout.comm, self.size, block.shape[1]
        if old + width > self._storage.shape[1]:
            # Pages that are never written cost no memory.
            grown = np.empty((len(self._storage), 3 * (old + width)), order="F")
            grown[:, :old] = self._storage[:, :old]
            self._storage = grown
        self._storage[:, old : old + width], self.size = block.local, old + width
        sides = [
            (term, flip) for term in pencil.terms for flip in (False, True) if not (flip and pencil.parity[term.power])
        ]
        images = Basis.join([pencil.apply(term, block, flip) for term, flip in sides]).local
        sketch = np.array([self._sketch @ column for column in images.T]).T
        found = total(comm, np.vstack([local_inner(self.basis.local, images), sketch]))
        require_finite(found)
        pieces = {(term.power, flip): piece for (term, flip), piece in zip(sides, np.hsplit(found, len(sides)))}
        for k, parity in enumerate(pencil.parity):
            direct = pieces.get((k, False), np.zeros((self.size + SKETCH, width)))
            mirrored = pieces.get((k, True), parity * direct)
            matrix = np.block([[self._operator[k], direct[:old]], [mirrored[:old].T, direct[old : self.size]]])
            self._operator[k] = (matrix + parity * matrix.T) / 2 if parity else matrix
            for sketches, piece in zip(self._sketches, (direct, mirrored)):
                sketches[k] = np.hstack([sketches[k], piece[self.size :]])
        small = total(
            comm, np.hstack([block.local.T @ self._known.local, (block.local**2).T @ np.array(pencil.sizes).T])
        )
        self._projected = np.vstack([self._projected, small[:, : self._known.shape[1]]])
        self._magnitudes = [
            np.r_[sizes, new] for sizes, new in zip(self._magnitudes, small[:, self._known.shape[1] :].T)
        ]

    def residuals(self, directions: tuple[Direction, Direction]) -> tuple[Basis, Basis]:
        """The blocks of the system and of its dual that `directions` describe."""
        pencil, split = self.pencil, [directions[0].states[0].shape[1]]
        loads = (Basis.join(ports) @ np.vstack(one.loads[: len(ports)]) for ports, one in zip(self._ports, directions))
        right, left = loads
        states = self.basis @ np.hstack([side.states[term.power] for term in pencil.terms for side in directions])
        for term, block in zip(pencil.terms, np.hsplit(states.local, len(pencil.terms))):
            if parity := pencil.parity[term.power]:
                # One pass over the matrix serves both sides.
                images = np.hsplit(pencil.apply(term, Basis(pencil.layout, block)).local, split)
            else:
                sides = zip(np.hsplit(block, split), (False, True))
                images = [pencil.apply(term, Basis(pencil.layout, side), dual).local for side, dual in sides]
            right.local -= images[0]
            left.local -= (parity or 1) * images[1]
        return right, left

    def gram(self, metric: Operator | None, signed: bool = False) -> Array:
        """The symmetric part of X' metric X for the basis X in the user's unknowns. None is the identity."""
        pencil, blocks = self.pencil, []
        weights = pencil.columns * (np.sign(pencil.rows) if signed else 1)
        term = next((term for term in pencil.terms if term.operator is metric), None)
        if term and pencil.parity[term.power] == 1 and largest(pencil.layout.comm, weights != pencil.rows) < 1:
            return term.sign * self._operator[term.power]
        for start in range(0, self.size, 32):
            block = self.basis[:, start : start + 32] * pencil.columns[:, None]
            image = block if metric is None else metric @ block
            blocks.append(self.basis.T @ (image * weights[:, None]))
        matrix = np.hstack(blocks)
        return (matrix + matrix.T) / 2

    def core(self, outputs: bool = True) -> Core:
        """The projection. Collective where the whole state is the output, unless `outputs` are not needed."""
        pencil, system = self.pencil, self.pencil.system
        widths = np.cumsum([part.shape[1] for side in self._ports for part in side])
        *projected, start = np.split(self._projected, widths, axis=1)
        loads, duals = projected[: pencil.degree], projected[pencil.degree :]
        readers = [part.T for part in duals]
        if pencil.whole_state and outputs:
            factor = _root(self.gram(getattr(system, "energy", None)))
            readers = [factor, 0 * factor][: pencil.degree]
        inputs, feedthrough, displacement = (
            system.B.shape[1],
            np.zeros((len(readers[0]), loads[0].shape[1])),
            0 * loads[0],
        )
        if system.D is not None:
            feedthrough[:, :inputs] = system.D
        displacement[:, inputs:] = start
        operator, magnitudes = self._regular(loads, duals)
        return Core(
            Side(operator, loads, list(self._sketches[0]), self._port_sketches[0], self._spans[0]),
            Side(
                [matrix.T for matrix in operator],
                duals,
                list(self._sketches[1]),
                self._port_sketches[1],
                self._spans[1],
            ),
            readers,
            feedthrough,
            displacement,
            magnitudes,
            inputs,
            pencil.fastest,
            self.exact,
            pencil.symmetric,
            pencil.algebraic,
            pencil.whole_state,
            pencil.boundary.counts[1] > 0,
        )

    def _regular(self, loads: list[Array], readers: list[Array]) -> tuple[list[Array], list[Array]]:
        """The projected terms and their magnitudes, with any null space that they share fixed.

        A regular pencil's projection can have one too: a multiplier whose constraint all other vectors meet.
        """
        operator, magnitudes = list(self._operator), list(self._magnitudes)
        if not (self.singular or self.exact or self.pencil.algebraic or self._rounding > ZERO_TOL):
            return operator, magnitudes
        tolerance, images = NULL if self.singular else ZERO_TOL, None if self.exact else self._sketches[0]
        find = partial(NullSpace.of, operator, magnitudes, self.pencil.typical, tolerance, self._rounding, images)
        null = on_root(self.pencil.layout.comm, find)
        if null.right.size:
            if null.inherited.any() and not self.singular:
                null.require_untouched(loads, readers, self.pencil.system.B.shape[1])
                self._undetermined = True
            pin = null.pin
            operator[0], magnitudes[0] = operator[0] + pin, magnitudes[0] + abs(np.diag(pin))
        return operator, magnitudes


def widened(span: Array, columns: Array) -> Array:
    """Orthonormal columns for `span`, which may have fewer rows, and `columns`."""
    span = np.pad(span, ((0, len(columns) - len(span)), (0, 0)))
    for column in columns.T:
        for _ in range(2):
            column = column - span @ (span.T @ column)
        if (length := la.norm(column)) > DEPENDENT:
            span = np.c_[span, column / length]
    return span


def _root(gram: Array) -> Array:
    """R with R'R = gram, for a semidefinite matrix whose rows may differ widely in size."""
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    values, vectors = la.eigh(gram / np.outer(scale, scale))
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * scale

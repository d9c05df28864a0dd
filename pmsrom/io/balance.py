"""What a stiffness matrix says about a trial translation: which nodes it leaves in balance, and so which it checks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

# Forces cancel if their sum is this share of their sizes. Entries with seven digits do that.
CANCELLED = 1e-6
# A force matters if it is this share of those at its node, and a change matters if it leaves this share of a sum.
# By chance, a complex sum shrinks so far once in 1e8 trials.
SIGNIFICANT = 1e-4


@dataclass(frozen=True)
class Balance:
    """`forces[i, j]` is the force on node i when node j alone translates, and `sizes[i, j]` adds its terms' sizes.

    The rows of a node and the three directions are mixed with random complex weights, so one number vanishes only if
    all of them do. Each row of `sizes` adds up to one. A trial motion is a mask of the nodes that move.
    """

    forces: sp.csr_matrix
    sizes: sp.csr_matrix

    @classmethod
    def of(cls, blocks: sp.csr_matrix, node: np.ndarray, direction: np.ndarray) -> Balance:
        """From K's columns of translations, and each row's node and direction (from 0)."""
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(node) + 3))
        row_weights, column_weights = phases[3:], phases[direction]
        shape, rows = (node.max() + 1,) * 2, np.repeat(np.arange(len(node), dtype=np.int32), np.diff(blocks.indptr))
        places = node[rows], node[blocks.indices]
        sizes = sp.csr_matrix((abs(blocks.data), places), shape=shape)
        forces = sp.csr_matrix((blocks.data * row_weights[rows] * column_weights[blocks.indices], places), shape=shape)
        totals = np.repeat(sizes @ np.ones(shape[0]), np.diff(sizes.indptr))
        sizes.data /= totals
        forces.data /= totals
        return cls(forces, sizes)

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each stored entry."""
        return np.repeat(np.arange(self.sizes.shape[0]), np.diff(self.sizes.indptr))

    @cached_property
    def couplings(self) -> sp.csr_matrix:
        """Which nodes push on which with a force that matters."""
        return sp.csr_matrix(self.sizes > SIGNIFICANT)

    def balanced(self, moves: np.ndarray) -> np.ndarray:
        """The nodes on which forces act, and cancel."""
        return cancels(self.forces @ moves, self.sizes @ moves)

    def strained(self, moves: np.ndarray) -> np.ndarray:
        """The nodes on which forces act, and do not cancel."""
        return (self.sizes @ moves > SIGNIFICANT) & ~self.balanced(moves)

    def checked(self, moves: np.ndarray) -> np.ndarray:
        """The nodes that push on one in balance, which any other motion of theirs would upset."""
        # A field of pressures is in balance whether all of it moves or none.
        resting = ~self.strained(moves) & self.balanced(np.ones_like(moves))
        return self.couplings.T @ (self.balanced(moves) | resting)

    def bodies(self, balanced: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """A number for each node. Moving nodes share it if `balanced` nodes show that they move alike."""
        ties = sp.diags(1.0 * balanced) @ self.couplings @ sp.diags(1.0 * moves)
        ties.eliminate_zeros()
        return connected_components(sp.bmat([[None, ties.T], [ties, None]]), directed=False)[1][: len(moves)]

    def improved(self, moves: np.ndarray) -> np.ndarray:
        """The motion after all the changes that bring further nodes into balance."""
        while True:
            count = self.strained(moves).sum()
            better = next((trial for trial in self._trials(moves) if self.strained(trial).sum() < count), None)
            if better is None:
                return moves
            moves = better

    def _trials(self, moves: np.ndarray) -> Iterator[np.ndarray]:
        yield self._switched(moves, np.arange(len(moves)))
        yield self._without_last(moves)
        yield self._switched(moves, self.bodies(self.balanced(moves), moves))
        # In a regular mesh, the forces from the internal nodes of neighbouring elements cancel each other.
        yield self._switched(moves, self._twins(), at_any_cost=True)

    def _twins(self) -> np.ndarray:
        """A number for each node. Nodes with the same neighbours share it, as the internal ones of an element do."""
        marks = np.random.default_rng(0).integers(2**40, size=self.sizes.shape[0])
        return np.unique(self.couplings @ marks, return_inverse=True)[1]

    def _switched(self, moves: np.ndarray, groups: np.ndarray, at_any_cost: bool = False) -> np.ndarray:
        """Stop or start each group of nodes that alone keeps some node out of balance, unless that upsets more."""
        places, shape = (self.rows, groups[self.sizes.indices]), (len(moves), groups.max() + 1)
        signs = np.where(moves, -1.0, 1.0)[self.sizes.indices]
        forces, sizes = (
            sp.csr_matrix((signs * one.data, places), shape=shape).tocoo() for one in (self.forces, self.sizes)
        )
        before, size = (self.forces @ moves)[forces.row], (self.sizes @ moves)[forces.row]
        mended = _mends(before, size, before + forces.data, size + sizes.data)
        upset = cancels(before, size) & (abs(sizes.data) > SIGNIFICANT) & (size + sizes.data > SIGNIFICANT)
        # An internal node is in balance under any uniform strain, so a still node speaks only for its own group.
        inside = groups[forces.row] == forces.col
        gains, own, losses = (
            np.bincount(forces.col, one, shape[1])
            for one in (mended & ~inside & moves[forces.row], mended & inside, upset)
        )
        gains += own * (own == np.bincount(groups))
        return moves ^ (gains > (0 if at_any_cost else losses))[groups]

    def _without_last(self, moves: np.ndarray) -> np.ndarray:
        """Stop the nodes from some number on, which is where programs put those that they add to a mesh."""
        columns, rows, count = self.sizes.indices, self.rows, len(moves)
        force, size = (self._running_sums(one.data * moves[columns]) for one in (self.forces, self.sizes))
        before, whole = (self.forces @ moves)[rows], (self.sizes @ moves)[rows]
        good = cancels(force, size) & cancels(before, whole) | _mends(before, whole, force, size)
        # An entry's running sum is its node's force for the cuts up to the next entry. The node must still move then.
        ends = np.where(np.diff(rows, append=count) > 0, count, np.roll(columns, -1))
        starts, good = np.maximum(columns, rows), good & moves[rows] & (rows < ends)
        balanced = np.cumsum(np.bincount(starts, good, count + 1) - np.bincount(ends, good, count + 1))[:count]
        trial = moves & (np.arange(count) < count - balanced[::-1].argmax())
        return np.where(self.checked(trial), trial, moves)

    def _running_sums(self, values: np.ndarray) -> np.ndarray:
        sums = np.concatenate([[0], np.cumsum(values)])
        return sums[1:] - sums[self.sizes.indptr[self.rows]]


def cancels(force: np.ndarray, size: np.ndarray) -> np.ndarray:
    return (abs(force) <= CANCELLED * size) & (size > SIGNIFICANT)


def _mends(force: np.ndarray, size: np.ndarray, new_force: np.ndarray, new_size: np.ndarray) -> np.ndarray:
    return ~cancels(force, size) & cancels(new_force, new_size) & (abs(new_force) <= SIGNIFICANT * abs(force))

"""Which rows move when a structure translates with its base, found from its matrices without coordinates.

Not every unknown with the direction 1, 2 or 3 is the displacement of a point. Programs also keep there the amplitudes
of incompatible modes, the rotations of rigid bodies, multipliers and modal coordinates. A rigid motion strains nothing,
so K decides wherever it can. Beside a support it cannot, and there the mass matrix and the numbering do.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.balance import CANCELLED, SIGNIFICANT, Balance
from pmsrom.io.local_axes import turned_node
from pmsrom.io.nodes import Nodes
from pmsrom.io.stored import Matrix

MOTION_FILE = "--base-motion a file with each row's displacement when the whole model moves by one unit"
MAX_LISTED = 6
# The inertia of a shell's two sides cancels to about its thickness over its radius. That of a point keeps 8% or more.
UNEVEN_SIDES = 0.02


def translations(nodes: Nodes, K: Matrix, M: Matrix, asker: str, notes: list[str]) -> np.ndarray:
    """A mask of the rows that are displacements of points, along axes that all share.

    Raises:
        InputError: If the matrices show nodes with axes of their own, or leave in doubt whether a node is a point.
    """
    named = (nodes.freedoms >= 1) & (nodes.freedoms <= 3)
    if not named.any():
        return named
    structure = Structure(nodes, sp.csr_matrix(K), sp.csr_matrix(M), named)
    balance, guess = structure.balance, ~structure.suspects
    trials = [balance.improved(start) for start in ([guess] if guess.all() else [guess, np.ones_like(guess)])]
    moves = max(trials, key=lambda trial: (balance.balanced(trial) & trial).sum())
    checked = balance.checked(moves)
    moves, doubtful = _by_likeness(moves, checked, guess, structure.kinds)
    doubtful |= structure.loose_rotations & ~checked
    # A tie leaves the same rows as a support does, but they keep the points around them in balance.
    tied = balance.couplings.T @ (balance.balanced(moves) & moves)
    points = structure.candidates & (tied[structure.node] | ~structure.differences)
    moving = points & moves[structure.node]
    if (turned := structure.turned(moves & ~doubtful, moving)) is not None:
        raise InputError(
            f"{asker}: moving all nodes alike is no rigid motion around node {structure.numbers[turned]}, and no "
            "support explains that. Nodes there have axes of their own, or unknowns that are no displacements. Export "
            f"the matrices in global axes, or give {MOTION_FILE}"
        )
    if (doubtful := doubtful & structure.massive & structure.having(points)).any():
        raise InputError(
            f"{asker}: the matrices do not show whether the unknowns of {_listing(structure.numbers[doubtful])} are "
            "displacements, or else rotations or internal modes, since supports act on all the nodes around. "
            f"Give {MOTION_FILE}"
        )
    if (left_out := named & ~moving).any():
        notes.append(
            f"The base motion leaves out {left_out.sum()} unknowns at {_listing(np.unique(nodes.numbers[left_out]))}. "
            "They are no displacements of points, but such unknowns as internal modes, rotations or multipliers."
        )
    if (unchecked := moves & ~checked & structure.having(moving)).sum() > structure.having(moving).sum() / 2:
        notes.append(
            f"K cannot check the base motion at {_listing(structure.numbers[unchecked])}, since supports seem to act "
            "all around. They were taken as points that share their axes. If they do not, the result is WRONG: "
            f"give {MOTION_FILE}."
        )
    return moving


@dataclass(frozen=True)
class Structure:
    """The matrices, seen node by node. The rows that are `named` have the direction 1, 2 or 3."""

    nodes: Nodes
    K: sp.csr_matrix
    M: sp.csr_matrix
    named: np.ndarray

    @cached_property
    def _numbering(self) -> tuple[np.ndarray, np.ndarray]:
        numbers = self.nodes.numbers
        # Abaqus counts the nodes that it adds downwards from -1. They go last, as other programs' do.
        _, first, node = np.unique(np.where(numbers < 0, 2**32 - numbers, numbers), True, True)
        return numbers[first], node.astype(np.int32)

    @property
    def numbers(self) -> np.ndarray:
        return self._numbering[0]

    @property
    def node(self) -> np.ndarray:
        """For each row, the place of its node in `numbers`."""
        return self._numbering[1]

    def having(self, rows: np.ndarray) -> np.ndarray:
        """The nodes that have one of these rows, which are a mask or indices."""
        return np.bincount(self.node[rows], minlength=len(self.numbers)) > 0

    @cached_property
    def _masses(self) -> np.ndarray:
        return self.M.diagonal()

    @cached_property
    def massive(self) -> np.ndarray:
        return self.having(self.named & (self._masses > 0))

    @cached_property
    def sound(self) -> np.ndarray:
        """The rows that are balances of force, which have a stiffness of their own. A multiplier's is a constraint."""
        return self.K.diagonal() > 0

    @cached_property
    def candidates(self) -> np.ndarray:
        """The named rows, but for multipliers, which have neither a mass nor a stiffness of their own."""
        coupled = abs(self.K) @ np.ones(len(self.node)) > 0
        return self.named & (self.sound | (self._masses != 0) | ~coupled)

    @cached_property
    def blocks(self) -> sp.csr_matrix:
        """K's columns of the candidates. Its rows are scaled so that forces and moments compare."""
        weights = np.where(self.sound, self.K.diagonal(), np.inf) ** -0.5
        blocks = sp.csr_matrix(sp.diags(weights) @ self.K @ sp.diags(1.0 * self.candidates))
        blocks.eliminate_zeros()
        return blocks

    @cached_property
    def balance(self) -> Balance:
        return Balance.of(self.blocks, self.node, np.where(self.named, self.nodes.freedoms - 1, 0))

    @cached_property
    def _inertia(self) -> sp.coo_matrix:
        """The entries of M that matter and join two different named rows."""
        M = self.M.tocoo()
        kept = self.named[M.row] & self.named[M.col] & (M.row != M.col)
        kept &= M.data**2 > SIGNIFICANT**2 * abs(self._masses[M.row] * self._masses[M.col])
        return sp.coo_matrix((M.data[kept], (M.row[kept], M.col[kept])), shape=M.shape)

    @cached_property
    def _plain(self) -> np.ndarray:
        """The nodes that are listed once and have no rotations. Any other is a point of a beam or a shell."""
        freedoms = self.nodes.freedoms
        return ~self.having((self.nodes.copies > 1) | ((freedoms >= 4) & (freedoms <= 6)))

    @cached_property
    def _uneven(self) -> np.ndarray:
        """The nodes whose own mass depends on the direction. That of a point does not."""
        M, node = self._inertia, self.node[self.named]
        mean = np.bincount(node, self._masses[self.named])[node] / np.bincount(node)[node]
        differs = np.flatnonzero(self.named)[abs(self._masses[self.named] - mean) > SIGNIFICANT * abs(mean)]
        return self.having(differs) | self.having(M.row[self.node[M.row] == self.node[M.col]])

    @cached_property
    def _crossed(self) -> np.ndarray:
        """The nodes whose mass joins one direction to another."""
        M, freedoms = self._inertia, self.nodes.freedoms
        return self.having(M.row[freedoms[M.row] != freedoms[M.col]])

    def turned(self, moves: np.ndarray, moving: np.ndarray) -> int | None:
        """A node that shows local axes, when the nodes `moves` and their rows `moving` translate."""
        # Beside a node that CalculiX expanded, one with a single row is held. A held model is written in global axes.
        expanded = self.having(self.nodes.copies > 1)
        single = self.having(moving & (self.nodes.copies == 1)) & (self.balance.couplings @ expanded)
        if single.any() or self.differences.any():
            return None
        found = turned_node(self.blocks, self.balance, moves, self.node, self.nodes.freedoms * moving, self.sound)
        return self._turned_by_mass(moves) if found is None else found

    def _turned_by_mass(self, moves: np.ndarray) -> int | None:
        """A point whose mass, though the same in all directions, joins one of them to another of a like point."""
        M, freedoms = self._inertia, self.nodes.freedoms
        points = (moves & self._plain & ~self._uneven & (np.bincount(self.node, self.named) > 1))[self.node]
        rows = M.row[points[M.row] & points[M.col] & (freedoms[M.row] != freedoms[M.col])]
        return int(self.node[rows[0]]) if len(rows) else None

    @cached_property
    def _doubles(self) -> np.ndarray:
        """The nodes that move the same mass as two others do, and more than their neighbours do.

        A point's shape function is its own. The three incompatible modes of a brick are equal at its integration
        points, and are joined to a corner by 3/16 of their own mass.
        """
        M = self._inertia
        own, other = self._masses[M.row], self._masses[M.col]
        same = (abs(M.data - own) <= CANCELLED * own) & (abs(other - own) <= CANCELLED * own)
        return self.having(np.flatnonzero(np.bincount(M.row[same]) == 2)) & self.having(M.row[abs(M.data) < own / 5])

    @cached_property
    def differences(self) -> np.ndarray:
        """The rows that move two sides of a shell or a beam against each other, and so carry no net mass along.

        CalculiX holds an expanded node by its mean, which leaves such rows at a support.
        """
        nodes, M, size = self.nodes, self._inertia, len(self.node)
        whole = (nodes.copies > 1) & (nodes.copies == nodes.most_copies) & ~nodes.has_own_row
        kept = whole[M.col] & (self.node[M.row] != self.node[M.col])
        places = M.row[kept], 3 * self.node[M.col[kept]] + nodes.freedoms[M.col[kept]] - 1
        net = abs(sp.csr_matrix((M.data[kept], places), shape=(size, 3 * size))) @ np.ones(3 * size)
        return (net < UNEVEN_SIDES * np.bincount(places[0], abs(M.data[kept]), size)) & ~nodes.has_own_row

    @cached_property
    def _modes(self) -> np.ndarray:
        """The nodes of modal coordinates, which have unit masses and are joined to the rest by inertia alone."""
        ones = np.ones(len(self.node))
        off_diagonal = abs(self.K) @ ones - abs(self.K.diagonal())
        modal = (abs(self._masses - 1) <= CANCELLED) & (off_diagonal <= CANCELLED * self.K.diagonal())
        joined = abs(self.M) @ (1.0 * ~modal) > SIGNIFICANT
        return ~self.having(~modal) & self.having(joined) & self.massive

    def _joins(self, matrix: sp.spmatrix, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that a matrix joins to the `others`, and those for which the blocks between have a trace."""
        entries, freedoms = matrix.tocoo(), self.nodes.freedoms
        kept = self.named[entries.row] & self.named[entries.col] & others[self.node[entries.col]]
        kept &= self.node[entries.row] != self.node[entries.col]
        rows, columns, values = entries.row[kept], entries.col[kept], entries.data[kept]
        pairs, shape = (self.node[rows], self.node[columns]), (len(others),) * 2
        traces = sp.csr_matrix((values * (freedoms[rows] == freedoms[columns]), pairs), shape=shape)
        sizes = np.bincount(pairs[0], abs(values), len(others))
        return sizes > 0, abs(traces) @ np.ones(len(others)) > SIGNIFICANT * sizes

    @cached_property
    def _rotations(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that hold a rigid body's rotations, and those that may, but are joined to no point.

        Their mass is a tensor of inertia, and a cross product joins them to points, which has no trace.
        """
        uneven, points = self._plain & self._uneven, self.massive & ~self._uneven
        if not (uneven.any() and points.any()):
            return (np.zeros_like(uneven),) * 2
        (by_mass, mass_trace), (by_stiffness, trace) = (self._joins(one, points) for one in (self._inertia, self.K))
        three = np.bincount(self.node, self.named) == 3
        found = uneven & np.where(by_mass, ~mass_trace, by_stiffness & ~trace)
        return found, uneven & three & ~by_mass & ~by_stiffness & (points & three & self._plain).any()

    @property
    def loose_rotations(self) -> np.ndarray:
        return self._rotations[1] & ~self.suspects

    @cached_property
    def suspects(self) -> np.ndarray:
        """The nodes that are probably no points, before K has its say."""
        # Among its expanded nodes, CalculiX lists the rotation and the expansion of each knot between shells or beams.
        added = ~self.having(np.arange(len(self.node)) < self.nodes.first_expanded)
        added &= self.numbers > self.nodes.numbers[self.nodes.copies > 1].max(initial=0)
        knots = added & (self._crossed & self._uneven | (np.bincount(self.node, self.named) == 1))
        return (self.numbers < 0) | self._modes | self._rotations[0] | (self._plain & (self._doubles | knots))

    @cached_property
    def kinds(self) -> np.ndarray:
        """A number for each node, which nodes share if nothing but K tells them apart."""
        freedoms = (self.having(self.nodes.freedoms == one) for one in range(1, 7))
        marks = self.numbers < 0, self._modes, self._doubles, self.suspects, self._plain, self._uneven, self._crossed
        return np.packbits([*marks, self.massive, *freedoms], axis=0).T @ np.array([256, 1])


def _by_likeness(
    moves: np.ndarray, checked: np.ndarray, guess: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The motion with the nodes that K cannot check, and those of them that stay in doubt.

    The guess stands for a kind of node unless K has overruled it at some node of that kind.
    """
    moving, still = (np.isin(kinds, kinds[checked & one]) for one in (moves, ~moves))
    return np.where(checked, moves, guess | moving), ~checked & still & (guess | moving)


def _listing(numbers: np.ndarray) -> str:
    """As in "the nodes 17 to 25, 40 and 3 more"."""
    numbers = np.sort(numbers)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1)[:MAX_LISTED] + 1)
    listed = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:MAX_LISTED])
    more = f" and {len(runs[-1])} more" if len(runs) > MAX_LISTED else ""
    return f"node{'s' * (len(numbers) > 1)} {listed}{more}"

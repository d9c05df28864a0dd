"""Signs in a stiffness matrix that some nodes have axes of their own, as with Nastran's CD or Abaqus's *TRANSFORM.

Such nodes are out of balance under a trial translation, and so are those beside a support. These tests tell them apart.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pmsrom.io.balance import CANCELLED, SIGNIFICANT, Balance

# The rows of a node that are tested: its forces and moments.
ROWS = 6
# Groups of up to this many nodes are factorised, so that the cost stays in proportion to the model's size.
MAX_RELAXED = 2000


def turned_node(
    blocks: sp.csr_matrix, balance: Balance, moves: np.ndarray, node: np.ndarray, moving: np.ndarray, sound: np.ndarray
) -> int | None:
    """A node at or beside which the axes differ, if K shows one.

    Args:
        blocks: K's columns of translations, with scaled rows.
        balance: The same by nodes.
        moves: The nodes that translate.
        node: The node of each row.
        moving: The direction of each row that translates, and zero for any other.
        sound: The rows that are balances of force.
    """
    count = len(moves)
    motion = 1.0 * (moving[:, None] == [1, 2, 3])
    to_nodes = sp.csr_matrix((1.0 * sound, (node, np.arange(len(node)))), shape=(count, len(node)))
    forces, sizes = blocks @ motion, to_nodes @ (abs(blocks) @ motion)
    size = sizes.sum(axis=1, keepdims=True)
    unbalanced = to_nodes @ abs(forces) > CANCELLED * size
    cancelled = ~unbalanced & (sizes > SIGNIFICANT * size)
    strained = moves & (to_nodes @ abs(forces) > SIGNIFICANT * size).any(axis=1)
    if not strained.any():
        return None
    # Two directions settle the third.
    settled = cancelled.any(axis=1) & (unbalanced.sum(axis=1) <= 1)
    body = balance.bodies(settled, moves)[node]
    rows = np.flatnonzero(strained[node] & sound)
    rows = rows[np.argsort(node[rows], kind="stable")]
    entries = blocks[rows].tocoo()
    entries.data = entries.data * (body[rows[entries.row]] == body[entries.col])
    own = entries @ motion
    unchecked = moves & ~(balance.couplings.T @ settled)
    about_an_axis = strained & unchecked & (unbalanced.sum(axis=1) == 2) & cancelled.any(axis=1)
    found = np.concatenate(
        [
            _turned_against_rest(own, forces[rows] - own, node[rows]),
            _mended_by_relaxing(blocks, balance, unchecked, strained, forces, node, (moving > 0) & sound),
            _turned_about_an_axis(blocks, balance, about_an_axis, forces, node, moving),
        ]
    )
    return int(found[0]) if len(found) else None


def _turned_against_rest(own: np.ndarray, rest: np.ndarray, node: np.ndarray) -> np.ndarray:
    """The nodes that come into balance if the nodes that move with them are turned against all others.

    A row of `own` and of `rest` holds the forces from those two sets of nodes for the three directions.
    """
    nodes, first, place = np.unique(node, return_index=True, return_inverse=True)
    slot = np.arange(len(node)) - first[place]
    stacks = np.zeros((2, len(nodes), ROWS, 3))
    stacks[:, place[slot < ROWS], slot[slot < ROWS]] = own[slot < ROWS], rest[slot < ROWS]
    stacks /= abs(stacks).max(axis=(0, 2, 3), keepdims=True) + np.finfo(float).tiny
    found = np.zeros(len(nodes), bool)
    for whole, part in (stacks, stacks[::-1]):
        # A node on a slanted roller has only some of its axes, so the turn may have fewer columns than three.
        present = abs(part).max(axis=1) > SIGNIFICANT
        turn = -np.linalg.pinv(whole, CANCELLED) @ part
        identity = present[:, None, :] * np.eye(3)
        misfit = abs(whole @ turn + part).max(axis=(1, 2)) + abs(turn.swapaxes(1, 2) @ turn - identity).max(axis=(1, 2))
        imbalance = abs((whole + part) * present[:, None, :]).max(axis=(1, 2))
        right_handed = np.linalg.det(turn) > -0.5
        found |= (misfit < SIGNIFICANT * imbalance) & (imbalance > SIGNIFICANT) & right_handed
    return nodes[found]


def _mended_by_relaxing(
    blocks: sp.csr_matrix,
    balance: Balance,
    unchecked: np.ndarray,
    strained: np.ndarray,
    forces: np.ndarray,
    node: np.ndarray,
    translating: np.ndarray,
) -> np.ndarray:
    """The nodes that come into balance if their `unchecked` neighbours are left to find their own places.

    A support would go on pulling, so the trial motion was wrong at those neighbours.
    """
    inner = np.flatnonzero(unchecked)
    rim = strained & ~unchecked & (balance.couplings @ unchecked)
    _, group = connected_components(balance.couplings[inner][:, inner], directed=False)
    relaxed = inner[np.bincount(group)[group] <= MAX_RELAXED]
    if not (rim.any() and len(rows := np.flatnonzero(translating & np.isin(node, relaxed)))):
        return inner[:0]
    columns = blocks[:, rows]
    # The shift holds a node that bars leave free in some direction.
    stiffness = columns[rows] + CANCELLED**2 * sp.diags(columns[rows].diagonal())
    left = forces - columns @ splu(sp.csc_matrix(stiffness)).solve(forces[rows])
    before, after = (np.bincount(node, abs(one).sum(axis=1)) for one in (forces, left))
    return np.flatnonzero(rim & (after < SIGNIFICANT * before))


def _turned_about_an_axis(
    blocks: sp.csr_matrix,
    balance: Balance,
    suspects: np.ndarray,
    forces: np.ndarray,
    node: np.ndarray,
    moving: np.ndarray,
) -> np.ndarray:
    """Those `suspects`, which are in balance along one axis only, that cylindrical axes explain and no support does.

    A neighbour that is held pulls in every direction, or else is left with fewer directions. A spring to the ground
    pulls back along the motion, and gives no moment. Bars and beams join two nodes by a symmetric block, if their axes
    are the same.
    """
    count, translating = len(suspects), np.flatnonzero(moving)
    directions = np.bincount(node[translating], minlength=count)
    suspects = suspects & ~(balance.couplings @ ((directions > 0) & (directions % 3 > 0)))
    if not suspects.any():
        return np.flatnonzero(suspects)
    least = SIGNIFICANT * np.bincount(node, abs(forces).sum(axis=1), count)[node]
    no_spring = np.where(moving > 0, -forces[np.arange(len(node)), moving - 1], abs(forces).max(axis=1)) > least
    # The rows were scaled by the roots of K's diagonal.
    rows = translating[suspects[node[translating]]]
    entries = (sp.diags(blocks.diagonal()[rows]) @ blocks[rows]).tocoo()
    row, column = rows[entries.row], entries.col
    twist = np.array([0, 1, -1])[(moving[column] - moving[row]) % 3] * (moving[column] > 0)
    twists = sp.csr_matrix((twist * entries.data, (node[row], node[column])), shape=(count, count))
    unsymmetric = abs(twists) @ np.ones(count) > SIGNIFICANT * np.bincount(node[row], abs(entries.data), count)
    return np.flatnonzero(suspects & unsymmetric & (np.bincount(node, no_spring, count) > 0))

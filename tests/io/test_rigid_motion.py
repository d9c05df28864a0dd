"""The search for a base motion, on structures whose true motion is known."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from scipy.spatial.transform import Rotation

from pmsrom import InputError
from pmsrom.io.nodes import Nodes
from pmsrom.io.rigid_motion import translations
from tests.io.meshes import Body, beam, bricks, frame

pytestmark = pytest.mark.serial
TURN = Rotation.from_rotvec([0.3, -0.2, 0.5]).as_matrix()
SUPPORTS = {
    "free": lambda body, nodes: body,
    "eliminated": Body.held,
    "rollers": lambda body, nodes: body.held(nodes, [3]),
    "penalties": lambda body, nodes: body.sprung(nodes, 1e20),
    "springs": lambda body, nodes: body.sprung(nodes, 0.01),
    "multipliers": Body.with_multipliers,
}


def check(body, topic="leaves out"):
    """Assert that the true motion is found, and return the notes on a topic."""
    notes = []
    moving = translations(Nodes("them", body.keys), sp.coo_matrix(body.K), sp.coo_matrix(body.M), "X", notes)
    assert_array_equal(moving[:, None] & (body.freedom[:, None] == [1, 2, 3]), body.motion)
    return [note for note in notes if topic in note]


def about_z(angle):
    return Rotation.from_rotvec([0, 0, -angle]).as_matrix()


def chain(count):
    stretch = np.diff(np.eye(count), axis=0)
    return Body.of([(node, 1) for node in range(1, count + 1)], stretch.T @ stretch, np.eye(count))


def ring(count):
    angles = 2 * np.pi * np.arange(count) / count
    points = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return frame(points, [(node, node % count + 1) for node in range(1, count + 1)]), angles


def condensed(body, kept, labels):
    """A Craig-Bampton model with the nodes `kept`, and a mode for each of the `labels`."""
    outer = body.rows(kept)
    K, M = (X[~outer][:, ~outer] for X in (body.K, body.M))
    T = np.zeros((len(outer), outer.sum() + len(labels)))
    T[outer, : outer.sum()] = np.eye(outer.sum())
    T[~outer] = np.hstack([-la.solve(K, body.K[~outer][:, outer]), la.eigh(K, M)[1][:, : len(labels)]])
    still = [node for node, _ in labels]
    return Body.of([*zip(body.node[outer], body.freedom[outer]), *labels], T.T @ body.K @ T, T.T @ body.M @ T, still)


def with_rigid_end(body, nodes, arms):
    """The `nodes` follow the translations of node 70 and the rotations that node 60 holds as directions 1 to 3."""
    tied = body.rows(nodes)
    T = la.block_diag(np.eye(len(tied))[:, ~tied], np.zeros((0, 6)))
    T[tied, -6:] = np.vstack([np.hstack([np.cross(np.eye(3), arm).T, np.eye(3)]) for arm in arms])
    labels = [*zip(body.node[~tied], body.freedom[~tied]), *((node, d) for node in (60, 70) for d in (1, 2, 3))]
    return Body.of(labels, T.T @ body.K @ T, T.T @ body.M @ T, [60])


ORDINARY = {
    "solid": (lambda: bricks((4, 2, 1), jitter=0.1), range(1, 7)),
    "layer of cubes": (lambda: bricks((1, 3, 3), poisson=0), range(1, 17)),
    "thin layer": (lambda: bricks((1, 3, 2), (0.02, 1, 2)), range(1, 13)),
    "one brick": (lambda: bricks((1, 1, 1)), range(1, 5)),
    "beam": (lambda: beam(6), [1]),
    "continuous beam": (lambda: beam(8, (1, 0, 0)), [1, 3, 5, 7, 9]),
    "portal": (lambda: frame([(0, 0, 0), (0, 0, 3), (4, 0, 3), (4, 0, 0)], [(1, 2), (2, 3), (3, 4)]), [1, 4]),
    "ring": (lambda: ring(12)[0], range(1, 13, 2)),
    "chain": (lambda: chain(5), [1]),
    "condensed solid": (lambda: condensed(bricks((3, 1, 1)), [1, 2, 3, 4, 13, 16], [(90, 0), (91, 0)]), range(1, 5)),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_every_point_of_an_ordinary_model_moves(kind):
    build, nodes = ORDINARY[kind]
    body = build()
    for name, support in SUPPORTS.items():
        for model in (support(body, nodes), support(body.lumped(), nodes).rounded(7)):
            assert bool(check(model)) == (name == "multipliers")


@pytest.mark.parametrize("freedoms", [(3,), (1, 2), (1, 2, 3)])
def test_a_foundation_under_every_node_is_a_support(freedoms):
    for body in (beam(6), ring(12)[0], bricks((3, 3, 1), jitter=0.1)):
        for ratio in 10.0 ** np.arange(-8, 2):
            assert not check(body.sprung(body.node, ratio, freedoms).rounded(7))


@pytest.mark.parametrize("digits", [7, 14])
@pytest.mark.parametrize("support", SUPPORTS)
def test_negative_internal_nodes_stay_still(support, digits):
    body = SUPPORTS[support](bricks((3, 1, 2), internal=np.negative, jitter=0.1), range(1, 7))
    assert "nodes -18 to -1" in check(body.rounded(digits))[0]


@pytest.mark.parametrize("support", ["free", "penalties", "springs", "multipliers"])
def test_stiffness_alone_finds_internal_nodes_after_the_others(support):
    check(SUPPORTS[support](bricks((3, 2, 2), internal=lambda n: 36 + n), range(1, 10)).rounded(7))


def test_internal_nodes_are_found_among_the_others():
    body = bricks((3, 2, 2), internal=lambda n: 36 + n)
    check(replace(body, node=np.random.default_rng(0).permutation(72)[body.node - 1] + 1))


def test_a_uniform_strain_is_no_rigid_motion():
    """Internal nodes are in balance under it, and here no other node is."""
    check(bricks((1, 3, 3), internal=np.negative).held([2, 4, 5, 9, 13, 19, 21, 22, 24, 32], [3]))


def test_internal_nodes_that_nothing_can_check_are_refused():
    with pytest.raises(InputError, match=r"unknowns of nodes 17 to 19 are.* a file"):
        check(bricks((3, 1, 1), internal=lambda n: 16 + n, jitter=0.1).held(range(1, 5)))


def test_a_note_says_when_most_nodes_cannot_be_checked():
    assert "nodes 5 to 8" in check(bricks((1, 1, 1)).held(range(1, 5)), "cannot check")[0]
    assert not check(bricks((3, 1, 1)).held(range(1, 5)), "cannot check")


def test_negative_nodes_that_are_points_move():
    body = bricks((3, 2, 1)).held(range(1, 7))
    assert not check(replace(body, node=np.where(np.isin(body.node, [7, 15, 20]), -body.node, body.node)))


@pytest.mark.parametrize("lumped", [False, True])
def test_a_rotation_node_stays_still_whatever_its_number(lumped):
    body = with_rigid_end(bricks((4, 1, 1)), range(17, 21), [(0.3, y, z) for y in (0, 1) for z in (0, 1)])
    body = replace(body, M=np.eye(len(body.M))) if lumped else body
    assert "3 unknowns at node 60." in check(body.held(range(1, 5)))[0]


@pytest.mark.parametrize("labels", [[(-1, 1), (-2, 1)], [(50, d) for d in range(1, 9)], [(50, 1), (51, 1)]])
@pytest.mark.parametrize("kept", [[1], [1, 7]])
def test_modal_coordinates_stay_still(labels, kept):
    body = condensed(beam(6), kept, labels)
    for model in (body, body.sprung([1], 1.0, range(1, 7))):
        check(model.rounded(10))


def test_pressures_that_are_numbered_as_direction_1_stay_still():
    solid, fluid, face = chain(6), chain(5), np.outer(np.eye(6)[-1], np.eye(5)[0])
    K, M = np.block([[fluid.K, 0 * face.T], [-0.4 * face, solid.K]]), la.block_diag(fluid.M, solid.M)
    M[:5, 5:] = 0.9 * face.T
    check(Body.of([(node, 1) for node in range(1, 12)], K, M, range(1, 6)).held([6]))


@pytest.mark.parametrize("nodes", [[2], [4], [7], [3, 4], [4, 5, 6, 7]])
@pytest.mark.parametrize("turn", [TURN, about_z(np.pi / 2), about_z(np.pi), about_z(0.02)])
def test_a_beam_with_local_axes_is_refused(nodes, turn):
    with pytest.raises(InputError, match="axes of their own"):
        check(beam(6).lumped().turned(dict.fromkeys(nodes, turn)).held([1]).rounded(8))


@pytest.mark.parametrize("nodes", [[15], range(19, 31), range(25, 31)])
def test_a_solid_with_local_axes_is_refused(nodes):
    body = bricks((4, 2, 1), jitter=0.1).lumped()
    for axes in (dict.fromkeys(nodes, TURN), {node: about_z(0.1 * node) for node in nodes}):
        with pytest.raises(InputError, match="axes of their own"):
            check(body.turned(axes).held(range(1, 7)).rounded(7))


def test_the_mass_shows_local_axes_where_every_node_touches_a_support():
    with pytest.raises(InputError, match="axes of their own"):
        check(bricks((1, 2, 2)).turned({14: TURN}).held(range(1, 10)))


def test_a_slanted_roller_is_refused():
    with pytest.raises(InputError, match="axes of their own"):
        check(beam(6).turned({7: about_z(0.5)}).held([7], [2]).held([1]))


def test_a_ring_in_cylindrical_axes_is_refused():
    body, angles = ring(24)
    with pytest.raises(InputError, match="axes of their own"):
        check(body.lumped().turned(dict(enumerate(map(about_z, angles), 1))).held([1]))

"""CalculiX's own exports, against its own static and thermal results."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmsrom
from pmsrom import InputError
from pmsrom.cli import main
from pmsrom.io import read_system
from tests.calculix import CELL, mesh, needs_calculix, run

pytestmark = [needs_calculix, pytest.mark.serial]
EXPORT = "*FREQUENCY, SOLVER=MATRIXSTORAGE"
KINDS = "C3D8", "C3D8R", "C3D8I", "C3D20R", "C3D10", "S4", "S8R", "S3", "B31", "B32"
JOB = {"M": "job.mas", "K": "job.sti"}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def clamped(body, kind):
    return body.cards + body.held(0, "1, 3" if kind.startswith("C") else "1, 6")


def watched(cards, node):
    return f"{cards}*NSET, NSET=W\n{node}\n"


def shaken(cards, node, weighed=("E",)):
    """The system, after a check that a steady acceleration of its base moves the node as gravity does."""
    run("job", cards, EXPORT)
    system = read_system(**JOB, base_motion=["X", "Y", "Z"], output_rows=[(node, axis) for axis in (1, 2, 3)])
    for sag, down in zip(system.frequency_response([0.0])[0].real.T, -np.eye(3)):
        loads = "".join(f"{name}, GRAV, 1., {down[0]}, {down[1]}, {down[2]}\n" for name in weighed)
        wanted = run("own", watched(cards, node), f"*STATIC\n*DLOAD\n{loads}*NODE PRINT, NSET=W\nU")[0]
        # The mass on the held unknowns is not in the matrices.
        assert np.linalg.norm(sag - wanted) < 0.02 * np.linalg.norm(wanted)
    return system


def masses(system):
    return -np.diag(system.base_motion.T @ system.B)


def warped(x, y, z):
    return x + 0.01 * np.sin(70 * y + 50 * z + 30 * x), y + 0.005 * np.sin(40 * x + 50 * z), z + 0.1 * x * y + 0.2 * x


def folded_across(x, y, z):
    return min(x, 4 * CELL), y, max(x - 4 * CELL, 0)


def folded_along(x, y, z):
    return x, min(y, CELL), max(y - CELL, 0)


def bent(x, y, z):
    return min(x, 4 * CELL), max(x - 4 * CELL, 0), z


def rigid(nodes, reference, rotation, at="0.5, 0.04, 0.07"):
    listed = "".join(f"{node},\n" for node in nodes)
    return (
        f"*NODE\n{reference}, {at}\n{rotation}, {at}\n*NSET, NSET=R{reference}\n{listed}"
        f"*RIGID BODY, NSET=R{reference}, REF NODE={reference}, ROT NODE={rotation}\n"
    )


def springs(nodes, stiffness="1.e7"):
    cards = ""
    for axis in (1, 2, 3):
        cards += f"*ELEMENT, TYPE=SPRING1, ELSET=S{axis}\n" + "".join(f"{1000 * axis + n}, {n}\n" for n in nodes)
        cards += f"*SPRING, ELSET=S{axis}\n{axis}\n{stiffness}\n"
    return cards


@pytest.mark.parametrize("kind", KINDS)
def test_a_shaken_cantilever_sags_as_under_gravity(kind):
    body = mesh(kind, (12, 2, 1))
    system = shaken(clamped(body, kind), body.at(12)[0])
    assert (masses(system) <= body.mass).all() and (masses(system) > body.mass * 11 / 12).all()
    assert any("leaves out" in note for note in system.notes) == (kind not in ("C3D8", "C3D8R", "C3D20R", "C3D10"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_free_body_has_its_true_mass(kind):
    body = mesh(kind, (3, 2, 1))
    run("job", body.cards, EXPORT)
    assert_allclose(masses(read_system(**JOB, base_motion=["X", "Y", "Z"])), body.mass, rtol=1e-9)


@pytest.mark.parametrize(
    ("kind", "place"),
    [
        ("C3D8I", warped),
        ("S4", warped),
        ("S4", folded_across),
        ("S4", folded_along),
        ("S8R", folded_along),
        ("B31", bent),
        ("B32", bent),
    ],
)
def test_distorted_elements_and_knots(kind, place):
    body = mesh(kind, (12, 2, 2), place)
    shaken(clamped(body, kind), body.at(12)[0])


@pytest.mark.parametrize("kind", ["S4", "S8R", "B31", "B32"])
def test_a_pinned_shell_or_beam_is_not_bent_by_shaking_along_it(kind):
    body = mesh(kind, (24, 2, 1))
    twist = body.held(0, "4, 4") * kind.startswith("B")
    shaken(body.cards + body.held(0) + body.held(24) + twist, body.at(9)[0])


@pytest.mark.parametrize("freedoms", ["1, 3", "1, 6"])
def test_a_folded_shell_with_one_integration_point(freedoms):
    """The mass of such an element says nothing about rotations, so the rows at its supports have none."""
    body = mesh("S4R", (6, 3, 1), lambda *point: warped(*folded_along(*point)))
    run("job", body.cards + body.held(0, freedoms) + body.held(6, freedoms), EXPORT)
    rows = np.array([line.split(".") for line in Path("job.dof").read_text().split()], int)
    found = read_system(**JOB, base_motion="Y").base_motion.gather()[:, 0]
    inner = np.isin(rows[:, 0], [node for x in range(1, 6) for node in body.at(x)])
    assert_allclose(found[inner], rows[inner, 1] == 2)


@pytest.mark.parametrize("kind", ["C3D8", "C3D8R", "C3D8I", "C3D10"])
@pytest.mark.parametrize("cells", [(1, 1, 1), (1, 3, 3), (2, 3, 1)])
def test_a_layer_whose_every_node_touches_the_support(kind, cells):
    body = mesh(kind, cells, warped)
    run("job", clamped(body, kind), EXPORT)
    rows = np.array([line.split(".") for line in Path("job.dof").read_text().split()], int)
    found = read_system(**JOB, base_motion="Y").base_motion.gather()[:, 0]
    assert_allclose(found, (rows[:, 0] <= len(body.number)) & (rows[:, 1] == 2))


@pytest.mark.parametrize("kind", ["C3D8", "C3D8I"])
@pytest.mark.parametrize("numbers", [(500, 501), (501, 500)])
def test_rigid_bodies_that_share_elements(kind, numbers):
    body = mesh(kind, (12, 2, 1))
    cards = clamped(body, kind) + rigid(body.at(11) + body.at(12), *numbers) + rigid(body.at(10), 600, 601)
    assert any(str(numbers[1]) in note for note in shaken(cards, body.at(9)[0]).notes)


@pytest.mark.parametrize("at", ["0.05, 0.025, 0.025", "0.2, 0.1, 0.3"], ids=["at its centre", "off its centre"])
def test_a_rigid_body_on_springs(at):
    body = mesh("C3D8", (2, 1, 1))
    cards = body.cards + rigid(body.number.values(), 500, 501, at) + springs(body.at(0) + body.at(2)[:1])
    assert_allclose(masses(shaken(cards, 500)), body.mass, rtol=1e-9)


@pytest.mark.parametrize("kind", ["C3D8", "C3D8I", "S4"])
def test_springs_ties_and_a_point_mass(kind):
    body = mesh(kind, (6, 2, 1))
    tip, (first, second) = body.at(6)[0], body.at(4)[:2]
    cards = body.cards + springs(body.at(0) + body.at(1)) + f"*EQUATION\n2\n{first}, 3, 1., {second}, 3, -1.\n"
    cards += f"*ELEMENT, TYPE=MASS, ELSET=P\n900, {tip}\n*MASS, ELSET=P\n3.\n"
    assert_allclose(masses(shaken(cards, tip, ("E", "P"))), body.mass + 3, rtol=1e-9)


def test_local_axes_give_the_true_motion_or_a_refusal():
    body = mesh("C3D8", (4, 1, 1))
    cards = body.cards + "*NSET, NSET=T\n" + "".join(f"{node},\n" for node in body.at(3) + body.at(4))
    cards += "*TRANSFORM, NSET=T\n0.6, 0.8, 0., 0., 0., 1.\n"
    run("job", cards, EXPORT)
    assert_allclose(masses(read_system(**JOB, base_motion="X")), body.mass)
    run("job", cards, EXPORT + ", GLOBAL=NO")
    with pytest.raises(InputError, match="axes of their own"):
        read_system(**JOB, base_motion="X")


@pytest.mark.parametrize("kind", ["S4", "S8R", "B31", "B32"])
def test_a_load_on_a_shell_or_a_beam_is_shared_and_an_output_is_a_mean(kind):
    body = mesh(kind)
    tip, middle = body.at(6)[0], body.at(4)[0]
    load = f"*CLOAD\n{tip}, 1, 300.\n{tip}, 3, 2.\n"
    Path("load.inp").write_text(load)
    wanted = run("own", watched(clamped(body, kind), middle), f"*STATIC\n{load}*NODE PRINT, NSET=W\nU")[0]
    run("job", clamped(body, kind), EXPORT)
    outputs = [(middle, axis) for axis in (1, 2, 3)]
    for ports, sizes in ({"B": "load.inp"}, [1]), ({"input_rows": [(tip, 1), (tip, 3)]}, [300, 2]):
        found = read_system(**JOB, **ports, output_rows=outputs).frequency_response([0.0])[0].real @ sizes
        # In a quadratic element, CalculiX's own mean leaves out the middle nodes of the section.
        assert_allclose(found, wanted, atol=(1e-5 if kind in ("S4", "B31") else 1e-2) * abs(wanted).max())


@pytest.mark.parametrize("increment", ["1e30, 1e30", "2., 10.", ""])
@pytest.mark.parametrize(("kind", "face"), [("C3D8", "F1"), ("S4", "FPOS")])
def test_a_heat_model_warms_as_in_calculix(kind, face, increment):
    body = mesh(kind, (4, 2, 1))
    tip, cards = body.at(4)[0], body.cards + body.held(0, "11, 11") + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0.\n"
    film, step, count = f"*FILM\nE, {face}, 0., 200.\n", 20.0, 10
    run("job", cards, f"*HEAT TRANSFER, SOLVER=MATRIXSTORAGE\n{increment}\n{film}")
    heating = f"*HEAT TRANSFER, DIRECT\n{step}, {step * count}\n{film}*CFLUX\n{tip}, 11, 1.\n*NODE PRINT, NSET=W\nNT"
    wanted = run("own", watched(cards, tip), heating)[:, 0]
    ports = f"--input-rows {tip}:11 --output-rows {tip}:NT"
    assert not main(f"reduce --conductivity job.con --capacity job.sph {ports} --order 12 -o rom.npz".split())
    # CalculiX takes implicit Euler steps.
    rom, found = pmsrom.load("rom.npz"), []
    state = np.zeros(len(rom.A))
    for _ in range(count):
        state = np.linalg.solve(np.eye(len(state)) - step * rom.A, state + step * rom.B[:, 0])
        found.append(rom.C[0] @ state + rom.D[0, 0])
    assert_allclose(found, wanted, rtol=1e-4)

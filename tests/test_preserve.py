"""What `preserve` names holds at every order."""

from contextlib import suppress

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pmsrom
from tests.models import driven_rod, overall_error, points, pointwise_error, response, springs
from tests.structures import plate


def every_order(rom, least=1):
    found = []
    for order in range(1, rom.order + 1):
        with suppress(pmsrom.OrderError):
            found.append(rom.truncate(order))
    assert len(found) >= rom.order + 1 - least
    return found


def line(cells=250, loss=2.0, ports=(0,)):
    """A, E and B of a transmission line with leaks and a load, driven by currents. Its outputs B' are voltages."""
    slope, leaks = sp.diags([1.0, -1.0], [0, -1], (cells, cells)), np.r_[np.zeros(cells - 1), 0.3] + loss / 4 / cells
    A = sp.bmat([[-sp.diags(leaks), -slope], [slope.T, -loss / cells * sp.eye(cells)]], format="csr")
    E = sp.diags(np.r_[1 + np.sin(np.linspace(0, 3, cells)) / 2, np.ones(cells)] / cells)
    return A, E, points(2 * cells, *ports)


def dashpots(model):
    return sp.diags(model.at(0.9, 0.3) @ [10.0, 4.0]) + 2 * model.M + 1e-5 * model.K


@pytest.mark.parametrize("goal", [{}, {"band": (0, 300)}, {"band": (100, 300)}, {"horizon": 0.1}])
def test_the_static_gain_of_a_drifting_rod(goal):
    size = 500
    A = -springs(size) + 8 * size * sp.diags([1.0, -1.0], [-1, 0], (size, size))
    B, C = points(size, 0.1, 0.8), points(size, 0.5, 0.9, 0.3).T
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, C), 12, preserve=["static"], **goal)
    for one in every_order(rom):
        assert_allclose(one.frequency_response([0])[0], response([-A], B, C, [0])[0], rtol=1e-10)
        assert one.sizes.stable == one.order and (one.poles.real < 0).all()
    assert rom.error < 1e-2 and "the static gain" in str(rom)


@pytest.mark.parametrize("others", [[], ["second_order"]])
def test_the_static_gain_of_a_plate(others):
    model = plate()
    B, C = model.at(0.97, 0.55), model.at(0.99, 0.4).T
    system = pmsrom.SecondOrderSystem(model.M, model.K, B, C, damping_ratio=0.02)
    gain = C @ la.solve(model.K.toarray(), B)
    for one in every_order(pmsrom.reduce(system, 24, band=(0, model.top / 2), preserve=["static", *others]), 2):
        assert la.norm(one.frequency_response([0])[0] - gain) < 1e-10 * la.norm(gain) and (one.poles.real < 0).all()


def test_a_free_body_has_a_static_gain_in_its_strains():
    size = 300
    B, C = points(size, 0.1), (points(size, 0.5) - points(size, 0.6)).T
    system = pmsrom.SecondOrderSystem(sp.eye(size), springs(size, free=True), B, C, rayleigh=(0, 1e-3))
    rom = pmsrom.reduce(system, 10, band=(0, 8), preserve="static")
    assert_allclose(rom.frequency_response([0]), [C @ la.pinvh(springs(size, free=True).toarray()) @ B], rtol=1e-9)


def second_order_response(form, omega):
    return np.array(
        [
            (form.C + s * form.C_velocity + s**2 * form.C_acceleration)
            @ la.solve(form.K + s * form.G + s**2 * form.M, form.B)
            + form.D
            for s in 1j * omega
        ]
    )


def test_the_second_order_form_with_local_dampers(shared_path):
    model = plate()
    B, C, G, omega = model.at(0.97, 0.55), model.at(0.99, 0.4, 0.72).T, dashpots(model), model.omega[::-3]
    system = pmsrom.SecondOrderSystem(model.M, model.K, B, C, damping=G)
    rom = pmsrom.reduce(system, 40, band=(0, model.top), preserve=["second_order"])
    assert pointwise_error(rom, response([model.K, G, model.M], B, C, omega), omega) < min(1e-4, 3 * rom.error)
    rom.save(shared_path / "rom.npz")
    for one in (*every_order(rom, 2)[::5], pmsrom.load(shared_path / "rom.npz")):
        form = one.second_order
        assert form.M.shape == (one.order // 2,) * 2 and la.eigvalsh(form.M)[0] > 0 < la.eigvalsh(form.K)[0]
        assert all(np.array_equal(matrix, matrix.T) for matrix in (form.M, form.G, form.K))
        assert pointwise_error(one, second_order_response(form, omega), omega) < 1e-8


def test_the_second_order_form_of_a_free_body_with_accelerations():
    model = plate(free=True, cells=(4, 3))
    B, C = model.at(0.97), model.at(0.2, 0.6).T
    system = pmsrom.SecondOrderSystem(model.M, model.K, B, C_acceleration=C)
    rom, omega = pmsrom.reduce(system, 30, band=(0, model.top), preserve=["second_order"]), model.omega[:150]
    full = model.response(0, B, [None, None, C], omega)
    assert_allclose(second_order_response(rom.second_order, omega), full, rtol=1e-5, atol=1e-6 * abs(full).min())
    assert rom.second_order.K[0, 0] == 0 and not rom.second_order.G.any() and rom.sizes.stable == 0


def test_the_second_order_form_keeps_the_initial_state_and_the_whole_state():
    K, q0, v0 = springs(3).toarray(), np.array([1.0, 2, 3]), np.array([0.0, -1, 5])
    system = pmsrom.SecondOrderSystem(np.diag([1.0, 2, 3]), K, [1, 0, 0], rayleigh=(0.1, 0.01), q0=q0, v0=v0)
    form = pmsrom.reduce(system, 6, preserve=["second_order"]).second_order
    assert_allclose([form.C @ form.q0, form.C @ form.v0], [q0, v0], atol=1e-12)


def assert_passive(rom):
    """By the storage matrix, and by the response itself."""
    P, values = rom.certificate.storage, rom.frequency_response(np.geomspace(1e-3, 1e6, 400))
    inequality = np.block([[rom.A.T @ P + P @ rom.A, P @ rom.B - rom.C.T], [rom.B.T @ P - rom.C, -rom.D - rom.D.T]])
    assert la.eigvalsh(P)[0] > -1e-12 * la.norm(P) and la.eigvalsh(inequality)[-1] < 1e-10 * la.norm(P @ rom.A)
    least = np.linalg.eigvalsh(values + values.conj().transpose(0, 2, 1))[:, 0]
    sizes = la.norm(values, axis=(1, 2))
    assert (least > -1e-10 * (sizes + np.median(sizes))).all()


@pytest.mark.parametrize(
    ("model", "goal", "limit"),
    [
        ({}, {"band": (0, 20)}, 1e-6),
        ({"ports": (0, 0.25)}, {"band": (0, 20), "preserve": ["passivity", "static"]}, 1e-3),
        ({"loss": 100.0}, {}, 1e-6),
    ],
)
def test_a_line_stays_passive(model, goal, limit, shared_path):
    (A, E, B), omega = line(**model), np.linspace(0.1, 20, 40)
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, B.T, E=E), 24, **{"preserve": ["passivity"]} | goal)
    assert pointwise_error(rom, response([-A, E], B, B.T, omega), omega) < limit
    rom.save(shared_path / "rom.npz")
    for one in (*every_order(rom, 2), pmsrom.load(shared_path / "rom.npz")):
        assert_passive(one)
        if "preserve" in goal:
            assert_allclose(one.frequency_response([0]), response([-A], B, B.T, [0]), rtol=1e-10)


def test_without_it_the_line_loses_passivity():
    A, E, B = line()
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, B.T, E=E), 24, band=(0, 20))
    assert min(one.frequency_response(np.geomspace(0.1, 1e4, 400)).real.min() for one in every_order(rom)) < -1e-3


@pytest.mark.parametrize("cells", [40, 250])
def test_a_port_hamiltonian_model_stays_passive(cells):
    A, E, B = line(cells)
    Q = sp.diags(1 / E.diagonal())
    system = pmsrom.FirstOrderSystem(A @ Q, B, 3 * B.T @ Q, energy=Q)
    rom = pmsrom.reduce(system, 20, band=(0, 20), preserve=["passivity"])
    assert pmsrom.verify(system, rom).error < 1e-4
    for one in every_order(rom):
        assert_passive(one)


def test_the_error_of_a_passive_model_holds_between_broad_peaks():
    size, omega = 50, np.linspace(0.01, 2.5, 500)
    K, identity = springs(size).toarray() * 4 / size**2, np.eye(size)
    H, B = la.block_diag(K, identity / 4), np.eye(2 * size, 2, -size)
    A = np.block([[0 * K, identity], [-identity, -identity]]) @ H
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, B, B.T @ H, energy=H), tol=1e-4, preserve=["passivity", "static"])
    assert overall_error(rom, response([-A, np.eye(2 * size)], B, B.T @ H, omega), omega) < 3e-4


def test_a_small_model_needs_no_energy_matrix():
    A, E, B = line(30, 100.0)
    system = pmsrom.FirstOrderSystem(sp.diags(1 / E.diagonal()) @ A, B, B.T)
    assert_passive(rom := pmsrom.reduce(system, 10, preserve=["passivity"]))
    assert pmsrom.verify(system, rom).error < 1e-4


@pytest.mark.parametrize(("free", "damped"), [(False, True), (True, True), (False, False)])
def test_a_structure_with_collocated_velocities_stays_passive(free, damped):
    model = plate(free)
    B, G = model.at(0.97, 0.55), dashpots(model) if damped else None
    system = pmsrom.SecondOrderSystem(model.M, model.K, B, C_velocity=B.T, damping=G)
    rom = pmsrom.reduce(system, 40, band=(0, model.top), preserve=["passivity", "second_order"])
    assert pmsrom.verify(system, rom).error < 1e-4
    for one in every_order(rom, 20)[::3]:
        assert_passive(one)


def test_massless_unknowns_do_not_spoil_the_proof():
    size = 30
    M, B = sp.diags(1.0 * (np.arange(size) % 3 != 1)), points(size, 0.1, 0.7)
    system = pmsrom.SecondOrderSystem(M, springs(size), B, C_velocity=B.T, damping_ratio=0.02)
    assert_passive(pmsrom.reduce(system, tol=1e-8, band=(0, 20), preserve=["passivity", "second_order"]))


def refusals():
    A, E, B = line()
    structure = {"M": np.eye(2), "K": springs(2), "B": [1, 0], "rayleigh": (0.1, 0)}
    first, second = pmsrom.FirstOrderSystem, pmsrom.SecondOrderSystem
    return {
        "gives out power at .* do not read where": lambda: (first(A, B, np.roll(B, 50).T, E=E), "passivity"),
        "do not show that the system is passive .*energy=": lambda: (
            first(sp.diags(1 / E.diagonal()) @ A, B, B.T),
            "passivity",
        ),
        "needs an output for each input": lambda: (first(A, B, E=E), "passivity"),
        "not passive.*read displacements": lambda: (second(**structure, C=[1, 0]), "passivity"),
        "read accelerations": lambda: (second(**structure, C_acceleration=[1, 0]), "passivity"),
        "not passive.*damping can add energy": lambda: (
            second(**structure, C_velocity=[1, 0], damping=np.diag([-0.11, 1])),
            "passivity",
        ),
        "of first order": lambda: (first(A, B, B.T, E=E), "second_order"),
        "M or K is not symmetric": lambda: (second(**structure | {"K": [[2, 1], [0, 2]]}), "second_order"),
        "has none, since a steady input": lambda: (first(*driven_rod()), "static"),
        "has no inputs": lambda: (first(A, x0=B, E=E), "static"),
        "preserve must list some of": lambda: (first(A, B, B.T, E=E), "stability"),
    }


@pytest.mark.parametrize("message", refusals())
def test_what_cannot_be_preserved_is_refused_with_the_reason(message):
    system, name = refusals()[message]()
    with pytest.raises(pmsrom.InputError, match=message):
        pmsrom.reduce(system, 20, band=(0, 20), preserve=[name])

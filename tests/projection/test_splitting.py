from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pmsrom
from pmsrom import FirstOrderSystem, InputError, projection
from pmsrom.examples import paper
from pmsrom.krylov import loop
from pmsrom.projection import Projection, bases, inner_product, symplectic

STATES = {"zero": slice(0, 2), "oscillating": slice(2, 8), "stable": slice(8, 13), "unstable": slice(13, 14)}


def mixed(make, mass=False):
    """A system with all four parts, the zero one a free body, in random coordinates."""
    blocks = la.block_diag(np.eye(2, k=1), make.marginal(6).A, make.stable(5).A, 0.3)
    T, E = make.definite(14) + make.skew(14), make.definite(14) + make.skew(14) if mass else np.eye(14)
    A, B, C, x0 = T @ blocks @ la.inv(T), make.normal(14, 2), make.normal(3, 14), make.normal(14)
    system = FirstOrderSystem(E @ A, E @ B, C, E=E if mass else None, D=np.ones((3, 2)), x0=x0)
    return SimpleNamespace(system=system, A=A, B=B, C=C, E=E, x0=x0, T=T, blocks=blocks)


def assert_equivalent(rom, case):
    expected = case.C @ la.solve(0.7j * np.eye(14) - case.A, case.B) + 1
    assert_allclose(rom.frequency_response([0.7])[0], expected, atol=1e-8)
    state = rom.trial.gather() @ rom.simulate([0, 2]).states[-1]
    assert_allclose(state, la.expm(2 * case.A) @ case.x0, atol=1e-8)
    assert_allclose(rom.test.gather().T @ case.E @ rom.trial.gather(), np.eye(14), atol=1e-9)


@pytest.mark.parametrize("mass", [False, True])
def test_split_finds_all_four_parts(mass, draw):
    case = mixed(draw, mass)
    parts = projection.split(case.system)
    for kind, states in STATES.items():
        part = getattr(parts, kind)
        trial, test = part.trial.gather(), part.test.gather()
        assert_allclose(trial @ test.T, case.T[:, states] @ la.inv(case.T)[states], atol=1e-8)
        assert_allclose(case.A @ trial, trial @ part.A, atol=1e-8)
    beta = np.diag(parts.oscillating.A, 3)
    assert np.array_equal(parts.oscillating.A, draw.poisson(6) * np.tile(beta, 2)) and (np.diff(beta) < 0).all()
    assert not np.tril(parts.zero.A).any()
    assert_equivalent(parts.assemble(), case)


def test_split_does_not_depend_on_units(make):
    case, units = mixed(make), np.logspace(-6, 6, 14)
    parts = projection.split(FirstOrderSystem(units[:, None] * case.A / units, x0=units))
    assert [getattr(parts, kind).size for kind in STATES] == [2, 6, 5, 1]


@pytest.mark.parametrize("mass", [False, True])
@pytest.mark.parametrize("with_tests", [False, True])
def test_known_dense_split(mass, with_tests, given, make):
    case = mixed(make, mass)
    left = la.inv(case.E @ case.T).T * make.normal(14)
    known = {
        kind: (given.columns(case.T[:, s]), given.columns(left[:, s])) if with_tests else given.columns(case.T[:, s])
        for kind, s in STATES.items()
    }
    parts = projection.known_split(case.system, **known)
    assert_allclose(parts.stable.A, case.blocks[8:13, 8:13], atol=1e-10)
    rom = parts.assemble()
    assert vars(rom.sizes) == {"zero": 2, "oscillating": 6, "stable": 5, "unstable": 1, "unsplit": 0}
    assert_equivalent(rom, case)


@pytest.mark.parametrize("form", ["slices", "numbers", "scipy", "petsc", "mass"])
def test_known_sparse_split(form, distributed):
    example = paper.lattice(3)
    selections = [sp.identity(36, format="csc")[:, states] for states in (example.stable, example.oscillating)]
    stable, oscillating = {
        "numbers": (list(range(18)), np.arange(18, 36)),
        "scipy": selections,
        "petsc": [distributed.matrix(selection) for selection in selections],
    }.get(form, (example.stable, example.oscillating))
    E = sp.diags(np.arange(1.0, 37)) if form == "mass" else None
    system = FirstOrderSystem(distributed.matrix(example.A if E is None else E @ example.A), E=E, x0=example.x0)
    parts = projection.known_split(system, stable=stable, oscillating=oscillating)
    rom = parts.assemble()
    assert (rom.sizes.stable, rom.sizes.oscillating) == (18, 18)
    assert_allclose(rom.simulate([0, 1]).outputs[-1], la.expm(example.A.toarray()) @ example.x0, atol=1e-10)
    assert_allclose(projection.final_energy(parts, example.energy), example.x0 @ example.energy @ example.x0 / 4)


def test_algorithm_1_keeps_each_kind_of_stability(draw):
    case = mixed(draw)
    parts = projection.split(case.system)
    stable, marginal, states = parts.stable, parts.oscillating, draw.normal(14, 6)
    Theta = projection.lyapunov_matrix(stable)
    chosen = {
        "stable": inner_product.from_basis(stable, bases.pod(stable.coordinates(states), 2), Theta),
        "oscillating": symplectic.from_basis(marginal, bases.greedy(marginal.coordinates(states), 4)),
    }
    rom = parts.assemble(**chosen)
    assert vars(rom.sizes) == {"zero": 2, "oscillating": 4, "stable": 2, "unstable": 1, "unsplit": 0}
    trial, test = rom.trial.gather(), rom.test.gather()
    assert_allclose(test.T @ case.A @ trial, rom.A, atol=1e-9)
    assert la.subspace_angles(trial[:, 2:6], marginal.trial.gather() @ chosen["oscillating"].trial).max() < 1e-10
    assert rom.part_poles["stable"].real.max() < 0
    assert (np.diff(rom.simulate(np.linspace(0, 3, 30)).energy) < 0).all()


def test_a_projection_that_loses_stability_is_reported(make):
    parts = projection.split(FirstOrderSystem(la.block_diag([[-1, 9], [0, -2]], make.poisson(2)), x0=np.ones(4)))
    direction = parts.stable.coordinates(np.array([1.0, 1, 0, 0])) / np.sqrt(2)
    galerkin = Projection(direction, parts.stable.coordinates(np.array([1.0, 1, 0, 0]), dual=True) / np.sqrt(2))
    rom = parts.assemble(stable=galerkin)
    assert (rom.sizes.oscillating, rom.sizes.unsplit) == (2, 1) and "UNSTABLE" in str(rom)
    assert_allclose(rom.A[-1, -1], 3)


@pytest.mark.parametrize(("n", "mass"), [(40, True), (3500, False)])
def test_the_stable_part_may_be_what_a_known_null_vector_leaves(n, mass):
    """Insulated heat flow, whose modes are cosines."""
    K = n * sp.diags([-np.ones(n - 1), np.r_[1, np.full(n - 2, 2.0), 1], -np.ones(n - 1)], [-1, 0, 1])
    E, x = sp.diags(np.full(n, 1 / n)), (np.arange(n) + 0.5) / n
    x0 = 1 + np.cos(np.pi * x) + np.cos(3 * np.pi * x)
    system = FirstOrderSystem(-K, E=E, x0=x0) if mass else FirstOrderSystem(-n * K, x0=x0)
    parts = projection.known_split(system, zero=np.ones(n))
    states = parts.stable.coordinates(projection.snapshots(system, np.linspace(0, 0.02, 5)))
    rom = parts.assemble(stable=inner_product.from_basis(parts.stable, bases.pod(states, 2), E))
    assert rom.sizes.zero == 1 and rom.A[0, 0] == 0
    assert_allclose(np.sort(rom.poles.real), -((2 * n * np.sin(np.array([3, 1, 0]) * np.pi / (2 * n))) ** 2))
    assert_allclose(rom.simulate([0, 50]).outputs[-1], 1)
    with pytest.raises(InputError, match="leaves the stable part"):
        parts.assemble(stable=Projection(x, x / (x @ x)))
    with pytest.raises(InputError, match="leaves the stable part" if mass else "keeping the stable part whole"):
        parts.assemble()


def test_project_keeps_the_structure_of_a_whole_system(make):
    marginal, stable, trial = make.marginal(8), make.stable(8), make.normal(8, 4)
    system = FirstOrderSystem(marginal.A, x0=np.ones(8), energy=marginal.L)
    chosen = symplectic.from_basis(system, trial, J=marginal.J, J_reduced=trial.T @ marginal.J @ trial)
    rom = projection.project(system, chosen)
    assert rom.sizes.oscillating == 4 and np.ptp(rom.simulate(np.linspace(0, 99, 9)).energy) < 1e-10
    system = FirstOrderSystem(stable.A, x0=np.ones(8))
    assert projection.project(system, inner_product.from_basis(system, trial, stable.Theta)).sizes.stable == 4


def test_wrong_splits_are_named(make):
    example = paper.lattice(3)
    system, case = FirstOrderSystem(example.A, x0=example.x0), mixed(make)
    damped, undamped, T = example.stable, example.oscillating, case.T
    parts = projection.known_split(system, stable=damped, oscillating=undamped)
    half = np.eye(18)[:, :2]
    for call, message in [
        (lambda: projection.known_split(system, stable=damped), "18 states in all"),
        (lambda: projection.known_split(system, stable=damped, oscillating=damped), "overlap"),
        (lambda: projection.known_split(system, oscillating=slice(0, 9)), "trial basis .* invariant subspace"),
        (lambda: projection.known_split(system, oscillating=[40]), "states that the system lacks"),
        (lambda: projection.known_split(system, oscillating=[1, 1]), "test' trial = I"),
        (lambda: projection.known_split(system, oscillating=slice(0)), "empty"),
        (lambda: projection.known_split(case.system, zero=T[:, :2]), "left invariant subspace"),
        (lambda: projection.known_split(case.system, zero=T[:, :7], stable=T[:, :7]), "dependent"),
        (
            lambda: projection.known_split(system, stable=undamped, oscillating=damped).assemble(),
            "given as oscillating",
        ),
        (lambda: projection.known_split(system, stable=damped, zero=undamped).assemble(), "given as zero"),
        (lambda: parts.assemble(zero=Projection(half, half)), "the system has none"),
        (lambda: parts.assemble(stable=Projection(half, 2 * half)), "not biorthogonal"),
        (lambda: parts.assemble(stable=half), "Projection is needed"),
        (lambda: projection.split(FirstOrderSystem(-sp.identity(3500), np.ones(3500))), "dense 3500 x 3500"),
        (lambda: projection.split(system, axis_tol=-1), "axis_tol"),
        (lambda: projection.split(FirstOrderSystem(-np.eye(2), [1, 1], E=np.diag([1, 0]))), "E is singular"),
        (lambda: projection.split(pmsrom.SecondOrderSystem(np.eye(2), np.eye(2), [1, 1])), "takes a FirstOrderSystem"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_a_band_splits_driven_heat_and_its_rest_is_balanced():
    system = pmsrom.examples.driven_heat(22, 2)
    parts = projection.split(system, band=(0, 100))
    assert parts.unstable is None and parts.stable.size == system.size
    assert np.array_equal(parts.zero.A, [[0]])
    assert_allclose(parts.oscillating.A, np.kron([[0, 1], [-1, 0]], np.diag([40, 5])), rtol=1e-12)
    pair = projection.gramians(parts.stable)
    stable = inner_product.balance(parts.stable, pair.observability, pair.controllability, 20)
    rom = parts.assemble(stable=stable, oscillating=symplectic.from_basis(parts.oscillating, np.eye(4)))
    assert rom.sizes == pmsrom.model.Sizes(zero=1, oscillating=4, stable=20)
    omega = np.geomspace(0.1, 1e4, 6)
    error = np.linalg.norm(rom.frequency_response(omega) - system.frequency_response(omega), 2, axis=(1, 2))
    assert error.max() < 2.1 * stable.singular_values[20:].sum() < 1e-6 * stable.singular_values[0]


@pytest.mark.parametrize("own_core", [0, 400])
def test_a_split_by_band_has_the_parts_of_the_dense_one(own_core, monkeypatch, make):
    monkeypatch.setattr(loop, "OWN_CORE", own_core)
    J = la.block_diag([[0, 1], [0, 0]], 2 * make.poisson(4), [[0.3]], -np.diag(np.arange(1.0, 20)))
    T, E = (np.eye(len(J)) + 0.1 * make.normal(len(J), len(J)) for _ in range(2))
    system = FirstOrderSystem(E @ T @ J @ la.inv(T), x0=np.ones(len(J)), E=E)
    banded, whole = projection.split(system, band=(0, 5)), projection.split(system)
    for kind in ("zero", "oscillating", "stable", "unstable"):
        found, expected = (part.lift(part.x0).gather() for part in (getattr(banded, kind), getattr(whole, kind)))
        assert_allclose(found, expected, atol=1e-8)

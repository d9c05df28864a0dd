import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

from pmsrom import FirstOrderSystem, InputError, projection, reduce
from pmsrom.examples import paper


def test_energy_of_the_first_example_is_the_published_one(whole):
    example = paper.companion()
    system = FirstOrderSystem(example.A, x0=example.x0)
    parts = projection.known_split(system, stable=example.T[:, :4], oscillating=example.T[:, 4:])
    H = projection.energy_matrix(parts)
    assert_allclose(whole(H @ np.eye(8)), example.energy, rtol=1e-9)
    assert projection.final_energy(parts, H) == pytest.approx(0.07216, abs=5e-6)
    assert projection.final_energy(parts.assemble(), H) == pytest.approx(0.07216, abs=5e-6)


def test_energy_falls_to_its_final_value(whole, draw):
    T, x0 = draw.normal(8, 8), draw.normal(8)
    A = T @ la.block_diag(draw.stable(4).A, draw.marginal(4).A) @ la.inv(T)
    parts = projection.split(FirstOrderSystem(A, x0=x0))
    H = whole(projection.energy_matrix(parts) @ np.eye(8))
    energies = [x @ H @ x / 2 for x in (la.expm(A * time) @ x0 for time in (0, 1, 2, 500))]
    assert (np.diff(energies) < 0).all()
    assert projection.final_energy(parts, H) == pytest.approx(energies[-1])


@pytest.mark.parametrize(
    ("A", "x0", "H", "expected"),
    [
        ([[-1, 0], [0, -2]], [1, 1], [1, 1], 0),
        ([[-1, 0], [0, 2]], [1, 1], [1, 1], np.inf),
        ([[-1, 0], [0, 2]], [1, 0], [1, 1], 0),
        ([[-1, 0], [0, 0]], [1, 2], [1, 1], 2),
        ([[0, 1], [0, 0]], [1, 2], [0, 1], 2),
        ([[0, 1], [0, 0]], [0, 2], [1, 1], np.inf),
        ([[0, 1], [-4, 0]], [1, 0], [4, 1], 2),
    ],
)
def test_final_energy_in_closed_form(A, x0, H, expected):
    parts = projection.split(FirstOrderSystem(np.array(A), x0=x0, energy=np.diag(H)))
    assert projection.final_energy(parts) == pytest.approx(expected)
    assert projection.final_energy(parts.assemble()) == pytest.approx(expected)


def test_a_reduced_model_conserves_an_energy_to_its_own_accuracy():
    example = paper.lattice(5)
    rom = reduce(FirstOrderSystem(example.A, x0=example.x0), order=6, horizon=15.0)
    tilt = sp.diags(np.cos(np.arange(len(example.x0))))
    assert 1e-4 < rom.error < 1
    limit = projection.final_energy(rom, example.energy)
    assert projection.final_energy(rom, example.energy + 1e-3 * tilt) == pytest.approx(limit, rel=1e-3)
    exact = reduce(FirstOrderSystem(np.array([[0.0, 1], [-4, 0]]), x0=[1, 1]), order=2)
    with pytest.raises(InputError, match="does not conserve"):
        projection.final_energy(exact, np.diag([4.001, 1]))


def test_refusals_are_named():
    parts = projection.split(FirstOrderSystem(la.block_diag([[0, 1], [-4, 0]], -1), x0=[1, 0, 1]))
    for call, message in [
        (lambda: projection.final_energy(parts), "no energy is defined"),
        (lambda: projection.final_energy(parts, np.eye(3)), "does not conserve"),
        (lambda: projection.final_energy(parts.system), "reduced model is needed"),
        (lambda: projection.energy_matrix(parts, L=np.diag([1, 2])), "does not conserve"),
        (lambda: projection.energy_matrix(parts, L=-np.eye(2)), "not positive definite"),
        (lambda: projection.energy_matrix(parts, Theta=-np.eye(1)), "not positive definite"),
    ]:
        with pytest.raises(InputError, match=message):
            call()

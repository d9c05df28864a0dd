import numpy as np
import pytest
import scipy.linalg as la

from pmsrom.linalg.matrices import rotations
from pmsrom.methods.parts import Descriptor, Part
from pmsrom.methods.split import split

pytestmark = pytest.mark.serial


@pytest.mark.parametrize("seed", range(10))
def test_the_parts_block_diagonalise_a_mixed_pencil(seed):
    rng = np.random.default_rng(seed)
    A = la.block_diag(np.eye(3, k=1), rotations(np.array([2.0, 2.0, 5.0])), [[-1, 4], [0, -1]], 0.5, 1)
    left, right = (la.qr(rng.standard_normal((13, 13)))[0] * rng.uniform(1, 5, 13) for _ in range(2))
    A, E, B = left @ A @ right, left @ np.diag([1.0] * 12 + [0]) @ right, rng.standard_normal((13, 2))
    parts = split(Descriptor.of(A, B, np.eye(13), E))
    pieces = [parts.zero, parts.oscillating, parts.stable, parts.unstable]
    whole = Part.join(pieces)
    assert [piece.order for piece in pieces] == [3, 6, 2, 1]
    assert not np.tril(parts.zero.A).any()
    assert parts.oscillating.frequencies == pytest.approx([2, 2, 5])
    np.testing.assert_allclose(whole.test.T @ E @ whole.trial, np.eye(12), atol=1e-9)
    np.testing.assert_allclose(A @ whole.trial, E @ whole.trial @ whole.A, atol=1e-9)
    states = whole.trial @ la.solve(3j * np.eye(12) - whole.A, whole.B) + parts.static
    np.testing.assert_allclose(states, la.solve(3j * E - A, B), atol=1e-9)


def test_a_dissipative_system_has_no_unstable_part():
    A = la.block_diag([[1e-6, 8], [-8, 1e-6]], -1, 1e-7)
    system = Descriptor.of(A, np.ones((4, 1)), np.ones((1, 4)))
    assert split(system).unstable.order == 3
    parts = split(system, dissipative=True)
    assert [part.order for part in (parts.unstable, parts.stable, parts.spurious)] == [0, 1, 1]
    assert parts.oscillating.frequencies == pytest.approx([8])

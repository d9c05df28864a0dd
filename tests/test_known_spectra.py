"""Systems with a known mixed spectrum in bad coordinates: the result has that structure, or is a clear error.

PMSROM_SPECTRA sets how many are tried.
"""

import os
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import pmsrom

COUNT = int(os.environ.get("PMSROM_SPECTRA", "60"))
pytestmark = pytest.mark.serial


@dataclass
class Known:
    system: pmsrom.FirstOrderSystem
    zero: int
    frequencies: np.ndarray
    unstable: int
    order: int
    omega: np.ndarray
    response: np.ndarray
    condition: float


def pair(frequency, damping=0.0):
    return frequency * np.array([[-damping, 1.0], [-1.0, -damping]])


def known(seed):
    rng = np.random.default_rng(seed)
    zero, unstable = rng.integers(3), int(rng.random() < 0.2)
    frequencies = np.sort(10 ** rng.uniform(-1, 1, rng.integers(4)))
    blocks = [np.eye(zero, k=1), *map(pair, frequencies)]
    blocks += [*map(pair, frequencies[:1])] * rng.integers(3)  # one input reaches one of these
    blocks += [pair(10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-4, 0)) for _ in range(rng.integers(3))]
    blocks += [np.diag(-(10 ** rng.uniform(-1, 2, rng.integers(1, 6)))), np.eye(unstable) * 10 ** rng.uniform(-3, 0)]
    A = la.block_diag(*[block for block in blocks if block.size])
    size = len(A)
    B, C = rng.standard_normal((size, 1)), rng.standard_normal((2, size))
    # Every fifth system is too large to be its own core, through a sparse decaying part that it drives.
    rates = np.geomspace(0.5, 500, 450 * (seed % 5 == 0))
    feed, load, reader = (
        rng.standard_normal(shape) / 20 for shape in ((len(rates), size), (len(rates), 1), (2, len(rates)))
    )
    omega = np.geomspace(0.03, 30, 15)
    states = [la.solve(1j * w * np.eye(size) - A, B) for w in omega]
    response = np.array(
        [C @ x + reader @ ((load + feed @ x) / (1j * w + rates[:, None])) for w, x in zip(omega, states)]
    )

    condition, unit = 10 ** rng.uniform(0, 4), 10 ** rng.uniform(-9, 9)
    U, V = (la.qr(rng.standard_normal((size, size)))[0] for _ in range(2))
    stretch = np.geomspace(1, condition, size)
    T, inverse = U * stretch @ V, V.T / stretch @ U.T
    A, B, C = sp.csr_matrix(inverse @ A @ T), np.r_[inverse @ B, load], np.c_[C @ T, reader]
    if len(rates):
        A = sp.bmat([[A, None], [sp.csr_matrix(feed @ T), sp.diags(-rates)]])
    units = 10 ** rng.uniform(-6, 6, len(B))
    system = pmsrom.FirstOrderSystem(
        unit * sp.diags(1 / units) @ A @ sp.diags(units), unit * B / units[:, None], C * units
    )
    return Known(system, zero, unit * frequencies, unstable, size + 20, unit * omega, response, condition)


def faults(case):
    """What is silently wrong with the reduction of a case."""
    rom = pmsrom.reduce(case.system, case.order, keep_unstable=True)
    if (rom.sizes.zero, rom.sizes.unstable) != (case.zero, case.unstable):
        yield f"{rom.sizes} where {case.zero} are at zero and {case.unstable} unstable"
    if len(rom.frequencies) != len(case.frequencies) or not np.allclose(rom.frequencies, case.frequencies, 1e-5, 0):
        yield f"frequencies {rom.frequencies} for {case.frequencies}"
    if (rom.part_poles["stable"].real >= 0).any():
        yield "the stable part grows"
    error = abs(rom.frequency_response(case.omega) - case.response).max() / abs(case.response).max()
    # Forming the matrices in these coordinates has itself moved the response.
    if error > 10 * rom.error + 1e-11 * case.condition**2:
        yield f"error {error:.1e} with an estimate of {rom.error:.1e}"


@pytest.mark.timeout(60 + COUNT)
def test_no_result_is_silently_wrong():
    wrong, refused = {}, {}
    for seed in range(COUNT):
        try:
            if found := list(faults(known(seed))):
                wrong[seed] = found
        except pmsrom.ComputationError as error:
            refused[seed] = str(error)
    print(f"{COUNT - len(wrong) - len(refused)} right, {len(refused)} refused, {len(wrong)} wrong")
    assert not wrong
    assert len(refused) <= 0.05 * COUNT, refused

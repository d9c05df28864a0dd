"""A probe passes only where the start has all but no eigenvector."""

import numpy as np

from pmsrom.spectrum.probes import MISS_CHANCE, Probes


def passed_after_arnoldi(spectrum, start, points, steps=40):
    probes = Probes(np.array(points, complex), len(spectrum))
    basis = np.r_[start / np.linalg.norm(start), probes.start][:, None]
    for _ in range(steps):
        own, extra = np.split(basis[:, -1], [len(spectrum)])
        vector = np.r_[spectrum * own, probes.apply(extra)]
        for _ in range(2):
            vector -= basis @ (basis.T @ vector)
        basis = np.c_[basis, vector / np.linalg.norm(vector)]
    return list(probes.passed)


def test_probes_pass_away_from_the_spectrum_and_not_on_it():
    spectrum, start = np.r_[2.0, np.linspace(0, 1, 399)], np.ones(400)
    assert passed_after_arnoldi(spectrum, start, [1.5, 0.5 + 0.5j, 0.5, 2.0], 23) == [True, True, False, False]


def test_only_a_start_that_lacks_an_eigenvector_hides_it():
    spectrum = np.r_[1.2, np.linspace(0, 1, 399)]
    for share, hidden in ((10 * MISS_CHANCE, False), (MISS_CHANCE / 10, True)):
        assert passed_after_arnoldi(spectrum, np.r_[share, np.ones(399)], [1.2], 30) == [hidden]

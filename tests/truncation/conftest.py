import numpy as np
import pytest

import pmsrom
from pmsrom import reduction


@pytest.fixture
def parts_of(monkeypatch):
    """The parts that a reduction of a small system works on."""

    def parts_of(system, order, **options):
        seen, split = [], reduction.split
        monkeypatch.setattr(reduction, "split", lambda *arguments: seen.append(split(*arguments)) or seen[-1])
        pmsrom.reduce(system, order, **options)
        return seen[-1]

    return parts_of


@pytest.fixture
def mixed(parts_of):
    """1 / s, modes at 1 to 8 rad/s and poles at -1 to -8, in a band that holds two of the modes. With its response."""
    rates = np.arange(1.0, 9)
    A = np.diag(np.r_[0, -rates, np.zeros(16)])
    A[9:, 9:] = np.kron(np.diag(rates), [[0, 1], [-1, 0]])

    def response(s):
        return 1 / s + (1 / (s[:, None] + rates) + 2 * s[:, None] / (s[:, None] ** 2 + rates**2)).sum(1)

    return parts_of(pmsrom.FirstOrderSystem(A, np.ones(25), np.ones(25)), 15, band=(0, 2.5)), response

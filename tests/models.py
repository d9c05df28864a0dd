"""Small full models with closed forms, and their responses by SciPy alone."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu


def springs(size, free=False):
    """The stiffness of a unit string of `size` unit masses, clamped or free."""
    main = np.full(size, 2.0)
    main[[0, -1]] -= free
    return size**2 * sp.diags([-np.ones(size - 1), main, -np.ones(size - 1)], [-1, 0, 1], format="csr")


def string_frequencies(size, count, free=False):
    return 2 * size * np.sin(np.arange(1, count + 1) * np.pi / (2 * (size + (not free))))


def points(size, *places):
    picks = np.zeros((size, len(places)))
    picks[[int(place * size) for place in places], range(len(places))] = 1
    return picks


def rotation(frequency, damping=0.0):
    return sp.csr_matrix(frequency * np.array([[-damping, 1.0], [-1.0, -damping]]))


def driven_rod(size=500, frequency=7.0):
    """An insulated rod with a drift, heated by an oscillator: poles at 0 and +-i frequency, and many stable ones."""
    upwind = sp.diags([np.ones(size - 1), -np.r_[np.ones(size - 1), 0]], [-1, 0])
    heating = sp.csr_matrix(np.c_[10 * points(size, 0.3), np.zeros(size)])
    A = sp.bmat([[-springs(size, free=True) + 3 * size * upwind, heating], [None, rotation(frequency)]], format="csr")
    return A, np.r_[points(size, 0.1, 0.8), np.ones((2, 2))], np.r_[points(size, 0.5, 0.9), np.zeros((2, 2))].T


def response(coefficients, B, C, omega):
    """C P(i omega)^-1 B for the matrix polynomial with these coefficients of 1, s, s^2."""
    pencils = (sum((1j * w) ** k * sp.csc_matrix(term) for k, term in enumerate(coefficients)) for w in omega)
    return np.array([C @ splu(sp.csc_matrix(pencil)).solve(B.astype(complex)) for pencil in pencils])


def pointwise_error(rom, full, omega):
    difference = rom.frequency_response(omega) - full
    return (np.linalg.norm(difference, axis=(1, 2)) / np.linalg.norm(full, axis=(1, 2))).max()


def overall_error(rom, full, omega):
    return abs(rom.frequency_response(omega) - full).max() / abs(full).max()

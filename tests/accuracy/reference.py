"""A full model's response and time history, with SciPy alone."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from tests.accuracy.pieces import sparse


def coefficients(model):
    """The matrices that multiply 1, s and, in second order, s squared."""
    if "K" in model:
        return [sparse(model["K"]), sparse(model.get("damping", 0 * model["M"])), sparse(model["M"])]
    return [-model["A"], model.get("E", sparse(sp.eye(model["A"].shape[0])))]


def _solve(terms, s, loads):
    """By an equilibrated LU factorisation, refined in extended precision."""
    sizes = sum(abs(s) ** power * abs(term) for power, term in enumerate(terms))
    rows = columns = np.ones(len(loads))
    for _ in range(6):
        scaled = sp.diags(rows) @ sizes @ sp.diags(columns)
        rows, columns = (old / np.sqrt(scaled.max(axis).toarray().ravel()) for old, axis in ((rows, 1), (columns, 0)))
    pencil = sp.diags(rows) @ sum(s**power * term for power, term in enumerate(terms)) @ sp.diags(columns)
    factors, state = splu(sp.csc_matrix(pencil)), np.zeros(loads.shape, np.clongdouble)
    for _ in range(3):
        residual = loads - sum(np.clongdouble(s) ** power * (term @ state) for power, term in enumerate(terms))
        state += columns[:, None] * factors.solve(rows[:, None] * residual.astype(complex))
    return state


def response(model, omega):
    terms, responses = coefficients(model), []
    for s in 1j * np.asarray(omega):
        state = _solve(terms, s, model["B"])
        read = [weight * (model[name] @ state) for name, weight in (("C", 1), ("C_velocity", s)) if name in model]
        responses.append(sum(read).astype(complex) + model.get("D", 0))
    return np.array(responses)


def history(model, times):
    """The outputs from `q0`, or else after a unit step in the first input, by the L-stable (2, 3) Padé scheme.

    A model without outputs gives all of its unknowns.
    """
    terms, step = coefficients(model), times[1]
    size = terms[0].shape[0]
    E, A = terms[-1], -terms[0]
    if len(terms) == 3:
        E, A = sp.block_diag([sp.eye(size), E]), sp.bmat([[None, sp.eye(size)], [A, -terms[1]]], "csr")
    start, load = np.zeros((2, E.shape[0]))
    if "q0" in model:
        start[:size] = model["q0"]
    else:
        load[-size:] = model["B"][:, 0]
    top, bottom = np.poly1d([1 / 20, 2 / 5, 1]), np.poly1d([-1 / 60, 3 / 20, -3 / 5, 1])
    # The partial fractions of the scheme. One of two conjugate poles stands for both.
    stages = [
        ((1 + (pole.imag > 0)) * top(pole) / bottom.deriv()(pole) / pole, splu(sp.csc_matrix(step * A - pole * E)))
        for pole in bottom.roots
        if pole.imag >= 0
    ]
    states = [start]
    for _ in times[1:]:
        rate = step * (A @ states[-1] + load) + 0j
        states.append(states[-1] + sum((weight * factors.solve(rate)).real for weight, factors in stages))
    unknowns = np.array(states)[:, :size]
    return unknowns @ model["C"].T if "C" in model else unknowns

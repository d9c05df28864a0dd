"""Random small models of the untidy kinds that users bring, each with a tidy twin that dense solves can judge.

A piece holds the coefficients of 1, s and s^2 that a user would have, and the response of its twin.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

import pmsrom

PORTS = 2


@dataclass(frozen=True)
class Piece:
    terms: list
    B: np.ndarray
    C: np.ndarray
    response: Callable
    slowest: float = 1.0
    fastest: float = 1e4
    rings: bool = False
    improper: bool = False


def piece(terms, B, C, **facts):
    def response(s, rounding):
        P = sum(s**k * (term + rounding * abs(term)) for k, term in enumerate(terms))
        scale = 1 / np.sqrt(sum(abs(s) ** k * abs(term).max(1) for k, term in enumerate(terms)))
        return (C * scale) @ np.linalg.solve(scale[:, None] * P * scale, scale[:, None] * B)

    return Piece(terms, B, C, response, **facts)


def free_piece(terms, B, C, **facts):
    """A piece whose twin has exact zeros for the null space of its stiffness, so that it holds at any frequency."""
    _, values, shapes = la.svd(terms[0])
    null, twin = values < 1e-13 * values[0], [shapes @ term @ shapes.T for term in terms]
    for term in twin:
        if abs(term[null]).max(initial=0) < 1e-13 * abs(term).max():
            term[null], term[:, null] = 0, 0
    return replace(piece(twin, shapes @ B, C @ shapes.T, **facts), terms=terms, B=B, C=C)


def line(random, size):
    """Mass and stiffness of linear elements on an uneven mesh of the unit interval, free at both ends."""
    lengths = random.uniform(0.5, 1.5, size - 1)
    lengths /= lengths.sum()
    step, mean = (np.eye(size - 1, size, 1) + sign * np.eye(size - 1, size) for sign in (-1, 1))
    M = mean.T * lengths @ mean / 4 + step.T * lengths @ step / (12 if random.random() < 0.6 else 4)
    return np.where(abs(M) < 1e-15, 0, M), step.T / lengths @ step


def ports(random, size, rows=None):
    rows = np.arange(size) if rows is None else rows
    B, C = np.zeros((2, size, PORTS))
    for block in (B, C):
        if random.random() < 0.5:
            block[random.choice(rows, PORTS), range(PORTS)] = 1
        else:
            block[rows] = random.standard_normal((len(rows), PORTS)) / np.sqrt(len(rows))
    return B, (B if random.random() < 0.3 else C).T


def of_degree(random, degree, M, K):
    """Diffusion, or a structure with no damping, Rayleigh damping or a dashpot."""
    if degree == 1:
        return [K, M]
    dashpot = np.diag(np.eye(len(M))[len(M) // 3]) * (M[len(M) // 3, len(M) // 3] > 0)
    return [K, [0 * M, 1e-3 * K, 1e-4 * K + 0.05 * M, 0.3 * dashpot][random.integers(4)], M]


def rod(random, degree):
    M, K = line(random, size := random.integers(15, 50))
    K[0, 0] += random.choice([0, 3])
    return free_piece(of_degree(random, degree, M, K), *ports(random, size))


def slow_pole(random, degree):
    """A quick rod on a heavy sink, with poles up to 17 decades apart, or a structure on a soft spring."""
    M, K = line(random, size := random.integers(15, 40))
    if degree == 2:
        K[0, 0] += (soft := 10 ** random.uniform(-6, -2))
        return piece(of_degree(random, 2, M, K), *ports(random, size), slowest=soft / 3)
    quick, slow = 10 ** random.uniform(0, 6), 10 ** random.uniform(-7, -2)
    K, M = la.block_diag(K, 1.0), la.block_diag(M / quick, 1 / slow)
    K[-2:, -2:] += [[1, -1], [-1, 1]]
    return piece([K, M], *ports(random, size + 1, np.arange(size)), slowest=slow, fastest=1e4 * quick)


def unit_rows(random, degree):
    """Fixed ends that stay in the matrices, with or without their columns, their mass and their loads."""
    M, K = line(random, size := random.integers(15, 50))
    terms, (B, C) = of_degree(random, degree, M, K), ports(random, size, np.arange(1, size - 1))
    ends, mass, columns, loaded = [0, size - 1], random.choice([0.0, 1.0]), *(random.random(2) < 0.4)
    for term, entry in zip(terms, [1.0, *[0.0] * (degree - 1), mass]):
        term[ends] = 0
        if not columns:
            term[:, ends] = 0
        term[ends, ends] = entry
    C = C + np.eye(size)[0]
    if loaded:
        return piece(terms, B + np.eye(size)[:, [0]], C)
    twin = piece([term[1:-1, 1:-1].copy() for term in terms], B[1:-1], C[:, 1:-1])
    # Writing the equations as A = -K leaves the unit rows with the other sign.
    terms[0][ends, ends] = random.choice([1.0, -1.0])
    return replace(twin, terms=terms, B=B, C=C)


def penalty(random, degree):
    """Fixed ends by a penalty, which may be in the loads, to move an end, or in the outputs, to read its force."""
    M, K = line(random, size := random.integers(15, 50))
    terms, (B, C) = of_degree(random, degree, M, K), ports(random, size, np.arange(1, size - 1))
    weight, use = 10 ** random.uniform(10, 36), random.integers(3)
    terms[0] = K + np.diag(weight * np.isin(np.arange(size), [0, size - 1]))
    B, C = B.copy(), C.copy()
    B[0, 0], C[0, -1] = weight * (use == 1), weight * (use == 2)
    return piece(terms, B, C)


def unused_nodes(random, degree):
    twin, count = rod(random, degree), random.integers(1, 5)
    terms = [np.pad(term, (0, count)) for term in twin.terms]
    return replace(twin, terms=terms, B=np.pad(twin.B, ((0, count), (0, 0))), C=np.pad(twin.C, ((0, 0), (0, count))))


def staggered(random):
    """The divergence and the curl of a field on the inner faces of a few square cells."""
    steps = [count * (np.eye(count, count - 1) - np.eye(count, count - 1, -1)) for count in random.integers(3, 6, 2)]
    x, y = steps
    div = np.hstack([np.kron(x, np.eye(len(y))), np.kron(np.eye(len(x)), y)])
    return div, np.hstack([np.kron(np.eye(len(x) - 1), y.T), -np.kron(x.T, np.eye(len(y) - 1))])


def no_level(random, degree):
    """Enclosed incompressible flow or elasticity, whose pressure has no level."""
    div, curl = staggered(random)
    count, size = div.shape
    terms = of_degree(random, degree, np.diag(random.uniform(0.5, 2, size)), (div.T @ div + curl.T @ curl) / 10)
    terms = [np.pad(term, (0, count)) for term in terms]
    terms[0][size:, :size], terms[0][:size, size:] = random.choice([1, -1]) * div, div.T
    B, C = ports(random, size + count, np.arange(size))
    return replace(piece([term[:-1, :-1] for term in terms], B[:-1], C[:, :-1]), terms=terms, B=B, C=C)


def ungauged(random, degree):
    """A potential that only its curl and a conductor in a part of the box constrain."""
    _, curl = staggered(random)
    size = curl.shape[1]
    M = np.diag(random.uniform(0.5, 2, size) * (random.random(size) < 0.35) + np.eye(size)[0])
    terms, (B, C) = of_degree(random, degree, M, curl.T @ curl / 10), ports(random, len(curl))
    B, C, kept = curl.T @ B / 5, C @ curl / 5, la.orth(np.hstack([curl.T, M]))
    twin = [kept.T @ term @ kept for term in terms]
    return replace(free_piece(twin, kept.T @ B, C @ kept, slowest=0.1), terms=terms, B=B, C=C)


def edge_elements(random, degree):
    """Half of all fields have no stiffness. In first order, a mixed wave with or without drag."""
    div, _ = staggered(random)
    count, size = div.shape
    loss = np.diag(random.choice([0, 0.5]) * (random.random(size) < 0.4))
    if degree == 2:
        return free_piece(
            [div.T @ div, loss, np.diag(random.uniform(0.5, 2, size))], *ports(random, size), slowest=0.03
        )
    K = np.block([[loss, -div.T], [div, np.zeros((count, count))]])
    masses = np.diag(random.uniform(0.5, 2, size + count))
    return free_piece([K, masses], *ports(random, size + count), slowest=0.03, rings=True)


def unseen_rigid(random, degree):
    """A free rod that is read by strain gauges, or loaded by balanced pairs of forces."""
    M, K = line(random, size := random.integers(15, 60))
    terms, (B, C) = of_degree(random, degree, M, K), ports(random, size)
    if degree == 2 and terms[1].sum() > 1e-6:
        terms[1] = 1e-3 * K
    pairs = size * (np.eye(size - 1, size, 1) - np.eye(size - 1, size))[random.choice(size - 1, PORTS)]
    B, C = (B, pairs) if random.random() < 0.5 else (pairs.T, C)
    shapes = la.eigh(K, M)[1][:, 1:]
    twin = piece([shapes.T @ term @ shapes for term in terms], shapes.T @ B, C @ shapes, slowest=1e-3)
    return replace(twin, terms=terms, B=B, C=C)


def circuit(random, degree):
    """An RLC ladder on a voltage source, whose current is an output. In second order, a moved support."""
    size = random.integers(8, 25)
    if degree == 2:
        M, K = line(random, size)
        terms = [np.pad(term, (0, 1)) for term in of_degree(random, 2, M, K)]
        terms[0][0, -1] = terms[0][-1, 0] = 1
        B, C = ports(random, size + 1, np.arange(1, size))
        return piece(terms, B + np.eye(size + 1)[:, [-1]], C)
    step, source = np.eye(size - 1, size, 1) - np.eye(size - 1, size), np.eye(size)[:, :1]
    resistance, branches = np.diag(random.uniform(1, 5, size - 1) / size), np.hstack([step.T, source])
    K = np.block([[np.diag(random.uniform(0, 1, size) / size), branches], [-branches.T, np.pad(resistance, (0, 1))]])
    stored = np.r_[random.uniform(0.5, 2, 2 * size - 1) / size, 0]
    stored[0] *= (improper := random.random() < 0.5)
    B, C = ports(random, 2 * size, np.arange(1, size))
    last = np.eye(2 * size)[-1]
    return piece([K, np.diag(stored)], B + last[:, None] * [1, 0], C + [[1], [0]] * last, improper=improper)


KINDS = (rod, slow_pole, unit_rows, penalty, unused_nodes, no_level, ungauged, edge_elements, unseen_rigid, circuit)


@dataclass(frozen=True)
class Draw:
    name: str
    system: object
    options: dict
    response: Callable
    slowest: float
    fastest: float
    unavoidable: float


def exported(random, terms):
    """The terms rounded to seven digits or to single precision."""
    if random.random() < 0.5:
        return [term.astype(np.float32).astype(float) for term in terms]
    return [np.array([float(f"{value:.6e}") for value in term.ravel()]).reshape(term.shape) for term in terms]


def draw(seed):
    """One to three pieces on the same ports, renumbered, and in other units of time and of each unknown."""
    random = np.random.default_rng(seed)
    degree, rounded = int(random.integers(1, 3)), random.random() < 0.1
    pool = (rod, unseen_rigid) if rounded else KINDS
    kinds = [pool[index] for index in random.integers(len(pool), size=random.integers(1, 4))]
    pieces = [kind(random, degree) for kind in kinds]
    terms = [la.block_diag(*(one.terms[k] for one in pieces)) for k in range(degree + 1)]
    B, C = np.vstack([one.B for one in pieces]), np.hstack([one.C for one in pieces])
    rate, units, order = 10 ** random.uniform(-6, 6), 10 ** random.uniform(-3, 3, len(B)), random.permutation(len(B))
    terms = [(np.outer(units, units) * term / rate**k)[np.ix_(order, order)] for k, term in enumerate(terms)]
    terms = exported(random, terms) if rounded else terms
    B, C, D = (units[:, None] * B)[order], (C * units)[:, order], np.zeros((PORTS, PORTS))
    if degree == 2:
        system = pmsrom.SecondOrderSystem(terms[2], terms[0], B, C, damping=terms[1] if terms[1].any() else None)
    else:
        D = random.standard_normal(D.shape) * (random.random() < 0.3)
        system = pmsrom.FirstOrderSystem(-terms[0], B, C, E=terms[1], D=D)
    banded = random.random() < (0.85 if degree == 2 else 0.3) or any(one.rings or one.improper for one in pieces)
    options = {"order": 70, "band": (0, rate * random.uniform(3, 7))} if banded else {"order": 40}
    name = f"{' + '.join(kind.__name__ for kind in kinds)}{', rounded' * rounded}, degree {degree}"
    slowest, fastest = min(one.slowest for one in pieces), max(one.fastest for one in pieces) ** (1 / degree)

    def response(omega, rounding=0.0):
        return np.array([D + sum(one.response(1j * w / rate, rounding) for one in pieces) for w in omega])

    return Draw(name, system, options, response, rate * slowest, rate * fastest, 2e-2 if rounded else 1e-6)


def true_error(drawn, rom):
    """The largest error in the report's own measure, from far below the slowest pole to the top of the range."""
    top = rom.certificate.band[1] if rom.certificate.band else 10 * drawn.fastest
    if not rom.sizes.stable and not rom.certificate.band:
        # With no decaying peak to set a scale, the range ends at ten times the fastest pole.
        top = min(top, 10 * abs(rom.poles).max(initial=top / 1e3))
    omega = np.r_[np.geomspace(min(drawn.slowest, top) / 70, top, 40)[:-1], top * np.linspace(0.13, 0.98, 12)]
    # At the top of an undamped peak, rounding decides.
    poles = rom.poles[abs(rom.poles.real) < 1e-4 * abs(rom.poles)].imag
    omega = omega[abs(omega[:, None] / abs(poles) - 1).min(1, initial=1) > 3e-3]
    full = drawn.response(omega)
    sizes = np.linalg.norm(full, axis=(1, 2))
    if rom.certificate.measure == "peak":
        stable, identity = rom.sizes.blocks["stable"], np.eye(rom.sizes.stable)
        peaks = np.r_[omega, abs(rom.part_poles["stable"].imag)]
        decaying = [
            rom.C[:, stable] @ np.linalg.solve(1j * w * identity - rom.A[stable, stable], rom.B[stable]) for w in peaks
        ]
        sizes = np.maximum(sizes, np.linalg.norm(decaying + rom.D, axis=(1, 2)).max())
    # The dense solve has the entries' rounding too, which a sharp resonance magnifies.
    errors, own = (
        np.linalg.norm(other - full, axis=(1, 2))
        for other in (rom.frequency_response(omega), drawn.response(omega, 2e-16))
    )
    return float(((errors - own) / sizes).max())

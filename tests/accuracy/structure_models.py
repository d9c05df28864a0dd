"""Rotors, beams, sheets and chains, in SI units."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from tests.accuracy.pieces import (
    Square,
    beam,
    beam_ports,
    chain,
    first_order,
    line,
    ones_at,
    padded,
    plane_stress,
    scattered_ports,
    second_order,
    sparse,
    unit_vectors,
)


def ring(masses=6):
    """Unit masses and springs in a circle, which turns freely and has double modes."""
    shift = np.roll(np.eye(masses), 1, 0)
    return second_order(np.eye(masses), 2 * np.eye(masses) - shift - shift.T, *scattered_ports(masses))


def journal_rotor(cross_stiffness=2e6, elements=60, speed=400.0):
    """A shaft with two discs, on two oil films whose stiffness and damping couple x with y."""
    M, K = beam(elements, 1.5)
    size, discs = M.shape[0], [2 * (elements // 3), 2 * (2 * elements // 3)]
    tilts, ends = ones_at(size, *(row + 1 for row in discs)), ones_at(size, 0, size - 2)
    M = sp.kron(np.eye(2), M + 32 * ones_at(size, *discs) + 0.18 * tilts)
    K = sp.kron(np.eye(2), K) + sp.kron([[1.2e7, 0.4 * cross_stiffness], [-cross_stiffness, 2e7]], ends)
    damping = sp.kron([[3e4, -6e3], [-9e3, 5e4]], ends) + sp.kron([[0, 1], [-1, 0]], 0.33 * speed * tilts)
    B, C = unit_vectors(2 * size, discs[0], size + discs[0]), unit_vectors(2 * size, 8, size + discs[1]).T
    return second_order(M, K, B, C, damping)


def water_lid(beta=0.0, side=31):
    """A clamped steel lid on a square of water, in displacement and pressure. M and K are block triangular."""
    density, sound_speed = 1000.0, 1480.0
    M, K = (matrix[2:-2, 2:-2] for matrix in beam(side - 1, 1.0, 1.9e4, 78.5))
    water = Square(side)
    water.keep(water.nodes[:, 1] > 1e-9)
    cells, deflections = len(water.nodes), unit_vectors(2 * side, *range(0, 2 * side, 2))
    surface = unit_vectors(cells, *np.flatnonzero(water.nodes[:, 1] > 1 - 1e-9))
    push, size = sparse(deflections @ line(side)[0] @ surface.T)[2:-2], M.shape[0] + cells
    return second_order(
        sp.bmat([[M, None], [density * push.T, water.M / sound_speed**2]]),
        sp.bmat([[K, -push], [None, water.K]]),
        unit_vectors(size, 14),
        unit_vectors(size, M.shape[0] + int(0.71 * cells)).T,
        padded(beta * K, cells) if beta else None,
    )


def _constrained(M, K, ties, B, C, beta):
    """Add a Lagrange multiplier for each column of `ties`."""
    count, ties = ties.shape[1], sparse(ties)
    return second_order(padded(M, count), sp.bmat([[K, ties], [ties.T, None]]), B, C, padded(beta * K, count))


def tied_beams():
    """Two free beams, joined by Lagrange multipliers."""
    M, K = (sp.block_diag([matrix] * 2) for matrix in beam(60, 1.0))
    size = M.shape[0]
    joint, (B, C) = size // 2, beam_ports(size)
    ties = unit_vectors(size, joint - 2, joint - 1) - unit_vectors(size, joint, joint + 1)
    return _constrained(M, K, ties, np.pad(B, ((0, 2), (0, 0))), np.pad(C, ((0, 0), (0, 2))), beta=1e-6)


def moved_support():
    """A cantilever whose input is the displacement of its root, which a multiplier imposes."""
    M, K = beam(100)
    size = M.shape[0]
    B, C = unit_vectors(size + 2, size), unit_vectors(size + 2, size - 2, size // 2 - 1).T
    return _constrained(M, K, unit_vectors(size, 0, 1), B, C, beta=1e-5)


def _modes(M, K):
    """The squared frequencies in rising order, and the shapes. The inverse problem keeps the lowest ones' digits."""
    shift = 1e4
    values, shapes = la.eigh(M.toarray(), (K + shift * M).toarray())
    return 1 / values[::-1] - shift, (shapes / np.sqrt(values))[:, ::-1]


def gauged_beam(modal=False, elements=400, beta=1e-5):
    """A free beam whose outputs are two bending moments. Rigid motion leaves them at zero, so `modal` has none."""
    M, K = beam(elements)
    step, size = 2.0 / elements, M.shape[0]
    B, C = beam_ports(size)[0], np.zeros((2, size))
    for row, element in zip(C, (elements // 4, 3 * elements // 5)):
        row[2 * element : 2 * element + 4] = 6.4e4 * np.array([-6 / step**2, -4 / step, 6 / step**2, -2 / step])
    if modal:
        squares, shapes = _modes(M, K)
        M, K, B, C = sp.eye(size - 2), sp.diags(squares[2:]), shapes[:, 2:].T @ B, C @ shapes[:, 2:]
    return second_order(M, K, B, C, beta * K)


def six_damped_modes(ratio=0.02):
    """A cantilever whose dense damping matrix acts on the lowest six modes alone."""
    M, K = (matrix[2:, 2:] for matrix in beam(120))
    squares, shapes = _modes(M, K)
    forces = M @ shapes[:, :6]
    return second_order(M, K, *beam_ports(M.shape[0]), forces * (2 * ratio * np.sqrt(squares[:6])) @ forces.T)


def dense_free_beam(beta=1e-5):
    """In explicit first-order form, with the mass matrix inverted."""
    M, K = (matrix.toarray() for matrix in beam(110))
    size, (B, C) = len(M), beam_ports(len(M))
    A = np.r_[np.eye(size, 2 * size, size), -la.solve(M, np.c_[K, beta * K])]
    return first_order(A, np.r_[0 * B, la.solve(M, B)], np.c_[C, 0 * C])


def free_sheet(*mesh):
    M, K = plane_stress(*mesh)
    return second_order(M, K, *scattered_ports(M.shape[0]))


def clamped_sheet(nx=41, ny=9):
    kept = np.flatnonzero(np.arange(2 * nx * ny) % (nx * ny) >= ny)
    return second_order(*(matrix[kept][:, kept] for matrix in plane_stress(nx, ny)), *scattered_ports(len(kept)))


def with_unused_nodes(model, count=6):
    """As an export that also numbers unknowns which no element touches."""
    M, K = (sp.block_diag([0 * sp.eye(count), model[name]]) for name in "MK")
    return second_order(M, K, np.pad(model["B"], ((count, 0), (0, 0))), np.pad(model["C"], ((0, 0), (count, 0))))


def with_seven_digits(model):
    rounded = {name: model[name].copy() for name in "MK"}
    for matrix in rounded.values():
        matrix.data = np.array([float(f"{value:.6e}") for value in matrix.data])
    return model | rounded


def in_single_precision(model):
    return model | {name: model[name].toarray().astype(np.float32) for name in "MK"}


def sheet_with_velocity_sensors():
    model = free_sheet(41, 9)
    model["C_velocity"] = model.pop("C")
    return model | {"damping": 1e-6 * model["K"]}


def sheet_with_accelerometers():
    """Lumped masses, in first-order form. The outputs are rows of the state equation, so they have feedthrough."""
    model = clamped_sheet(31, 7)
    inverse_mass, sensors = sp.diags(1 / np.asarray(model["M"].sum(1)).ravel()), model["B"].T
    K, B = inverse_mass @ model["K"], inverse_mass @ model["B"]
    A = sp.bmat([[None, sp.eye(len(B))], [-K, None]])
    return first_order(A, np.r_[0 * B, B], -np.c_[sensors @ K, 0 * sensors]) | {"D": sensors @ B}


def loose_parts(count=8):
    """Free sheets that a mesher left unjoined."""
    M, K = map(sp.block_diag, zip(*(plane_stress(13, 5, 1 + 0.07 * index) for index in range(count))))
    return second_order(M, K, unit_vectors(M.shape[0], 17, 400), unit_vectors(M.shape[0], 51, 440).T)


def drive_train(elements=300):
    """A heavy rotor, a slow shaft, a gear of 1:90, a fast shaft and a generator, all free. The output is a torque."""
    spring, inertia = np.array([[1.0, -1], [-1, 1]]), np.array([[2.0, 1], [1, 2]]) / 6
    slow, fast, ratio = 9e8 * elements, 4e6 * elements, 90.0
    K = sp.block_diag([chain([stiffness * spring] * elements, 1) for stiffness in (slow, fast)])
    M = sp.block_diag([chain([total / elements * inertia] * elements, 1) for total in (800, 2)])
    size = K.shape[0]
    teeth = sparse(unit_vectors(size, elements) + unit_vectors(size, elements + 1) / ratio)
    wheels = sp.diags(unit_vectors(size, 0, elements, elements + 1, size - 1) @ [3.6e7, 3e3, 6, 520])
    B, C = unit_vectors(size, 0, size - 1) * [1, 1 / ratio], slow * (unit_vectors(size, 10) - unit_vectors(size, 11)).T
    return second_order(M + wheels, K + 5e9 * teeth @ teeth.T, B, C)


def triple_chain(length=150):
    """Truhar and Veselić (2009): three chains that are tied to one mass, with three dampers."""
    springs, size = (10.0, 20.0, 1.0), 3 * length + 1
    one_chain = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(length, length))
    K = sp.block_diag([*(spring * one_chain for spring in springs), [[50 + sum(springs)]]], format="lil")
    for count, spring in enumerate(springs, 1):
        K[count * length - 1, -1] = K[-1, count * length - 1] = -spring
    M = sp.diags(np.r_[np.repeat([1.0, 2.0, 3.0], length), 10])
    damping = 0.002 * (M + K) + 5 * ones_at(size, 0, length - 1, 2 * length)
    return second_order(M, K, np.ones((size, 1)), np.ones((1, size)), damping)

"""A stirred, insulated box whose heater is driven by undamped oscillators, in one nested PETSc system."""

from mpi4py import MPI  # isort: skip

import numpy as np
from dolfinx import fem, mesh
from petsc4py import PETSc
from ufl import SpatialCoordinate, TestFunction, TrialFunction, as_vector, dx, exp, grad, inner

from pmsrom import fenicsx

comm = MPI.COMM_WORLD


def heat_equation(cells, diffusivity=0.02):
    """The box alone. Its input is the heater, and its outputs are a thermometer and the total heat."""
    box = mesh.create_unit_square(comm, cells, cells)
    space = fenicsx.function_space(box, "Lagrange", 1)
    T, v, (x, y) = TrialFunction(space), TestFunction(space), SpatialCoordinate(box)
    swirl = 4 * as_vector([x * (1 - x) * (1 - 2 * y), -y * (1 - y) * (1 - 2 * x)])
    operator = inner(swirl * T - diffusivity * grad(T), grad(v)) * dx
    heater = inner(10 * exp(-60 * ((x - 0.25) ** 2 + (y - 0.3) ** 2)), v) * dx
    sensors = [fenicsx.Point((0.7, 0.25)), inner(1, v) * dx]
    start = fem.Function(space)
    start.interpolate(lambda x: x[1] ** 2)
    return fenicsx.first_order_system(inner(T, v) * dx, operator, [heater], sensors, x0=start)


def driven(heat, frequencies):
    """A, E, C and x0 with oscillators a' = omega b, b' = -omega a, on rank 0. Each a feeds the heater."""
    size, at_rest = 2 * len(frequencies), np.tile([1.0, 0.0], len(frequencies))
    own, extra = len(heat.B.local), size if comm.rank == 0 else 0

    def block(values, rows):
        matrix = PETSc.Mat().createDense(((rows, None), (extra, size)), comm=comm)
        matrix.setUp()
        matrix.getDenseArray()[:] = values[:rows]
        matrix.assemble()
        return matrix.convert("aij")

    def state(temperature, oscillators):
        values = np.append(temperature, oscillators[:extra]).astype(PETSc.ScalarType)
        return PETSc.Vec().createWithArray(values, comm=comm)

    drive, rotations = heat.B.local * at_rest, np.kron(np.diag(frequencies), [[0, 1], [-1, 0]])
    A = PETSc.Mat().createNest([[heat.A.mat, block(drive, own)], [None, block(rotations, extra)]], comm=comm)
    E = PETSc.Mat().createNest([[heat.E.mat, None], [None, block(np.eye(size), extra)]], comm=comm)
    return A, E, [state(column, 0 * at_rest) for column in heat.Ct.local.T], state(heat.x0.local, at_rest)


def temperature(heat, state):
    """The Function of a state of the driven system."""
    return heat.embed(PETSc.Vec().createWithArray(state.array[: len(heat.B.local)].copy(), comm=comm))


def curves(times, reduced, full):
    def draw(axes):
        axes.plot(times, reduced, label=["thermometer", "total heat"])
        axes.plot(times[::6], full[::6, 0], "k.", times[::6], full[::6, 1], "k.")[0].set_label("full model")
        axes.set(xlabel="time")

    return draw

"""An oscillator heats and cools a stirred, insulated box. It swings for ever, and the total heat never drifts."""

from mpi4py import MPI  # isort: skip

import numpy as np
import support
from dolfinx import fem, mesh
from petsc4py import PETSc
from ufl import SpatialCoordinate, TestFunction, TrialFunction, as_vector, dx, exp, grad, inner

import pmsrom
from pmsrom import fenicsx

options = support.options(__doc__, cells=64)
comm, diffusivity, omega = MPI.COMM_WORLD, 0.02, 2.0

box = mesh.create_unit_square(comm, options.cells, options.cells)
space = fenicsx.function_space(box, "Lagrange", 1)
T, v, (x, y) = TrialFunction(space), TestFunction(space), SpatialCoordinate(box)
swirl = 4 * as_vector([x * (1 - x) * (1 - 2 * y), -y * (1 - y) * (1 - 2 * x)])
operator = inner(swirl * T - diffusivity * grad(T), grad(v)) * dx
heater = inner(10 * exp(-60 * ((x - 0.25) ** 2 + (y - 0.3) ** 2)), v) * dx
sensors = [fenicsx.Point((0.7, 0.25)), inner(1, v) * dx]  # a thermometer, and the total heat
start = fem.Function(space)
start.interpolate(lambda x: x[1] ** 2)
heat = fenicsx.first_order_system(inner(T, v) * dx, operator, [heater], sensors, x0=start)

# The oscillator a' = omega b, b' = -omega a adds two rows on rank 0, and a is the heater's input.
own, extra = len(heat.B.local), 2 if comm.rank == 0 else 0


def block(values, rows):
    matrix = PETSc.Mat().createDense(((rows, None), (extra, 2)), comm=comm)
    matrix.setUp()
    matrix.getDenseArray()[:] = values[:rows]
    matrix.assemble()
    return matrix.convert("aij")


def state(temperature, oscillator):
    return PETSc.Vec().createWithArray(np.append(temperature, oscillator[:extra]).astype(PETSc.ScalarType), comm=comm)


drive, rotation = block(heat.B.local * [1, 0], own), block(np.array([[0, omega], [-omega, 0]]), extra)
A = PETSc.Mat().createNest([[heat.A.mat, drive], [None, rotation]], comm=comm)
E = PETSc.Mat().createNest([[heat.E.mat, None], [None, block(np.eye(2), extra)]], comm=comm)
C, x0 = [state(column, [0, 0]) for column in heat.Ct.local.T], state(heat.x0.local, [1, 0])

system = pmsrom.FirstOrderSystem(A, C=C, E=E, x0=x0)
rom = pmsrom.reduce(system, order=20)
times = np.linspace(0, 15, 301)
run = rom.simulate(times, scheme="midpoint")
full = support.midpoint_outputs(E, A, C, x0, times)
error = abs(run.outputs - full).max() / abs(full).max()
if comm.rank == 0:
    print(rom, f"Largest error against the full model's run: {error:.1e}", sep="\n\n")


def curves(axes):
    axes.plot(times, run.outputs, label=["thermometer", "total heat"])
    axes.plot(times[::6], full[::6, 0], "k.", times[::6], full[::6, 1], "k.")[0].set_label("full model")
    axes.set(xlabel="time")


final = heat.embed(PETSc.Vec().createWithArray(rom.lift(run.states[-1]).array[:own].copy(), comm=comm))
fenicsx.write_vtk(options.output / "driven_box.pvd", [final], times[-1:])
support.picture(options.output / "driven_box.png", f"A driven box in {rom.order} states", curves, final, "at the end")

"""Sound in a room with one partly absorbing wall: the echoes decay, and the mean pressure stays where it is left."""

from mpi4py import MPI  # isort: skip

import numpy as np
import support
from dolfinx import mesh
from ufl import SpatialCoordinate, TestFunction, TrialFunction, conditional, ds, dx, grad, gt, inner

import pmsrom
from pmsrom import fenicsx

options = support.options(__doc__, cells=60)
length, width, speed, density = 6.0, 4.3, 343.0, 1.2  # m, m, m/s, kg/m³
band = (0, 2 * np.pi * 100)

cells = [options.cells, 2 * options.cells // 3]
room = mesh.create_rectangle(MPI.COMM_WORLD, [np.zeros(2), np.array([length, width])], cells)
space = fenicsx.function_space(room, "Lagrange", 2)
p, v, x = TrialFunction(space), TestFunction(space), SpatialCoordinate(room)

# The wall at x = length has a tenth of the admittance of air. The others are hard.
admittance = conditional(gt(x[0], length - 1e-9), 0.1, 0.0)
mass = inner(p, v) / speed**2 * dx
damping = admittance / speed * inner(p, v) * ds
stiffness = inner(grad(p), grad(v)) * dx
loudspeaker = fenicsx.Point((0.5, 0.6), density)  # its input is a volume acceleration
microphones = [fenicsx.Point((4.6, 3.1)), fenicsx.Point((2.2, 1.4))]

system = fenicsx.second_order_system(mass, stiffness, [loudspeaker], microphones, damping=damping)
rom = pmsrom.reduce(system, tol=1e-5, band=band)
check = pmsrom.verify(system, rom)
if room.comm.rank == 0:
    print(rom, check, sep="\n\n")

# A short pulse, whose spectrum lies inside the band.
times = np.linspace(0, 0.06, 601)
phase = (times - 0.025) / 0.009
pulse = (1 - 2 * phase**2) * np.exp(-(phase**2))
run = rom.simulate(times, inputs=pulse[:, None])
frames = [rom.lift(state, inputs=[value]) for state, value in zip(run.states[::10], pulse[::10])]
fenicsx.write_vtk(options.output / "acoustic_room.pvd", frames, times[::10])
curves = support.response_curves(system, rom, band, "pressure over volume acceleration")
support.picture(options.output / "acoustic_room.png", "A room", curves, frames[35], "pressure 10 ms after a pulse (Pa)")

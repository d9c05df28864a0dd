"""A steel bar floats in space: six rigid motions stay at exactly zero, and its ringing never dies away."""

from mpi4py import MPI  # isort: skip

import numpy as np
import support
from dolfinx import mesh
from ufl import Identity, TestFunction, TrialFunction, div, dx, grad, inner, sym

import pmsrom
from pmsrom import fenicsx

options = support.options(__doc__, cells=24)
length, width, height = 0.4, 0.06, 0.03  # m
density, lame, shear = 7850.0, 121e9, 81e9  # kg/m³, Pa, Pa
band = (0, 2 * np.pi * 6000)

cells = [options.cells, max(1, options.cells // 6), max(1, options.cells // 12)]
bar = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.array([length, width, height])], cells)
space = fenicsx.function_space(bar, "Lagrange", 2, (3,))
u, v = TrialFunction(space), TestFunction(space)
mass = density * inner(u, v) * dx
stiffness = inner(lame * div(u) * Identity(3) + 2 * shear * sym(grad(u)), sym(grad(v))) * dx

# Three, two and one directions at three corners reach every rigid motion. Each has a force and a sensor.
x, y, z = np.eye(3)
corners = {(0, 0, 0): [z, y, x], (length, 0, 0): [z, y], (0, width, 0): [z]}
ports = [fenicsx.Point(corner, direction) for corner, directions in corners.items() for direction in directions]

system = fenicsx.second_order_system(mass, stiffness, ports, ports)
rom = pmsrom.reduce(system, order=60, band=band)
check = pmsrom.verify(system, rom)
if bar.comm.rank == 0:
    print(rom, check, sep="\n\n")

hertz, shapes = rom.frequencies[:6] / (2 * np.pi), [rom.mode_shape(index) for index in range(6)]
fenicsx.write_vtk(options.output / "free_body_modes.pvd", shapes, hertz)
curves = support.response_curves(system, rom, band, "corner displacement over force (m/N)")
support.picture(options.output / "free_body.png", "A free steel bar", curves, shapes[0], f"mode at {hertz[0]:.0f} Hz")

"""A petsc4py program heats an insulated plate with a DMDA and a TS, then hands the same TS code a reduced model.

PETSc's options apply: -da_grid_x 200 -da_grid_y 200, -ts_monitor, -log_view, and -output FOLDER for the picture.
"""

import sys
from pathlib import Path

from mpi4py import MPI  # isort: skip
import numpy as np
import petsc4py
from matplotlib.figure import Figure

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402 (PETSc reads its options when it is first imported)

import pmsrom  # noqa: E402


def integrate(A, b, c, x):
    """Advance x' = A x + b sin²(4t) in place, and return the times and the readings c · x."""

    def slope(ts, time, x, result):
        A.mult(x, result)
        result.axpy(np.sin(4 * time) ** 2, b)

    ts, history = PETSc.TS().create(A.comm), []
    ts.setType("cn")
    ts.setRHSFunction(slope, x.duplicate())
    ts.setRHSJacobian(lambda ts, time, x, J, P: A.copy(J), A.copy())
    ts.setMonitor(lambda ts, step, time, x: history.append((time, x.dot(c).real)))
    ts.setTimeStep(0.02)
    ts.setMaxTime(3.0)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    ts.getSNES().setTolerances(rtol=1e-10)
    ts.setFromOptions()
    ts.solve(x)
    return np.transpose(history)


# Finite volumes on the unit square. No heat crosses its edge, so A has the eigenvalue 0.
grid = PETSc.DMDA().create([96, 96], stencil_width=1, setup=False)
grid.setFromOptions()
grid.setUp()
(nx, ny), (columns, rows) = grid.getSizes(), grid.getRanges()
A, heater, sensor, full = grid.createMatrix(), *(grid.createGlobalVec() for _ in range(3))
here, there = PETSc.Mat.Stencil(), PETSc.Mat.Stencil()
cells = [(i, j) for j in range(*rows) for i in range(*columns)]
for i, j in cells:
    for k, m, conductance in (i - 1, j, nx**2), (i + 1, j, nx**2), (i, j - 1, ny**2), (i, j + 1, ny**2):
        if 0 <= k < nx and 0 <= m < ny:
            here.index, there.index = (i, j), (k, m)
            A.setValueStencil(here, there, 0.05 * conductance, addv=True)
            A.setValueStencil(here, here, -0.05 * conductance, addv=True)
A.assemble()
heater.array = 20 * np.exp(-80 * (((np.add(cells, 0.5) / (nx, ny)) - (0.3, 0.25)) ** 2).sum(axis=1))
sensor.array = [float(cell == (nx // 2, ny // 3)) for cell in cells]
times, readings = integrate(A, heater, sensor, full)

# The swap. Every rank holds the small matrices, and steps them by itself.
rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, heater, sensor), order=12)
small = PETSc.Mat().createDense(rom.A.shape, array=rom.A, comm=MPI.COMM_SELF)
b, c, x = (PETSc.Vec().createWithArray(v.flatten(), comm=MPI.COMM_SELF) for v in (rom.B, rom.C, 0 * rom.B))
_, reduced_readings = integrate(small, b, c, x)
lifted = rom.lift(x.array.real)

error = abs(reduced_readings - readings).max() / abs(readings).max()
field_error = (lifted - full).norm() / full.norm()
PETSc.Sys.Print(f"{rom}\n\nError against the full run: {error:.1e} at the sensor, {field_error:.1e} in the last field")

natural = grid.createNaturalVec()
grid.globalToNatural(lifted, natural)
pieces = MPI.COMM_WORLD.gather(natural.array.real)
if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(times, reduced_readings, label=f"{rom.order} states")
    left.plot(times[::4], readings[::4], "k.", label=f"full model, {nx * ny:,} unknowns")
    left.set(xlabel="time", ylabel="temperature at the sensor", title="An insulated plate")
    left.legend()
    figure.colorbar(right.imshow(np.concatenate(pieces).reshape(ny, nx), origin="lower", extent=(0, 1, 0, 1)))
    right.set(title="the last reduced state, lifted")
    folder = Path(PETSc.Options().getString("output", str(Path(__file__).parent / "output")))
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "petsc_host.png", dpi=110)

"""An oscillator heats and cools a stirred, insulated box. It swings for ever, and the total heat never drifts."""

import stirred_box  # isort: skip

import numpy as np
import support

import pmsrom
from pmsrom import fenicsx

options = support.options(__doc__, cells=64)
heat = stirred_box.heat_equation(options.cells)
A, E, C, x0 = stirred_box.driven(heat, [2.0])

system = pmsrom.FirstOrderSystem(A, C=C, E=E, x0=x0)
rom = pmsrom.reduce(system, order=20)
times = np.linspace(0, 15, 301)
run = rom.simulate(times, scheme="midpoint")
full = support.midpoint_outputs(E, A, C, x0, times)
error = abs(run.outputs - full).max() / abs(full).max()
if system.comm.rank == 0:
    print(rom, f"Largest error against the full model's run: {error:.1e}", sep="\n\n")

final, curves = stirred_box.temperature(heat, rom.lift(run.states[-1])), stirred_box.curves(times, run.outputs, full)
fenicsx.write_vtk(options.output / "driven_box.pvd", [final], times[-1:])
support.picture(options.output / "driven_box.png", f"A driven box in {rom.order} states", curves, final, "at the end")

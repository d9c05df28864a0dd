"""The paper's Algorithm 1, step by step, on a stirred box of 100,000 unknowns that three oscillators heat."""

import stirred_box  # isort: skip

import time

import numpy as np
import support
from petsc4py import PETSc

import pmsrom
from pmsrom import fenicsx, projection
from pmsrom.projection import bases, inner_product, symplectic

options = support.options(__doc__, cells=316)
heat = stirred_box.heat_equation(options.cells)
A, E, C, x0 = stirred_box.driven(heat, [2.0, 2.0, 5.0])
system, start = pmsrom.FirstOrderSystem(A, C=C, E=E, x0=x0), time.perf_counter()


def say(text):
    PETSc.Sys.Print(f"{time.perf_counter() - start:5.1f} s  {text}")


# 1. Split. SLEPc finds the invariant subspaces on the axis, and the stable part is what they leave.
parts = projection.split(system, band=(0, 8))
say(f"split {system.size:,} unknowns: {parts.zero.size} at zero, {parts.oscillating.size} oscillating, a stable rest")

# 2. Reduce the stable part by an inner-product projection: here Method 1, which balances its two Gramians.
pair = projection.gramians(parts.stable)
stable = inner_product.balance(parts.stable, pair.observability, pair.controllability, 16)
say(f"balanced the stable part: the error bound is {2 * stable.singular_values[16:].sum():.0e}")

# 3. Reduce the oscillating part by a symplectic projection: here Method 2, on a basis from its own motion.
# Two of the oscillators swing together, so four states hold all of it.
marginal = parts.oscillating
motion = np.hstack([np.linalg.matrix_power(marginal.A, power) @ marginal.x0 for power in range(marginal.size)])
oscillating = symplectic.from_basis(marginal, bases.complex_svd(motion, 4))
say(f"projected {marginal.size} oscillating states onto 4")

# 4. Put the parts together. The conserved heat is kept whole.
rom = parts.assemble(stable=stable, oscillating=oscillating)
say("assembled the model")

times = np.linspace(0, 15, 301)
run = rom.simulate(times, scheme="midpoint")
full = support.midpoint_outputs(E, A, C, x0, times)
error = abs(run.outputs - full).max() / abs(full).max()
PETSc.Sys.Print(f"\n{rom}\n\nLargest error against the full model's run: {error:.1e}")

final, curves = stirred_box.temperature(heat, rom.lift(run.states[-1])), stirred_box.curves(times, run.outputs, full)
fenicsx.write_vtk(options.output / "algorithm_1.pvd", [final], times[-1:])
support.picture(options.output / "algorithm_1.png", f"Algorithm 1 in {rom.order} states", curves, final, "at the end")

"""What the FEniCSx demos share: their options and their pictures."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from petsc4py import PETSc


def options(description, cells):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cells", type=int, default=cells, help="cells along the longest side (%(default)s)")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output", help="folder for the results")
    chosen = parser.parse_args()
    chosen.output.mkdir(parents=True, exist_ok=True)
    return chosen


def nodal_values(function):
    """Return the nodes of a Lagrange function and its values there, a row for each, on every rank."""
    space = function.function_space
    owned = space.dofmap.index_map.size_local
    values = function.x.array.real.reshape(-1, space.dofmap.index_map_bs)
    rows = np.vstack(space.mesh.comm.allgather(np.hstack([space.tabulate_dof_coordinates(), values])[:owned]))
    return rows[:, :3], rows[:, 3:]


def picture(path, title, curves, function, caption):
    """Draw `curves(axes)` beside a function: a scalar one in colours, a displacement as the deformed body."""
    nodes, values = nodal_values(function)
    if function.function_space.mesh.comm.rank > 0:
        return
    figure = Figure(figsize=(11, 4), layout="constrained")
    figure.suptitle(title)
    left = figure.add_subplot(1, 2, 1)
    curves(left)
    left.legend()
    if values.shape[1] == 1:
        right = figure.add_subplot(1, 2, 2, aspect="equal")
        figure.colorbar(right.tricontourf(*nodes.T[:2], values[:, 0], levels=24, cmap="coolwarm"))
    else:
        sizes = np.linalg.norm(values, axis=1)
        moved = nodes + values * (0.1 * np.ptp(nodes, axis=0).max() / sizes.max())
        right = figure.add_subplot(1, 2, 2, projection="3d")
        right.scatter(*moved.T, c=sizes, s=8, depthshade=False, clip_on=False)
        right.set_box_aspect(np.ptp(moved, axis=0), zoom=1.2)
        right.set_axis_off()
    right.set_title(caption)
    figure.savefig(path, dpi=110)


def response_curves(system, rom, band, label):
    """Solve the full model across `band`, and return what draws its first response against the reduced one."""
    dense, few = np.linspace(band[1] / 100, band[1], 1500), np.linspace(band[1] / 50, band[1], 25)
    full = system.frequency_response(few)

    def curves(axes):
        axes.semilogy(dense / (2 * np.pi), abs(rom.frequency_response(dense)[:, 0, 0]), label=f"{rom.order} states")
        axes.semilogy(few / (2 * np.pi), abs(full[:, 0, 0]), "k.", label=f"full model, {system.size:,} unknowns")
        axes.set(xlabel="frequency (Hz)", ylabel=label)

    return curves


def midpoint_outputs(E, A, C, x0, times):
    """Step the full model E x' = A x by the midpoint rule, with PETSc alone, and return C x at every time."""
    E, A = (matrix.convert("aij", PETSc.Mat()) for matrix in (E, A))
    solver = PETSc.KSP().create(A.comm)
    solver.setOperators(E - A * ((times[1] - times[0]) / 2))
    solver.setType("preonly")
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    x, middle, outputs = x0.copy(), x0.copy(), []
    for _ in times:
        outputs.append([x.dot(row).real for row in C])
        solver.solve(E * x, middle)
        x.axpby(2, -1, middle)
    return np.array(outputs)

"""The paper's second example: a lattice of 9,604 states reduced to 40, beside the published table."""

from mpi4py import MPI  # isort: skip

import numpy as np
import paper_support as support
from petsc4py import PETSc

import pmsrom
from pmsrom import projection
from pmsrom.examples import paper
from pmsrom.projection import Factor, baselines, bases, inner_product, symplectic

COLUMNS = {
    "eta": "eta",
    "eta_E": "eta_E",
    "final_energy": "final energy",
    "unstable_modes": "unstable",
    "margin": "margin",
}
PUBLISHED = {
    "full": ["0.04358", "3.413e-5", "1.9959e-3", "0", "0"],
    "POD": ["inf", "inf", "inf", "8", "50.480"],
    "SRSB": ["inf", "inf", "inf", "16", "10.586"],
    "BPOD": ["inf", "inf", "inf", "18", "3.695"],
    "SP1": ["0.11156", "8.6868e-5", "1.9958e-3", "0", "0"],
    "SP2": ["0.10214", "4.8843e-3", "1.9959e-3", "0", "0"],
}
NOTES = """
SP2 has the settings that reproduce the print, and "SP2 text" those that the paper describes.
The paper's models are stepped by the midpoint rule, whose own error is the row "full".
"reduce" is pmsrom.reduce(FirstOrderSystem(A, x0=x0), order, horizon=15.0), propagated exactly;
"reduce mid" is the same model under the midpoint rule. See docs/paper.md for the differences from print."""

parser = support.parser(__doc__)
parser.add_argument("--side", type=int, default=49, help="masses along a side (%(default)s)")
parser.add_argument("--order", type=int, default=40, help="the largest order, a multiple of 4 (%(default)s)")
parser.add_argument("--steps", type=int, default=7500, help="time steps, a multiple of 300 (%(default)s)")
options = parser.parse_args()
if options.order < 4 or options.order % 4 or options.steps < 300 or options.steps % 300:
    parser.error("--order must be a positive multiple of 4, and --steps of 300")

# 12,500 solves this small are bound by messages, and five times faster if each rank factorises for itself.
if not PETSc.Options().hasName("pmsrom_projection_pc_type"):
    PETSc.Options()["pmsrom_projection_pc_type"] = "redundant"

example = paper.lattice(options.side)
system = pmsrom.FirstOrderSystem(example.A, example.x0, example.x0, x0=example.x0, energy=example.energy)
times = np.linspace(0, 15, options.steps + 1)
sampling = {"times": times[: options.steps // 3 + 1], "every": options.steps // 300}
states = projection.snapshots(system, **sampling)
dual_states = projection.snapshots(system, **sampling, dual=True)

parts = projection.known_split(system, stable=example.stable, oscillating=example.oscillating)
stable, marginal = parts.stable, parts.oscillating
Theta = projection.lyapunov_matrix(stable)
stable_states, marginal_states = stable.coordinates(states), marginal.coordinates(states)
displacements, momenta = symplectic.halves(marginal_states)

# Gramians with εI are dense, but block diagonal: one small block for the chains of each profile.
chains = example.chains()
chain_A, chain_x0 = (chains.T @ example.A @ chains).toarray(), chains.T @ example.x0


def chain_gramians(rows, columns, **settings):
    """The factors R and S of the block that x0 excites: its `columns`, lifted to these `rows` of the lattice."""
    chain = pmsrom.FirstOrderSystem(chain_A[columns, columns], chain_x0[columns], chain_x0[columns])
    pair = projection.gramians(chain, **settings)
    return [chains[rows, columns] @ factor.columns.gather() for factor in (pair.observability, pair.controllability)]


def shifted_gramians(shift, eps):
    """R and S for SRSB. The other blocks are all alike, so only their leading balanced direction can be chosen."""
    A = chain_A - shift * np.eye(len(chain_A))
    idle = inner_product.balance(A, projection.lyapunov_matrix(A), projection.lyapunov_matrix(A.T), 1)
    weight, others = np.sqrt(eps * idle.form), [example.chains(index) for index in range(1, options.side)]
    excited = chain_gramians(slice(None), slice(None), shift=shift, regularisation=eps)
    return [
        np.hstack([factor, *(other @ direction * weight for other in others)])
        for factor, direction in zip(excited, (idle.test, idle.trial))
    ]


shifted = shifted_gramians(1.0, 1e-4)
damped = {eps: chain_gramians(example.stable, slice(2 * options.side), regularisation=eps) for eps in (0.04, 1e-4)}
automatic = pmsrom.FirstOrderSystem(example.A, x0=example.x0)
exact = example.exact(times)


def sp1(order):
    return parts.assemble(
        stable=inner_product.from_basis(stable, bases.pod(stable_states, order // 2), Theta),
        oscillating=symplectic.from_basis(marginal, bases.cotangent_lift(marginal_states, order // 2)),
    )


def sp2(order, regularisation, primal, dual):
    return parts.assemble(
        stable=inner_product.balance(stable, *map(Factor, damped[regularisation]), order // 2),
        oscillating=symplectic.balance(marginal, Factor(primal), Factor(dual), order // 2),
    )


methods = {
    "POD": lambda order: baselines.pod_galerkin(system, states, order),
    "SRSB": lambda order: baselines.balanced_pod(system, shifted[1], shifted[0], order),
    "BPOD": lambda order: baselines.balanced_pod(system, states, dual_states, order),
    "SP1": sp1,
    "SP2": lambda order: sp2(order, 0.04, momenta, displacements),
    "SP2 text": lambda order: sp2(order, 1e-4, displacements, momenta),
    "reduce": lambda order: pmsrom.reduce(automatic, order=order, horizon=15.0),
}


def row(model, scheme):
    comparison = projection.compare(system, model, times, exact, scheme=scheme)
    return support.Row(comparison, projection.final_energy(model, example.energy), model.poles)


comparison = projection.compare(system, system, times, exact)
rows = {"full": support.Row(comparison, projection.final_energy(parts), np.linalg.eigvals(chain_A))}
orders = range(4, options.order + 1, 4)
sweep = {"full": [comparison] * len(orders)}
for name, method in methods.items():
    scheme = "exact" if name == "reduce" else "midpoint"
    model = method(options.order)
    smaller = map(model.truncate if name == "reduce" else method, orders[:-1])
    rows[name] = row(model, scheme)
    sweep[name] = [
        *(projection.compare(system, m, times, exact, scheme=scheme) for m in smaller),
        rows[name].comparison,
    ]
rows["reduce mid"] = row(model, "midpoint")

if MPI.COMM_WORLD.rank == 0:
    as_published = all(getattr(options, name) == parser.get_default(name) for name in ("side", "order", "steps"))
    support.print_table(rows, PUBLISHED if as_published else {}, COLUMNS)
    print(NOTES)
    support.write_json(options.json, rows)
    title, start = f"Example 2, {system.size:,} states", comparison.energy[0]
    drawn = {name: rows[name] for name in sweep}
    path = options.output / "paper_example_2.png"
    support.draw_history(
        path, f"{title} to {options.order}", drawn, (1e-2, 1e3), options.steps // 60, ylim=(0.4 * start, 1.1 * start)
    )
    panels = [
        (
            {"ylabel": label, "yscale": "log", "ylim": limits, "xticks": orders},
            {name: (orders, [getattr(run, key) for run in runs]) for name, runs in sweep.items()},
        )
        for key, label, limits in [("eta", "state error η", (1e-3, 1e1)), ("eta_E", "energy error η_E", (1e-6, 1e1))]
    ]
    support.draw(options.output / "paper_example_2_orders.png", title, "order", panels, marker="o", markersize=3)

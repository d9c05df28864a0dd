"""The paper's first example: eight states reduced to four by five methods, beside the published table."""

import numpy as np
import paper_support as support

import pmsrom
from pmsrom import projection
from pmsrom.examples import paper
from pmsrom.projection import baselines, bases, inner_product, symplectic

COLUMNS = {"eta": "eta", "eta_E": "eta_E", "final_energy": "final energy"}
PUBLISHED = {
    "full": ["1.9269e-5", "2.8761e-7", "0.07216"],
    "POD": ["16.2082", "302.2681", "inf"],
    "SRSB": ["0.2245", "0.7900", "inf"],
    "BPOD": ["0.1936", "0.1401", "0"],
    "SP1": ["0.0870", "0.0055", "0.07179"],
    "SP2": ["0.0774", "0.0852", "0.07181"],
}
PUBLISHED_POLES = {
    "full": "-3, -2 ± i, -1, ±i, ±2i",
    "POD": "-6.9457, -0.4456, 0.0828 ± 1.9679i",
    "SRSB": "-0.0008 ± 0.9999i, 0.0002 ± 2.0002i",
    "BPOD": "-2.8850 ± 0.5713i, -0.0063 ± 2.0060i",
    "SP1": "-2.3590 ± 0.3684i, ±1.9998i",
    "SP2": "-2.8663 ± 1.8442i, ±2.0000i",
}

options = support.parser(__doc__).parse_args()
example = paper.companion()
system = pmsrom.FirstOrderSystem(example.A, example.x0, example.x0, x0=example.x0, energy=example.energy)
times = np.linspace(0, 50, 50001)
states = projection.snapshots(system, times[:5001], every=500)
dual_states = projection.snapshots(system, times[:5001], every=500, dual=True)

# SP1 and the energy depend on the scaling of T, so the split is the paper's own.
parts = projection.known_split(system, stable=example.T[:, :4], oscillating=example.T[:, 4:])
stable, marginal = parts.stable, parts.oscillating
gramians = projection.gramians(stable)
beta = np.diag(symplectic.canonical_form(marginal).frequencies)

models = {
    "POD": baselines.pod_galerkin(system, states, 4),
    "SRSB": baselines.shift_reduce_shift_back(system, 4, shift=0.01),
    "BPOD": baselines.balanced_pod(system, states, dual_states, 4),
    "SP1": parts.assemble(
        stable=inner_product.from_basis(
            stable, bases.pod(stable.coordinates(states), 2), projection.lyapunov_matrix(stable)
        ),
        oscillating=symplectic.from_basis(marginal, bases.cotangent_lift(marginal.coordinates(states), 2)),
    ),
    "SP2": parts.assemble(
        stable=inner_product.balance(stable, gramians.observability, gramians.controllability, 2),
        oscillating=symplectic.balance(marginal, beta, beta, 2),
    ),
}

exact = example.exact(times)
comparison = projection.compare(system, system, times, exact, norm="spectral")
rows = {"full": support.Row(comparison, projection.final_energy(parts), np.linalg.eigvals(example.A))}
for name, model in models.items():
    comparison = projection.compare(system, model, times, exact, norm="spectral")
    rows[name] = support.Row(comparison, projection.final_energy(model), model.poles)


def listed(poles):
    upper = np.sort_complex(poles[poles.imag >= 0].round(5) + 0.0)
    return ", ".join(f"{pole.real:g} ± {pole.imag:g}i" if pole.imag else f"{pole.real:g}" for pole in upper)


if system.comm.rank == 0:
    support.print_table(rows, PUBLISHED, COLUMNS)
    print(f"\n{'':10}{'poles':48}printed")
    for name, row in rows.items():
        print(f"{name:10}{listed(row.poles):48}{PUBLISHED_POLES[name]}")
    print("\nHere eta is a ratio of spectral norms, as in the printed table. See docs/paper.md for the differences.")
    support.write_json(options.json, rows)
    path = options.output / "paper_example_1.png"
    support.draw_history(path, "Example 1, order 4", rows, (1e-7, 1e2), yscale="log", ylim=(0.02, 20))

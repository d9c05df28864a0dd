"""Set pmsrom beside modal truncation, pyMOR and python-control at equal order, and print a Markdown table.

Each .mat file in the folder holds A, B, C and optionally E, D; or M, K, B, C and optionally D as the
damping. It may also hold `order`, and either `band` (the top of a band from 0) or `w` (the frequencies
to compare at), in rad/s. With neither, a second-order model's band holds half the modes that the
order could keep, and a first-order model is compared from a tenth of its slowest nonzero pole upwards.

In a band the error is the largest relative error; otherwise it is relative to the peak response. pmsrom
keeps unstable poles. Modal truncation has a static correction. pyMOR and python-control use balanced
truncation, for pyMOR shifted where the model is not strictly stable. For a structure, the best of pyMOR's
second-order reductors has a column too: six balanced truncations, SOR-IRKA, and interpolation in the band.
The jobs run one at a time.
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from harness import JobError, isolated, print_header, print_row
from peers import slowest_modes
from reference import UNSTABLE, Reduced, Truth

METHODS = ("pmsrom", "modal", "pymor", "pymor-second-order", "control")
# A computed pole below this share of the largest one found is a rigid motion or a conserved quantity.
ZERO = 1e-5
# The shifts that the peers need to step off the axis, as a share of the lowest frequency compared.
PEER_SHIFT = 0.5
BAND_SAMPLES = 20
SWEEP_SAMPLES = 60
QUICK_SIZE = 500
MESSAGE_WIDTH = 60


@dataclass(frozen=True)
class Case:
    model: dict
    order: int
    band: tuple[float, float] | None
    truth: Truth
    pymor_shift: float


def read_model(variables: dict) -> dict:
    """A full model as in reference.py. Raises KeyError or ValueError when the variables do not make one."""
    found = {name: sp.csc_matrix(variables[name], dtype=float) for name in "ABCDEMK" if name in variables}
    B, C = found["B"].toarray(), found["C"].toarray()
    size = len(B)
    if C.shape[1] != size or max(B.shape[1], len(C)) >= size:
        raise ValueError("B and C are not inputs and outputs")
    if "K" in found:
        return {"M": found["M"], "G": found.get("D", sp.csc_matrix((size, size))), "K": found["K"], "B": B, "C": C}
    D = found["D"].toarray() if "D" in found else np.zeros((len(C), B.shape[1]))
    return {"A": found["A"], "E": found.get("E", sp.identity(size, format="csc")), "B": B, "C": C, "D": D}


def make_case(model: dict, variables: dict, order: int) -> Case:
    states = len(model["B"]) * (2 if "K" in model else 1)
    order = int(variables["ORDER"].item()) if "ORDER" in variables else min(order, states // 2)
    poles = la.eigvals(slowest_modes(model, order)[0].A)
    moving = np.sort(abs(poles)[abs(poles) > ZERO * abs(poles).max()])
    band = None
    if "BAND" in variables or ("K" in model and "W" not in variables):
        band = (0.0, float(variables["BAND"].max() if "BAND" in variables else 1.01 * moving[len(moving) // 2 - 1]))
        frequencies = band[1] * (np.arange(BAND_SAMPLES) + 0.5) / BAND_SAMPLES
    elif "W" in variables:
        given = variables["W"].ravel()
        frequencies = given[:: -(-len(given) // SWEEP_SAMPLES)]
    else:
        frequencies = np.geomspace(moving[0] / 10, 100 * moving[-1], SWEEP_SAMPLES)
    stable = len(moving) == len(poles) and (poles.real < -UNSTABLE * abs(poles)).all()
    shift = 0.0 if stable else max(poles.real.max(), 0) + PEER_SHIFT * frequencies.min()
    return Case(model, order, band, Truth.solve(model, frequencies, pointwise=band is not None), shift)


def jobs_of(case: Case) -> dict[str, list[tuple]]:
    """For each method its jobs, with their arguments after the model and the order."""
    second_order = [(f"pymor_peers.second_order_{name}", case.pymor_shift) for name in ("balancing", "irka")]
    second_order += [("pymor_peers.second_order_interpolation", case.band[1])] if case.band else []
    jobs = (
        [("jobs.from_matrices", case.band)],
        [("peers.modal_truncation", PEER_SHIFT * case.truth.frequencies.min() / 10)],
        [("pymor_peers.balanced_truncation", case.pymor_shift)],
        second_order if "K" in case.model else [],
        [("peers.python_control",)],
    )
    return dict(zip(METHODS, jobs))


def best_of(case: Case, jobs: list[tuple], timeout: float) -> tuple[str, float, Reduced | None]:
    """The table's cell for the most accurate model that the `jobs` give, its error, and that model."""
    found, failure = [], ""
    for job, *more in jobs:
        try:
            result = isolated(job, case.model, case.order, *more, timeout=timeout)
            named = result if isinstance(result, dict) else {"": result}
            found += [(case.truth.error(rom), name, rom) for name, rom in named.items()]
        except (JobError, ValueError, la.LinAlgError) as fault:
            failure = str(fault)[:MESSAGE_WIDTH]
    if not found:
        return failure, np.nan, None
    error, name, rom = min(found, key=lambda entry: entry[0])
    unstable = rom.unstable_poles()
    remarks = [name, f"{unstable} unstable" * bool(unstable), f"order {len(rom.A)}" * (len(rom.A) != case.order)]
    return ", ".join(filter(None, [f"{error:.1e}", *remarks])), error, rom


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--order", type=int, default=40, help="for files that name none (default: 40)")
    parser.add_argument("--timeout", type=float, default=600, help="seconds for each job (default: 600)")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS, help="the columns (default: all)")
    parser.add_argument("--quick", action="store_true", help=f"only the models of up to {QUICK_SIZE} unknowns")
    options = parser.parse_args()
    if not (paths := sorted(options.folder.glob("*.mat"))):
        parser.error(f"{options.folder} holds no .mat file")

    print_header("model", "unknowns", "order", "band", *options.methods)
    skipped, leads, estimates = [], [], []
    for path in paths:
        try:
            # SciPy announces a change of the sparse class that it returns, and either will do.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                variables = {name.upper(): value for name, value in scipy.io.loadmat(path).items()}
            model = read_model(variables)
        except (KeyError, ValueError, NotImplementedError) as error:
            skipped.append(f"{path.name} ({'no ' * isinstance(error, KeyError)}{error})")
            continue
        if options.quick and len(model["B"]) > QUICK_SIZE:
            continue
        case = make_case(model, variables, options.order)
        band = f"0 to {case.band[1]:.4g}" if case.band else ""
        results = {name: best_of(case, jobs_of(case)[name], options.timeout) for name in options.methods}
        print_row(path.stem, len(model["B"]), case.order, band, *(cell for cell, *_ in results.values()))
        if "pmsrom" in results and (rom := results["pmsrom"][2]):
            estimates.append(rom.figures["estimate"] / results["pmsrom"][1])
            if "modal" in results and "K" in model and not model["G"].nnz:
                leads.append(results["modal"][1] / results["pmsrom"][1])
    if estimates:
        print(f"\npmsrom's estimate is between {min(estimates):.2g} and {max(estimates):.2g} times its error.")
    if leads:
        print(f"Without damping, modal truncation's error is at least {np.nanmin(leads):.2g} times pmsrom's.")
    if skipped:
        print(f"\nSkipped: {', '.join(skipped)}")


if __name__ == "__main__":
    main()

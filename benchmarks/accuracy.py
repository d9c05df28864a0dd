"""Set pmsrom beside modal truncation, pyMOR and python-control at equal order, and print a Markdown table.

Each .mat file in the folder holds A, B, C and optionally E, D; or M, K, B, C and optionally D as the
damping. It may also hold `order`, and either `band` (the top of a band from 0) or `w` (the frequencies
to compare at), in rad/s. With neither, a second-order model's band holds half the modes that the
order could keep, and a first-order model is compared from a tenth of its slowest nonzero pole upwards.

In a band the error is the largest relative error; otherwise it is relative to the peak response. Only
pmsrom can be told the band. It keeps unstable poles. Modal truncation has a static correction. pyMOR
and python-control use balanced truncation, for pyMOR shifted where the model is not strictly stable.
"""

from __future__ import annotations

import argparse
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from harness import JobError, isolated, print_header, print_row
from peers import slowest_modes
from reference import UNSTABLE, Truth

METHODS = ("pmsrom", "modal truncation", "pyMOR", "python-control")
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


def compare(case: Case, timeout: float) -> list[str]:
    """A cell for each method, and one for modal truncation's error over pmsrom's."""
    jobs = [
        ("jobs.from_matrices", 900, case.band),
        ("peers.modal_truncation", timeout, PEER_SHIFT * case.truth.frequencies.min() / 10),
        ("peers.pymor", timeout, case.pymor_shift),
        ("peers.python_control", timeout),
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = [pool.submit(isolated, job, case.model, case.order, *more, timeout=limit) for job, limit, *more in jobs]
    cells, errors = [], []
    for run in runs:
        try:
            rom = run.result()
            error, unstable = case.truth.error(rom), rom.unstable_poles()
            cell = f"{error:.1e}" + f", {unstable} unstable" * bool(unstable)
            cell += f", order {len(rom.A)}" * (len(rom.A) != case.order)
        except (JobError, ValueError, la.LinAlgError) as failure:
            error, cell = np.nan, str(failure)[:MESSAGE_WIDTH]
        cells.append(cell)
        errors.append(error)
    return [*cells, f"{errors[1] / errors[0]:.2g}" if errors[0] > 0 and errors[1] > 0 else ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--order", type=int, default=40, help="for files that name none (default: 40)")
    parser.add_argument("--timeout", type=float, default=20, help="seconds for each peer on each model (default: 20)")
    parser.add_argument("--quick", action="store_true", help=f"only the models of up to {QUICK_SIZE} unknowns")
    options = parser.parse_args()
    if not (paths := sorted(options.folder.glob("*.mat"))):
        parser.error(f"{options.folder} holds no .mat file")

    print_header("model", "unknowns", "order", "band", *METHODS, "modal / pmsrom")
    skipped = []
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
        print_row(path.stem, len(model["B"]), case.order, band, *compare(case, options.timeout))
    if skipped:
        print(f"\nSkipped: {', '.join(skipped)}")


if __name__ == "__main__":
    main()

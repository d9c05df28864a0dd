"""The measurements that need PETSc. The scripts start each with `harness.isolated`."""

from __future__ import annotations

import ctypes
import re
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from reference import Reduced, Truth, insulated_heat_truth

import pmsrom
from pmsrom import examples
from pmsrom.parallel.runtime import MPI, PETSc

WORLD = MPI.COMM_WORLD
# From below the slowest rate of the heat models to far above it, and off their poles at 5i and 40i.
HEAT_FREQUENCIES = np.geomspace(0.3, 3000, 5)
# In N s / m. It gives the block's lowest modes damping ratios of up to about a per cent.
DASHPOT = 3e4


def versions() -> str:
    found = {package.name.lower(): package.version for package in metadata.distributions()}
    names = [name for name in ("pmsrom", "numpy", "scipy", "pymor", "py-mkl-pardiso", "control") if name in found]
    return ", ".join([*(f"{name} {found[name]}" for name in names), "PETSc {}.{}.{}".format(*PETSc.Sys.getVersion())])


def driven_heat(points: int, dimension: int, order: int) -> Reduced:
    return _reduce(examples.driven_heat(points, dimension), order)


def driven_heat_model(points: int, dimension: int) -> tuple[dict, Truth]:
    """The full model for the peers, and its true response. On one rank."""
    system = examples.driven_heat(points, dimension)
    A, E = (sp.csr_matrix(each.mat.getValuesCSR()[::-1], each.shape) for each in (system.A, system.E))
    model = {"A": A, "E": E, "B": system.B.gather(), "C": system.Ct.gather().T}
    return model, Truth.solve(model, HEAT_FREQUENCIES)


def insulated_heat(points: int, dimension: int, order: int, ports: int = 2, solver: str = "auto") -> Reduced:
    """Its figures include the error, and each rank's peak memory in bytes: in all, and above that at the start."""
    idle = _peak_memory()
    system = examples.insulated_heat(points, dimension, ports)
    rom = _reduce(system, order, solver=solver)
    peaks = np.array(WORLD.allgather(_peak_memory()))
    truth = insulated_heat_truth(system.B.gather(), points, dimension, HEAT_FREQUENCIES)
    return replace(rom, figures=rom.figures | {"error": truth.error(rom), "peaks": peaks, "growths": peaks - idle})


def elastic_block(cells: int, order: int, top: float, free: bool = False, damped: bool = False) -> Reduced:
    return _reduce(damped_block(cells) if damped else examples.elastic_block(cells, free=free), order, band=(0, top))


def classical_block(cells: int, order: int, top: float, kind: str) -> Reduced:
    """The clamped block with a damping ratio of 1% at `top`, stated in the way that `kind` names. On one rank."""
    block, b = examples.elastic_block(cells, free=False), 0.02 / top
    stated = {"rayleigh": (0, b), "damping_ratio": 0.01, "damping": b * block.K.mat}
    arguments = {kind: stated[kind]} if kind in stated else {}
    system = pmsrom.SecondOrderSystem(block.M, block.K, block.B, block.Ct.gather().T, **arguments)
    rom = pmsrom.reduce(system, order, band=(0, top))
    figures = {"error": rom.error, "factorisations": rom.certificate.factorisations}
    return Reduced(rom.A, rom.B, rom.C, rom.D, rom.certificate.seconds["total"], figures)


def damped_block(cells: int) -> pmsrom.SecondOrderSystem:
    """The clamped block, with three dashpots to the ground. On one rank."""
    block = examples.elastic_block(cells, free=False)
    rows = dashpot_rows(block.size)
    dashpots = sp.csr_matrix((np.full(len(rows), DASHPOT), (rows, rows)), block.K.shape)
    return pmsrom.SecondOrderSystem(block.M, block.K, block.B, block.Ct.gather().T, damping=dashpots)


def dashpot_rows(size: int) -> np.ndarray:
    """A node for each direction, and none on a plane of symmetry."""
    return 3 * (size // 3 * np.array([0.9871, 0.8313, 0.6157])).astype(int) + np.arange(3)


def from_matrices(model: dict, order: int, band: tuple[float, float] | None) -> Reduced:
    if "K" in model:
        damping = model["G"] if model["G"].nnz else None
        system = pmsrom.SecondOrderSystem(model["M"], model["K"], model["B"], model["C"], damping=damping)
    else:
        system = pmsrom.FirstOrderSystem(model["A"], model["B"], model["C"], E=model["E"], D=model["D"])
    return _reduce(system, order, band=band, keep_unstable=True)


def bare_multigrid(points: int, solves: int = 4) -> tuple[float, float]:
    """The times of one set-up of CG with GAMG on the 3D heat model, and of one solve."""
    system = examples.insulated_heat(points, 3, solves)
    matrix = system.E.mat - system.A.mat
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType("gamg")
    ksp.setTolerances(rtol=1e-10)
    ksp.setFromOptions()
    loads, solution = [system.B.vec(j) for j in range(solves)], matrix.createVecRight()
    set_up, _ = _timed(ksp.setUp)
    solving, _ = _timed(lambda: [ksp.solve(load, solution) for load in loads])
    if ksp.getConvergedReason() <= 0:
        raise RuntimeError("CG did not converge")
    return set_up, solving / solves


def time_steps(steps: int, order: int) -> dict[str, Any]:
    """The times of a driven and a free run of a reduced elastic block, and the free run's relative change of energy."""
    rom = pmsrom.reduce(examples.elastic_block(4, free=False), order)
    times = np.arange(steps + 1) * (0.1 / abs(rom.poles).max())
    forces = np.sin(np.outer(times, abs(rom.poles).min() * np.array([0.7, 1.3])))
    driven_seconds, driven = _timed(lambda: rom.simulate(times, inputs=forces))
    free_seconds, free = _timed(lambda: rom.simulate(times, x0=driven.states[-1]))
    drift = abs(free.energy / free.energy[0] - 1).max()
    return {"order": rom.order, "driven": driven_seconds, "free": free_seconds, "drift": drift}


def _reduce(system: Any, order: int, **options: Any) -> Reduced:
    calls = _collective_calls()
    seconds, rom = _timed(lambda: pmsrom.reduce(system, order, **options))
    figures = {**rom.certificate.seconds, "solver": rom.certificate.solver, "collectives": _collective_calls() - calls}
    figures |= {"shifts": rom.certificate.factorisations, "estimate": rom.error, "modes": rom.certificate.modes}
    return Reduced(rom.A, rom.B, rom.C, rom.D, seconds, figures)


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    WORLD.Barrier()
    start = time.perf_counter()
    result = work()
    WORLD.Barrier()
    return time.perf_counter() - start, result


def _peak_memory() -> int:
    # Not getrusage, whose figure starts from that of the parent process.
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _collective_calls() -> float:
    """The count so far, or NaN unless collectives.c is preloaded."""
    try:
        return ctypes.c_long.in_dll(ctypes.CDLL(None), "collective_calls").value
    except ValueError:
        return np.nan

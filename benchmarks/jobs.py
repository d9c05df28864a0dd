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
from pmsrom.parallel.runtime import MPI, PETSc, SLEPc

WORLD = MPI.COMM_WORLD
# From below the slowest rate of the heat models to far above it, and off their poles at 5i and 40i.
HEAT_FREQUENCIES = np.geomspace(0.3, 3000, 5)


def versions() -> str:
    found = {package.name.lower(): package.version for package in metadata.distributions()}
    names = [name for name in ("pmsrom", "numpy", "scipy", "pymor", "control") if name in found]
    return ", ".join([*(f"{name} {found[name]}" for name in names), "PETSc {}.{}.{}".format(*PETSc.Sys.getVersion())])


def driven_heat(points: int, dimension: int, order: int) -> tuple[Reduced, dict, Truth]:
    """pmsrom's model, the full one for the peers, and its true response. On one rank."""
    system = examples.driven_heat(points, dimension)
    rom = _reduce(system, order)
    A, E = (sp.csr_matrix(each.mat.getValuesCSR()[::-1], each.shape) for each in (system.A, system.E))
    model = {"A": A, "E": E, "B": system.B.gather(), "C": system.Ct.gather().T}
    return rom, model, Truth.solve(model, HEAT_FREQUENCIES)


def insulated_heat(points: int, dimension: int, order: int, ports: int = 2, solver: str = "auto") -> Reduced:
    """Its figures include the error, and each rank's peak memory in bytes: in all, and above that at the start."""
    idle = _peak_memory()
    system = examples.insulated_heat(points, dimension, ports)
    rom = _reduce(system, order, solver=solver)
    peaks = np.array(WORLD.allgather(_peak_memory()))
    truth = insulated_heat_truth(system.B.gather(), points, dimension, HEAT_FREQUENCIES)
    return replace(rom, figures=rom.figures | {"error": truth.error(rom), "peaks": peaks, "growths": peaks - idle})


def elastic_block(cells: int, order: int, band: tuple[float, float] | None, free: bool = False) -> Reduced:
    return _reduce(examples.elastic_block(cells, free=free), order, band=band)


def from_matrices(model: dict, order: int, band: tuple[float, float] | None) -> Reduced:
    if "K" in model:
        damping = model["G"] if model["G"].nnz else None
        system = pmsrom.SecondOrderSystem(model["M"], model["K"], model["B"], model["C"], damping=damping)
    else:
        system = pmsrom.FirstOrderSystem(model["A"], model["B"], model["C"], E=model["E"], D=model["D"])
    return _reduce(system, order, band=band, keep_unstable=True)


def slepc_modes(cells: int, count: int) -> tuple[float, Truth]:
    """SLEPc's time for the clamped block's lowest modes, and the true response among the lower half. On one rank."""
    system = examples.elastic_block(cells, free=False)
    K, M = system.K.mat, system.M.mat
    K.setOption(PETSc.Mat.Option.SPD, True)
    eps = SLEPc.EPS().create()
    eps.setOperators(K, M)
    eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    eps.setDimensions(count)
    eps.setTarget(0.0)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    eps.getST().setType("sinvert")
    _use_mumps(eps.getST().getKSP())
    seconds, _ = _timed(eps.solve)
    if eps.getConverged() < count:
        raise RuntimeError(f"SLEPc found {eps.getConverged()} of {count} modes")
    natural = np.sqrt(sorted(eps.getEigenvalue(i).real for i in range(count)))
    eps.destroy()

    frequencies = np.array([natural[i - 1 : i + 1].mean() for i in (count // 4, count // 2)])
    return seconds, Truth(frequencies, np.array([_undamped_response(system, w) for w in frequencies]), pointwise=True)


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
    figures["shifts"] = rom.certificate.factorisations
    figures["top"] = rom.certificate.band[1] if rom.certificate.band else np.inf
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


def _use_mumps(ksp: PETSc.KSP) -> None:
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorSolverType("mumps")


def _undamped_response(system: Any, frequency: float) -> np.ndarray:
    matrix = system.K.mat.copy()
    matrix.axpy(-(frequency**2), system.M.mat)
    matrix.setOption(PETSc.Mat.Option.SPD, False)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    _use_mumps(ksp)
    motions = [matrix.createVecRight() for _ in range(system.B.shape[1])]
    for j, motion in enumerate(motions):
        ksp.solve(system.B.vec(j), motion)
    ksp.destroy()
    return system.Ct.gather().T @ np.column_stack([motion.array for motion in motions])

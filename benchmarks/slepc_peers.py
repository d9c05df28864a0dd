"""SLEPc at its best on the clamped block, with MUMPS's symmetric factors, and the block's true response. One rank."""

from __future__ import annotations

import time

import numpy as np
from jobs import DASHPOT, damped_block, dashpot_rows
from reference import Truth

from pmsrom import SecondOrderSystem, examples
from pmsrom.parallel.runtime import PETSc, SLEPc


def slicing(cells: int, top: float, count: int) -> tuple[float, int]:
    """The time that spectrum slicing takes for the modes below `top`, and their number. It expects `count`."""
    system, eps = examples.elastic_block(cells, free=False), SLEPc.EPS().create()
    for operator in (system.K, system.M):
        operator.mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    # Slicing reads the inertia, which MUMPS gives only with a serial root.
    PETSc.Options()["st_mat_mumps_icntl_13"] = 1
    eps.setOperators(system.K.mat, system.M.mat)
    eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    eps.setType("krylovschur")
    eps.setInterval(0.0, top**2)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.ALL)
    eps.getST().setType("sinvert")
    # Its default of 40 modes a slice takes longer, and it allows no fewer than 10.
    eps.setKrylovSchurDimensions(max(count, 10))
    _use_mumps(eps.getKrylovSchurKSP())
    start = time.perf_counter()
    eps.solve()
    return time.perf_counter() - start, eps.getConverged()


def damped_modes(cells: int, count: int) -> tuple[float, np.ndarray]:
    """The time that PEP takes for the lowest `count` modes of the damped block, and their frequencies.

    Its target is zero, so that it factorises only the stiffness, in real arithmetic and as positive definite.
    """
    system, pep = damped_block(cells), SLEPc.PEP().create()
    system.K.mat.setOption(PETSc.Mat.Option.SPD, True)
    pep.setOperators([system.K.mat, system.damping.mat, system.M.mat])
    pep.setDimensions(2 * count)
    pep.setTarget(0.0)
    pep.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
    pep.setScale(SLEPc.PEP.Scale.SCALAR)
    pep.getST().setType("sinvert")
    pep.getST().setTransform(True)
    _use_mumps(pep.getST().getKSP())
    start = time.perf_counter()
    pep.solve()
    seconds = time.perf_counter() - start
    poles = np.array([pep.getEigenpair(index) for index in range(pep.getConverged())])
    if len(frequencies := np.sort(poles.imag[poles.imag > 0])) < count:
        raise RuntimeError(f"SLEPc found {len(frequencies)} of {count} modes")
    return seconds, frequencies


def block_truth(cells: int, frequencies: list[float]) -> tuple[Truth, Truth]:
    """The responses without and with the dashpots, which join by Woodbury's formula to keep the factors real."""
    system, undamped, damped = examples.elastic_block(cells, free=False), [], []
    rows, B, C = dashpot_rows(system.size), system.B.gather(), system.Ct.gather().T
    loads = np.c_[B, np.arange(system.size)[:, None] == rows]
    for frequency in frequencies:
        driven, unit = np.hsplit(_undamped_solve(system, frequency, loads), [B.shape[1]])
        forces = np.linalg.solve(np.eye(len(rows)) / (1j * frequency * DASHPOT) + unit[rows], driven[rows])
        undamped.append(C @ driven)
        damped.append(C @ (driven - unit @ forces))
    return Truth(np.array(frequencies), np.array(undamped), True), Truth(np.array(frequencies), np.array(damped), True)


def _use_mumps(ksp: PETSc.KSP) -> None:
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorSolverType("mumps")


def _undamped_solve(system: SecondOrderSystem, frequency: float, loads: np.ndarray) -> np.ndarray:
    matrix = system.K.mat.copy()
    matrix.axpy(-(frequency**2), system.M.mat)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    _use_mumps(ksp)
    (motion, load), motions = matrix.createVecs(), []
    for column in loads.T:
        load.array[:] = column
        ksp.solve(load, motion)
        motions.append(motion.array.copy())
    ksp.destroy()
    return np.column_stack(motions)

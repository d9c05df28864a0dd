"""Thin wrappers of PETSc, SLEPc and MPI. Everything here is collective unless it says otherwise."""

from pmsrom.parallel.basis import Basis

__all__ = ["Basis"]

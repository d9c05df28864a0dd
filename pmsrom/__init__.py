"""Structure-preserving reduction of large marginally stable linear models."""

import importlib

from pmsrom.errors import (
    ComputationError,
    DependencyError,
    Error,
    InputError,
    OrderError,
    ToleranceError,
    UnstableError,
)
from pmsrom.inspection import inspect
from pmsrom.model import ReducedModel, load
from pmsrom.reduction import reduce
from pmsrom.systems import FirstOrderSystem, SecondOrderSystem
from pmsrom.verification import verify

__version__ = "1.0.0"

__all__ = [
    "ComputationError",
    "DependencyError",
    "Error",
    "FirstOrderSystem",
    "InputError",
    "OrderError",
    "ReducedModel",
    "SecondOrderSystem",
    "ToleranceError",
    "UnstableError",
    "inspect",
    "load",
    "reduce",
    "verify",
]


def __getattr__(name: str) -> object:
    """Import a public submodule on first use: some need PETSc, DOLFINx or Matplotlib."""
    if name in ("examples", "fenicsx", "interop", "io", "parallel", "plot", "projection"):
        return importlib.import_module(f"pmsrom.{name}")
    raise AttributeError(f"module 'pmsrom' has no attribute {name!r}")

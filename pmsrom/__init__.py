"""Structure-preserving reduction of large marginally stable linear models."""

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
    """`Basis` needs PETSc, so it is imported on first use."""
    if name == "Basis":
        from pmsrom.parallel.basis import Basis

        return Basis
    raise AttributeError(f"module 'pmsrom' has no attribute {name!r}")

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
from pmsrom.systems import FirstOrderSystem, SecondOrderSystem

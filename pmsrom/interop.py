"""To and from the models of scipy.signal, python-control and pyMOR. None of them is imported unless it is asked for."""

from __future__ import annotations

import importlib
import re
import sys
from typing import Any

import scipy.sparse as sp

from pmsrom.errors import DependencyError, InputError
from pmsrom.model import ReducedModel
from pmsrom.systems import FirstOrderSystem, SecondOrderSystem
from pmsrom.systems.names import distinct

__all__ = ["as_system", "to_control", "to_pymor", "to_scipy"]


def to_scipy(rom: ReducedModel) -> Any:
    """Convert a reduced model for scipy.signal.

    Args:
        rom: The reduced model.

    Returns:
        A `scipy.signal.StateSpace`. It has no place for the initial state, so pass `rom.x0` to `lsim`.

    Raises:
        InputError: The model has no inputs or no outputs.
    """
    import scipy.signal

    return scipy.signal.StateSpace(*_matrices(rom))


def to_control(rom: ReducedModel) -> Any:
    """Convert a reduced model for python-control.

    Args:
        rom: The reduced model.

    Returns:
        A continuous `control.StateSpace` with the model's names, in which "_" replaces the "." that python-control
        reserves. It has no place for the initial state, so pass `rom.x0` to its responses.

    Raises:
        InputError: The model has no inputs or no outputs.
        DependencyError: python-control is not installed.
    """
    named = {"inputs": rom.input_names, "outputs": rom.output_names}
    labels = {kind: distinct(name.replace(".", "_") for name in names) for kind, names in named.items() if names}
    return _require("control").ss(*_matrices(rom), dt=0, **labels)


def to_pymor(rom: ReducedModel) -> Any:
    """Convert a reduced model for pyMOR.

    Args:
        rom: The reduced model.

    Returns:
        An `LTIModel`. pyMOR takes an initial state only with a time stepper, so add `rom.x0` through `with_`.

    Raises:
        InputError: The model has no inputs or no outputs, or this call would import pyMOR on several ranks, which
            puts all but rank 0 into its event loop.
        DependencyError: pyMOR is not installed.
    """
    MPI = sys.modules.get("mpi4py.MPI")
    if "pymor" not in sys.modules and MPI and MPI.Is_initialized() and MPI.COMM_WORLD.size > 1:
        raise InputError(
            "importing pyMOR on several ranks would put all but rank 0 into its event loop; "
            "save the model and convert it in a serial run, or import pyMOR yourself first"
        )
    return _require("pymor.models.iosys").LTIModel.from_matrices(*_matrices(rom))


def as_system(model: Any, comm: Any = None) -> FirstOrderSystem | SecondOrderSystem:
    """Make a system of another library's continuous-time model. Collective.

    Args:
        model: pyMOR's `LTIModel` or `SecondOrderModel`, or a state-space model or transfer function of python-control
            or scipy.signal. Every rank holds it whole.
        comm: The ranks to spread it over, by default PETSc's world.

    Returns:
        The distributed system. One of pmsrom's own is returned as it is.

    Raises:
        InputError: The model is of another kind, discrete in time or parametric, has no matrices or no state-space
            form, or is of second order with a feedthrough.
    """
    if isinstance(model, FirstOrderSystem | SecondOrderSystem):
        return model
    if _is(model, "pymor.models.iosys", "LTIModel", "SecondOrderModel"):
        _require_continuous(model.sampling_time)
        return _from_pymor(model, comm)
    if _is(model, "control", "StateSpace", "TransferFunction"):
        convert = sys.modules["control"].ss
    elif _is(model, "scipy.signal", "lti", "dlti"):
        convert = type(model).to_ss
    else:
        raise InputError(
            f"a {type(model).__name__} is no system; give a FirstOrderSystem, a SecondOrderSystem, "
            "or a linear model of pyMOR, python-control or scipy.signal"
        )
    _require_continuous(model.dt)
    try:
        space = convert(model)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"the transfer function has no state-space form: {error}") from error
    inputs, outputs = (_given(getattr(model, f"{kind}_labels", [])) for kind in ("input", "output"))
    return FirstOrderSystem(space.A, space.B, space.C, D=space.D, comm=comm, input_names=inputs, output_names=outputs)


def _given(labels: list[str]) -> list[str] | None:
    """python-control's labels, unless it made them up."""
    return None if all(re.fullmatch(r"[uy]\[\d+\]|\s*", label) for label in labels) else labels


def _from_pymor(model: Any, comm: Any) -> FirstOrderSystem | SecondOrderSystem:
    from pymor.algorithms.to_matrix import to_matrix
    from pymor.core.exceptions import NoMatchingRuleError

    if model.parametric:
        raise InputError(f"the model depends on the parameters {', '.join(model.parameters)}; fix their values first")

    def matrix(name: str) -> sp.csr_matrix:
        try:
            return sp.csr_matrix(to_matrix(getattr(model, name), format="csr"))
        except (NoMatchingRuleError, NotImplementedError) as error:
            raise InputError(f"pyMOR cannot give the model's operator {name} as a matrix") from error

    if _is(model, "pymor.models.iosys", "LTIModel"):
        x0 = None if model.initial_data is None else model.initial_data.as_range_array().to_numpy().ravel()
        E = None if _is(model.E, "pymor.operators.constructions", "IdentityOperator") else matrix("E")
        return FirstOrderSystem(*map(matrix, "ABC"), E=E, D=matrix("D"), x0=x0, comm=comm)
    if matrix("D").count_nonzero():
        raise InputError("a second-order system takes no feedthrough; reduce it without D, and add D to the result")
    damping, velocity = (part if part.count_nonzero() else None for part in (matrix("E"), matrix("Cv")))
    return SecondOrderSystem(*map(matrix, ("M", "K", "B", "Cp")), damping=damping, C_velocity=velocity, comm=comm)


def _is(model: Any, module: str, *classes: str) -> bool:
    """An object cannot be of a class whose module has not been imported."""
    return any(isinstance(model, getattr(sys.modules.get(module), name, ())) for name in classes)


def _require_continuous(step: Any) -> None:
    if step:
        raise InputError("the model is in discrete time, and pmsrom reduces continuous-time models only")


def _matrices(rom: ReducedModel) -> list[Any]:
    if not rom.B.size or not rom.C.size:
        raise InputError("the model has no inputs or no outputs, which these libraries need; use rom.A and rom.x0")
    return [matrix.copy() for matrix in (rom.A, rom.B, rom.C, rom.D)]


def _require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise DependencyError(f"this needs {package} ({error}): pip install {package}") from error

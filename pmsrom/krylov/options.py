"""Check the options of a reduction."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.krylov.goal import Goal
from pmsrom.linalg.arrays import real_array
from pmsrom.methods.split import ZERO_TOL

SOLVERS = ("auto", "direct", "iterative")
PROPERTIES = ("static", "second_order", "passivity")


class _Default(float):
    """A default value, which can be told from the same number given by the user."""


# The data's own precision may raise this one.
DEFAULT_ZERO_TOL: float = _Default(ZERO_TOL)


def checked_order(order: Any) -> int:
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 1:
        raise InputError(f"order must be a positive whole number, not {order!r}")
    return int(order)


def _between(value: Any, name: str, top: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < top:
        raise InputError(f"{name} must be a positive number{f' below {top:g}' if top < np.inf else ''}, not {value!r}")
    return float(value)


def _band(band: Any) -> tuple[float, float]:
    edges = real_array(band, "band")
    if edges.shape != (2,) or not 0 <= edges[0] < edges[1]:
        raise InputError(f"band must be (low, high) in rad/s with 0 <= low < high, not {band!r}")
    return float(edges[0]), float(edges[1])


def _properties(preserve: Any) -> tuple[str, ...]:
    names = [preserve] if isinstance(preserve, str) else [] if preserve is None else preserve
    if not isinstance(names, Collection) or not all(isinstance(name, str) and name in PROPERTIES for name in names):
        raise InputError(f"preserve must list some of {PROPERTIES}, not {preserve!r}")
    return tuple(name for name in PROPERTIES if name in names)


def checked_solver(solver: Any) -> Any:
    if not callable(solver) and not (isinstance(solver, str) and solver in SOLVERS):
        raise InputError(f"solver must be one of {SOLVERS} or a function from a shift to a KSP, not {solver!r}")
    if hasattr(solver, "setOperators"):
        raise InputError("solver must be a function from a shift to a KSP, since one KSP serves only one shift")
    return solver


def checked_goal(
    order: Any, tol: Any, band: Any, horizon: Any, axis_tol: Any, zero_tol: Any, keep_unstable: bool, preserve: Any = ()
) -> Goal:
    if order is None and tol is None:
        raise InputError("say how good the model must be: give order, tol or both")
    return Goal(
        None if order is None else checked_order(order),
        None if tol is None else _between(tol, "tol", 1),
        None if band is None else _band(band),
        None if horizon is None else _between(horizon, "horizon", np.inf),
        0.0 if axis_tol == 0 else _between(axis_tol, "axis_tol", 1),
        0.0 if zero_tol == 0 else _between(zero_tol, "zero_tol", 1),
        bool(keep_unstable),
        pointwise=band is not None and horizon is None,
        zero_tol_given=not isinstance(zero_tol, _Default),
        preserve=_properties(preserve),
    )

"""Names and checks for NumPy data that every layer shares."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import numpy.typing as npt

from pmsrom.errors import InputError

Array = npt.NDArray[Any]
EPS = float(np.finfo(float).eps)
# How far an identity may be off, relative to its terms: half the digits, as the inputs are themselves computed.
IDENTITY_TOL = 1e-8


def real_array(values: Any, name: str) -> Array:
    """`values` as finite real numbers, or an error that names them."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a rectangular array of numbers") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, but is a {type(values).__name__} of {array.dtype}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has entries that are not finite (NaN or infinity)")
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"{name} has complex entries; pmsrom reduces real systems only")
    return np.asarray(array.real, dtype=float)


def product(matrix: Array, block: Array) -> Array:
    """`matrix` times `block` along its first axis. NumPy would make a real matrix complex, at twice the work."""
    flat = block.reshape(len(block), math.prod(block.shape[1:]))
    if flat.dtype != complex or np.iscomplexobj(matrix):
        return (matrix @ flat).reshape(len(matrix), *block.shape[1:])
    return (matrix @ np.ascontiguousarray(flat).view(float)).view(complex).reshape(len(matrix), *block.shape[1:])


def times_each(matrix: Array, stack: Array) -> Array:
    """matrix @ stack[j] for every j, as one product."""
    return product(matrix, stack.transpose(1, 0, 2)).transpose(1, 0, 2)


def side_by_side(stack: Array) -> Array:
    """The matrices of a stack as one."""
    return stack.transpose(1, 0, 2).reshape(stack.shape[1], stack.shape[0] * stack.shape[2])

"""What every Method returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pmsrom.projection.space import Tall


@dataclass(frozen=True, eq=False)
class Projection:
    """The trial basis Φ and the test basis Ψ, with Ψ' Φ = I. They are distributed if any input was.

    `form` is the reduced inner product N or symplectic form J_Π, if the method has one.
    A balancing method also gives all its `singular_values`, whose decay suggests an order.
    """

    trial: Tall
    test: Tall
    form: np.ndarray | None = None
    singular_values: np.ndarray | None = None

"""A reduced model in the form of a structure."""

from __future__ import annotations

from dataclasses import dataclass

from pmsrom.linalg.arrays import Array


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """M q'' + G q' + K q = B u,  y = C q + C_velocity q' + C_acceleration q'' + D u, as NumPy arrays.

    It has the response of its model, with half as many unknowns as that has states. They are the amplitudes of its
    undamped modes, by rising frequency, so M is the identity and K is diagonal, up to rounding.

    Attributes:
        M: The mass matrix, symmetric and positive definite.
        G: The damping matrix. It is symmetric, unless the system's has a gyroscopic part.
        K: The stiffness matrix, symmetric.
        B: The inputs, as columns.
        C: The outputs that read displacements, as rows.
        C_velocity: Those that read velocities.
        C_acceleration: Those that read accelerations.
        D: The feedthrough.
        q0: The initial displacements.
        v0: The initial velocities.
    """

    M: Array
    G: Array
    K: Array
    B: Array
    C: Array
    C_velocity: Array
    C_acceleration: Array
    D: Array
    q0: Array
    v0: Array

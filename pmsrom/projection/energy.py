"""The system energy of Appendix D, and its value at infinite time."""

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL
from pmsrom.methods.assembly import KINDS
from pmsrom.methods.energy import Motion, final
from pmsrom.methods.tall import Linear, Tall
from pmsrom.parallel.stopping import collective
from pmsrom.projection.comparison import bases_of
from pmsrom.projection.conditions import require_definite, require_symmetric
from pmsrom.projection.inner_product import checked_lyapunov
from pmsrom.projection.lyapunov import lyapunov_matrix
from pmsrom.projection.operators import Action, Transposed, magnitude, poisson, product
from pmsrom.projection.space import Space
from pmsrom.projection.splitting import Split, dense_parts
from pmsrom.projection.standard import space_of


@collective
def energy_matrix(parts: Split, Theta: Any = None, L: Any = None) -> Linear:
    """The system energy H, with x' H x = x_s' Θ x_s + x_m' L x_m. The other parts carry none. Collective.

    Args:
        parts: A split.
        Theta: A Lyapunov matrix of the stable part. By default it solves A_s' Θ + Θ A_s = -I.
        L: The definite energy that the oscillating part conserves. By default it is -J A_m with the canonical J.

    Returns:
        An operator that offers `H @ states`.

    Raises:
        InputError: `Theta` or `L` is not definite, or does not suit its part.
    """
    space, terms = space_of(parts.system), []
    if (part := parts.stable) is not None:
        own = Space.of(part.A, "A")
        Theta = checked_lyapunov(part.A, lyapunov_matrix(part) if Theta is None else Theta, own)
        terms.append(product(space, part.test, Theta, Transposed(part.test)))
    if (part := parts.oscillating) is not None:
        own = Space.of(part.A, "A")
        L = product(own, poisson(own).T, part.A) if L is None else own.operator(L, "L")
        require_symmetric(L, own, "L is not symmetric; the default -J A needs canonical coordinates")
        require_definite(L, own, "L is not positive definite")
        require_symmetric(product(own, L, part.A), own, "the oscillating part does not conserve x' L x", sign=-1.0)
        terms.append(product(space, part.test, L, Transposed(part.test)))

    def apply(X: Tall) -> Tall:
        return sum((term @ X for term in terms), X * 0.0)

    return Action(space, apply, apply)


@collective
def final_energy(source: Any, energy: Any = None) -> float:
    """The limit of x' H x / 2 in the free motion from x0. Collective.

    Args:
        source: A `Split`, or a reduced model.
        energy: H, a matrix of the full system's size. It defaults to the system's, or the model's.

    Returns:
        The limit, which is infinite if the motion grows. That of a model from `reduce` holds to the model's error.

    Raises:
        InputError: There is no x0 or no energy, or the energy of the lasting motion swings.
    """
    H, space, motions = _of_split(source, energy) if isinstance(source, Split) else _of_model(source, energy)
    if H is None:
        raise InputError("no energy is defined; give `energy` here or to the system, for instance from energy_matrix")
    # A model that was not told this energy has the system's modes, and so conserves it, only as well as it is accurate.
    tolerance = max(IDENTITY_TOL, getattr(source, "error", None) or 0.0) if energy is not None else IDENTITY_TOL
    limit = final(motions, H, magnitude(H, space), tolerance)
    if limit is None:
        raise InputError("the lasting motion does not conserve this energy, so it has no limit")
    return limit


def _of_split(split: Split, energy: Any) -> tuple[Linear | None, Space, dict[str, Motion]]:
    system, space = split.system, space_of(split.system)
    if system.x0 is None:
        raise InputError("the final energy is that of the motion from x0, but the system has none")
    parts = {kind: Motion(part.A, part.trial, part.x0) for kind in KINDS if (part := getattr(split, kind)) is not None}
    return system.energy if energy is None else space.operator(energy, "energy"), space, parts


def _of_model(model: Any, energy: Any) -> tuple[Linear | None, Space, dict[str, Motion]]:
    if energy is None and hasattr(model, "simulate"):
        H = model.energy
    else:
        trial = bases_of(model)
        H = trial.T @ (Space.of(trial, "the trial basis").operator(energy, "energy") @ trial)
    found = dense_parts(model.A, np.eye(model.order))
    parts = {kind: Motion(A, trial, test.T @ model.x0.reshape(-1, 1)) for kind, (A, trial, test) in found.items()}
    return H, Space(model.order), parts

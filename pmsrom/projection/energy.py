"""The system energy of Appendix D, and its value at infinite time."""

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL
from pmsrom.methods.assembly import KINDS
from pmsrom.methods.tall import Linear, Tall, column_dots, join, norm
from pmsrom.projection.comparison import bases_of
from pmsrom.projection.conditions import require_definite, require_symmetric
from pmsrom.projection.inner_product import checked_lyapunov
from pmsrom.projection.lyapunov import lyapunov_matrix
from pmsrom.projection.operators import Action, Transposed, magnitude, poisson, product
from pmsrom.projection.space import Space
from pmsrom.projection.splitting import Split, dense_parts
from pmsrom.projection.standard import space_of

# A part's share of x0 below this is the rounding error of the split.
UNEXCITED = 1e-12


def energy_matrix(parts: Split, Theta: Any = None, L: Any = None) -> Linear:
    """H with x' H x = x_s' Θ x_s + x_m' L x_m, as an operator that offers `H @ states`. Collective.

    By default Θ solves A_s' Θ + Θ A_s = -I and L = -J A_m with the canonical J.
    The zero and unstable parts carry no energy.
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


def final_energy(source: Any, energy: Any = None) -> float:
    """The limit of x' H x / 2 in the free motion from x0, of a `Split` or of a reduced model. Collective.

    H is `energy`, a matrix of the full system's size, and defaults to the system's. The limit is infinite if
    the motion grows, and is refused if the energy of the lasting motion oscillates.
    """
    H, space, parts = _of_split(source, energy) if isinstance(source, Split) else _of_model(source, energy)
    if H is None:
        raise InputError("no energy is defined; give `energy` here or to the system, for instance from energy_matrix")
    shares = {kind: trial @ x0 for kind, (_, trial, x0) in parts.items()}
    noise = UNEXCITED * sum(map(norm, shares.values()))
    excited = [kind for kind in parts if kind != "stable" and norm(shares[kind]) > noise]
    if "unstable" in excited:
        return np.inf
    if not excited:
        return 0.0

    # The energy is constant if x' H A y is skew on the states that the motion visits.
    states, rates = [], []
    for A, trial, x0 in map(parts.__getitem__, excited):
        visited = join([x0, A @ x0])
        visited = visited * (1 / np.maximum(np.sqrt(column_dots(visited, visited)), np.finfo(float).tiny))
        states.append(trial @ visited)
        rates.append(trial @ (A @ visited))
    X, V = join(states), join(rates)
    change = X.T @ (H @ V)
    if np.linalg.norm(change + change.T) <= IDENTITY_TOL * magnitude(H, space) * norm(X) * norm(V):
        lasting = sum((shares[kind] for kind in excited[1:]), shares[excited[0]])
        return float(column_dots(lasting, H @ lasting)[0] / 2)
    if excited[0] == "zero" and _seen(rates[0][:, :1], H, space):
        return np.inf
    raise InputError("the lasting motion does not conserve this energy, so it has no limit")


def _seen(state: Tall, H: Linear, space: Space) -> bool:
    return bool(column_dots(state, H @ state)[0] > IDENTITY_TOL * magnitude(H, space) * norm(state) ** 2)


def _of_split(split: Split, energy: Any) -> tuple[Linear | None, Space, dict[str, Any]]:
    system, space = split.system, space_of(split.system)
    if system.x0 is None:
        raise InputError("the final energy is that of the motion from x0, but the system has none")
    parts = {kind: (part.A, part.trial, part.x0) for kind in KINDS if (part := getattr(split, kind)) is not None}
    return system.energy if energy is None else space.operator(energy, "energy"), space, parts


def _of_model(model: Any, energy: Any) -> tuple[Linear | None, Space, dict[str, Any]]:
    if energy is None and hasattr(model, "simulate"):
        H = model.energy
    else:
        trial = bases_of(model)
        H = trial.T @ (Space.of(trial, "the trial basis").operator(energy, "energy") @ trial)
    found = dense_parts(model.A, np.eye(model.order))
    parts = {kind: (A, trial, test.T @ model.x0.reshape(-1, 1)) for kind, (A, trial, test) in found.items()}
    return H, Space(model.order), parts

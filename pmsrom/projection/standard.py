"""Systems and their parts in the paper's form x' = A x + B u. With a mass matrix, A means E^-1 A."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pmsrom.errors import InputError
from pmsrom.methods import parts
from pmsrom.methods.tall import Linear, Tall
from pmsrom.parallel.operator import combine
from pmsrom.parallel.stopping import collective
from pmsrom.projection.operators import Action, magnitude, product
from pmsrom.projection.solves import factorise
from pmsrom.projection.space import Space
from pmsrom.systems import FirstOrderSystem


@dataclass(frozen=True, eq=False, init=False)
class Part(parts.Part):
    """An invariant part of a system, with the system that it belongs to.

    Its own matrices are NumPy arrays if its bases are dense, and distributed if not.

    Attributes:
        A: Its dynamics, z' = A z + B u.
        B: Its inputs.
        Ct: The transpose of its outputs, or None where the system has no C.
        x0: Its initial state, or None where the system has none.
        trial: It adds trial z to the system's state x.
        test: Its state is z = test' x.
        system: The whole system.
    """

    x0: Tall | None
    system: FirstOrderSystem = field(repr=False)

    def __init__(
        self, A: Linear, B: Tall, Ct: Tall | None, x0: Tall | None, trial: Any, test: Any, system: FirstOrderSystem
    ) -> None:
        vars(self).update(A=A, B=B, Ct=Ct, x0=x0, trial=trial, test=test, system=system)

    @property
    def size(self) -> int:
        """The number of its coordinates."""
        return self.order

    def coordinates(self, states: Any, dual: bool = False) -> Tall:
        """Take states of the system to the part. Collective.

        Args:
            states: States or snapshots, as columns.
            dual: They are those of the dual system.

        Returns:
            test' states, or with `dual` trial' states.

        Raises:
            InputError: The states are not of the system's size.
        """
        return (self.trial if dual else self.test).T @ space_of(self.system).tall(states, "the states")

    def lift(self, coordinates: Any, dual: bool = False) -> Tall:
        """Take the part's coordinates to the system. Collective.

        Args:
            coordinates: States of the part, as columns.
            dual: They are those of the dual system.

        Returns:
            The distributed states trial z, or with `dual` test z.

        Raises:
            InputError: The coordinates are not of the part's size.
        """
        space = Space(self.size).following(self.A)
        own = space.tall(coordinates, "the part's coordinates")
        if space.layout is None:
            # Each rank computed its own copy, and different hardware may choose different signs.
            own = space_of(self.system).once(lambda: own)
        return (self.test if dual else self.trial) @ own


def space_of(system: Any) -> Space:
    if not isinstance(system, FirstOrderSystem):
        raise InputError(
            f"pmsrom.projection takes a FirstOrderSystem, not a {type(system).__name__}; "
            "write a second-order model with the state [q; M v]"
        )
    return Space(system.size, system.layout)


def mass_inverse(system: FirstOrderSystem) -> Action:
    space = space_of(system)
    if system.E is None:
        return product(space)
    solver = factorise(system.E, "E is singular, and the paper's methods need x' = E^-1 A x; use pmsrom.reduce")
    return Action(space, solver.solve, lambda X: solver.solve(X, transpose=True))


def as_part(source: Any) -> Part:
    """A part as it is, or a whole system as its own only part."""
    if isinstance(source, Part):
        return source
    space, inverse = space_of(source), mass_inverse(source)
    A = source.A if source.E is None else product(space, inverse, source.A)
    return Part(A, inverse @ source.B, source.Ct, source.x0, product(space), product(space), source)


def subsystem(whole: Part, A: Linear, trial: Any, test: Any) -> Part:
    """The part of the whole system that has these bases and this matrix."""
    Ct = None if whole.Ct is None else trial.T @ whole.Ct
    x0 = None if whole.x0 is None else test.T @ whole.x0
    return Part(A, test.T @ whole.B, Ct, x0, trial, test, whole.system)


def remainder(whole: Part, others: list[Part]) -> Part:
    """The part that the others leave. Their directions stay among its coordinates, as idle states that decay."""
    space = space_of(whole.system)

    def remove(X: Tall, dual: bool = False) -> Tall:
        for part in others:
            X = X - part.lift(part.coordinates(X, dual), dual)
        return X

    rate = magnitude(whole.A, space)

    def move(A: Linear, X: Tall, dual: bool) -> Tall:
        kept = remove(X, dual)
        return A @ kept - (X - kept) * rate

    projector = Action(space, remove, lambda X: remove(X, dual=True))
    A = Action(space, lambda X: move(whole.A, X, False), lambda X: move(whole.A.T, X, True))
    return subsystem(whole, A, projector, projector.T)


def dynamics(A: Any, *others: Any) -> tuple[Linear, Space]:
    """The operator of a matrix, a system or a part, and the space that it shares with the `others`."""
    if isinstance(A, Part) or hasattr(A, "frequency_response"):
        A = as_part(A).A
    space = Space.of(A, "A", *others)
    return space.operator(A, "A"), space


@collective
def dual(system: FirstOrderSystem, negative: bool = False) -> FirstOrderSystem:
    """Make the dual system. Collective.

    Args:
        system: A first-order system with outputs.
        negative: Give the negative dual, with -A' in place of A'.

    Returns:
        The system (A', C', B'), with E' and D' and without an initial state.

    Raises:
        InputError: The system is not of first order, or has no C.
    """
    space_of(system)
    if system.Ct is None:
        raise InputError("the dual is driven by C', so the system needs a C")
    A = system.A.T
    if negative:
        A = combine([(-1.0, A)])
    return FirstOrderSystem(
        A,
        system.Ct,
        system.B if system.B.shape[1] else None,
        E=None if system.E is None else system.E.T,
        D=None if system.D is None else system.D.T,
    )

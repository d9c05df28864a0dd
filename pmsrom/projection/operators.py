"""Matrices that are applied and never formed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pmsrom.methods.canonical import half_size
from pmsrom.methods.tall import Linear, Tall, norm
from pmsrom.projection.space import Implicit, Space, as_tall, move_rows


@dataclass(frozen=True)
class Action(Implicit):
    """The matrix that maps X to `forward(X)`, and whose transpose maps it to `backward(X)`."""

    space: Space
    forward: Callable[[Tall], Tall]
    backward: Callable[[Tall], Tall]

    def __matmul__(self, X: Any) -> Tall:
        own = self.space.tall(X, "the operand")
        return Space.of(X, "the operand", own).tall(self.forward(own), "the product")

    @property
    def T(self) -> Action:
        return Action(self.space, self.backward, self.forward)


@dataclass(frozen=True)
class Transposed:
    """The transpose of the matrix `T`, as a factor of a `product`: that of a Basis cannot be transposed back."""

    T: Any

    def __matmul__(self, X: Tall) -> Tall:
        return self.T.T @ X


def product(space: Space, *factors: Linear) -> Action:
    """The product of the factors, which may be rectangular as long as it is square."""

    def forward(X: Tall) -> Tall:
        for factor in reversed(factors):
            X = factor @ X
        return X

    def backward(X: Tall) -> Tall:
        for factor in factors:
            X = factor.T @ X
        return X

    return Action(space, forward, backward)


def poisson(space: Space) -> Action:
    """The canonical form J = [[0, I], [-I, 0]]."""
    half = half_size(space.size)

    def forward(X: Tall) -> Tall:
        return move_rows(X, space, half) - move_rows(X, space, -half)

    return Action(space, forward, lambda X: forward(X) * -1.0)


def halves(X: Any) -> tuple[Tall, Tall]:
    """Separate states in canonical coordinates. Collective.

    Args:
        X: The states [Q; P], as columns.

    Returns:
        The displacements Q and the momenta P.

    Raises:
        InputError: The number of rows is odd.
    """
    X = as_tall(X, "X")
    space = Space.of(X, "X")
    half = space.resized(half_size(space.size))
    return move_rows(X, half, 0), move_rows(X, half, half.size)


def stack(Q: Tall, P: Tall, space: Space) -> Tall:
    """[Q; P] in `space`."""
    return move_rows(Q, space, 0) + move_rows(P, space, -Q.shape[0])


def magnitude(M: Linear, space: Space) -> float:
    """The root mean square of the singular values of M, roughly."""
    probes = space.probes(2)
    return norm(M @ probes) / norm(probes)

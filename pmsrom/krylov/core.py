"""The core: the full model projected onto one orthonormal basis V."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg as la

from pmsrom.linalg.arrays import EPS, Array, product, times_each
from pmsrom.linalg.matrices import scales
from pmsrom.linalg.resolvent import solve
from pmsrom.linalg.staircase import CLOSE, zero_chain
from pmsrom.methods.parts import Descriptor

# A computed basis vector carries noise on every unknown, so its magnitudes are trusted only down to this share.
NOISE_FLOOR = 1e-10
# Below this a mass is lost in the rounding of the eigenproblem that found it.
MASSLESS = 1e-15
# Two computations of a pole agree to the first of these shares, and those of a triple Jordan block to the second.
COPIES, SCATTER = 1e-8, 1e-4


def at(point: complex | Array, coefficients: Sequence[Array]) -> Array:
    """The polynomial with these coefficients, at `point`."""
    return np.asarray(sum(point**k * term for k, term in enumerate(coefficients)))


def polynomial(coefficients: Sequence[Array], points: Array, vectors: Array) -> Array:
    """The sum over k of points[j]^k coefficients[k] vectors[j]."""
    return sum(  # type: ignore[return-value]
        points[:, None, None] ** k * times_each(matrix, vectors) for k, matrix in enumerate(coefficients)
    )


@dataclass(frozen=True)
class Side:
    """The equations P(s) x = F(s) of the system or of its dual, as lists of coefficients of the powers of s.

    `operator` is V'PV and `load` is V'F. The sketches are SPV and SF for a random S with few rows that roughly
    keeps lengths, so that residuals of the full model can be measured without it. `span` is an orthonormal basis of
    the part of V that this side's own solves gave.
    """

    operator: list[Array]
    load: list[Array]
    operator_sketch: list[Array]
    load_sketch: list[Array]
    span: Array

    def solve(self, points: Array) -> Array:
        """The Galerkin solutions within `span` at each point, for every port. Their residuals have low rank."""
        span = self.span
        if span.shape[1] == len(span):
            found = [solve(at(point, self.operator), at(point, self.load)) for point in points]
        else:
            operator, load = [span.T @ term @ span for term in self.operator], [span.T @ term for term in self.load]
            found = [span @ solve(at(point, operator), at(point, load)) for point in points]
        return np.nan_to_num(np.stack(found), posinf=0, neginf=0)

    def residual(self, points: Array, states: Array, columns: Array | None = None) -> Array:
        """The sketch of F(s) columns - P(s) V states at each point."""
        image = polynomial(self.operator_sketch, points, states)
        return -image if columns is None else polynomial(self.load_sketch, points, columns) - image


@dataclass(frozen=True)
class Core:
    """P(s) = s E - A or s^2 M + s G + K on the basis, with y = (readers[0] + s readers[1]) x + feedthrough u.

    The columns of the load are the `inputs` inputs and then, if there is one, the initial state, whose
    displacement is the last column of `displacement`. `magnitudes[k][i]` is about |v_i|' |P_k| |v_i|.
    `fastest` bounds the system's poles roughly. An `exact` core is the whole system, and an `algebraic` system has
    equations without a highest derivative. A `penalised` one has poles far beyond `fastest` that stand for constraints.
    `confirmed` lists poles that SLEPc has converged on the full model, each with its residual.
    """

    primal: Side
    dual: Side
    readers: list[Array]
    feedthrough: Array
    displacement: Array
    magnitudes: list[Array]
    inputs: int
    fastest: float
    exact: bool
    symmetric: bool
    algebraic: bool
    whole_state: bool
    penalised: bool
    confirmed: dict[complex, float] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.displacement)

    @property
    def degree(self) -> int:
        return len(self.magnitudes) - 1

    @property
    def lossless(self) -> bool:
        """Whether the coefficients are symmetric and skew in turn, which keeps the poles on the axis."""
        signs = [(-1) ** (self.degree - k) for k in range(self.degree + 1)]
        return all(np.array_equal(term, sign * term.T) for term, sign in zip(self.primal.operator, signs))

    @property
    def scales(self) -> tuple[Array, Array]:
        """The square roots of the magnitudes of the lowest and the highest term, for each basis vector."""
        return scales(self.magnitudes[0], self.magnitudes[-1], 0.0 if self.exact else NOISE_FLOOR)

    def response(self, point: complex, columns: Array, size: int | None = None) -> Array:
        """The response to the loads times `columns` by one dense solve, on the first `size` vectors of the basis."""
        head, load = slice(size), at(point, self.primal.load) @ columns
        state = solve(at(point, [term[head, head] for term in self.primal.operator]), load[head])
        return self.outputs(point, state, columns)

    def outputs(self, point: complex, state: Array, columns: Array) -> Array:
        """The outputs of a solution at `point` for the loads times `columns`, which may lack the last rows."""
        direct = self.feedthrough - (self.readers[1] @ self.displacement if self.degree == 2 else 0)
        return at(point, self.readers)[:, : len(state)] @ state + direct @ columns

    def rounding(self, points: Array, states: Array) -> Array:
        """The size of the residual that rounding alone leaves for each of `states`."""
        squares = (abs(states) ** 2).sum(2)
        return EPS * np.sum([abs(points) ** k * np.sqrt(squares @ g**2) for k, g in enumerate(self.magnitudes)], 0)

    def pole_residuals(self, poles: Array, right: Array, left: Array) -> tuple[Array, Array]:
        """How far the core's eigenvectors are from the system's: |P(pole) v| over its terms in s, above rounding."""
        # Poles this far out stand for infinite ones, and their powers would overflow.
        found, poles = [], np.where(abs(poles) < self.fastest / EPS, poles, self.fastest / EPS)
        for side, vectors in ((self.primal, right), (self.dual, left)):
            states = vectors.T[:, :, None]
            residual = la.norm(side.residual(poles, states), axis=(1, 2)) - 30 * self.rounding(poles, states)
            moving = enumerate(side.operator_sketch[1:], 1)
            inertia = sum(abs(poles) ** k * la.norm(product(sketch, vectors), axis=0) for k, sketch in moving)
            found.append(np.clip(residual, 0, inertia) / np.maximum(inertia, 1e-300) * (not self.exact))
        return self._with_confirmed(poles, found[0], found[1])

    def _with_confirmed(self, poles: Array, right: Array, left: Array) -> tuple[Array, Array]:
        """A confirmed pole has SLEPc's residual, since its vectors in the core may lack a constraint's multipliers.

        The product of the two residuals stands for the pole's error, so it still covers the distance from SLEPc's.
        """
        for pole, residual in self.confirmed.items():
            distances = abs(poles.real + 1j * abs(poles.imag) - pole)
            nearest = distances < np.clip(2 * distances.min(initial=np.inf), COPIES * abs(pole), SCATTER * abs(pole))
            nearest &= np.minimum(right, left) > max(residual, EPS)
            product = np.minimum((right * left)[nearest], 2 * distances[nearest] / abs(pole) + residual)
            right[nearest], left[nearest] = max(residual, EPS), product / max(residual, EPS)
        return right, left


@dataclass(frozen=True)
class Linearisation:
    """The core in first-order form. `trial` takes its states to the basis: one block per derivative.

    `test` does the same for its equations, `close` lists stiffness ratios near `zero_tol`, and `zeroed` is the largest
    one below it. The core has the coefficients `terms` on the `shapes`, which are its undamped modes if it is `modal`.
    A second-order core's states are the amplitudes of those shapes times `rates`, and then their velocities.
    """

    system: Descriptor
    trial: list[Array]
    test: Array
    close: Array
    terms: list[Array]
    rates: Array
    zeroed: float = 0.0
    modal: bool = False

    @property
    def shapes(self) -> Array:
        return self.test[:, -len(self.rates) :]

    def coordinates(self, right: Array, left: Array) -> Array:
        """The amplitudes of the `shapes` in `right` states and then in `left` ones, side by side."""
        return np.hstack([right[: len(self.rates)] / self.rates[:, None], left[-len(self.rates) :]])

    def embedding(self, trial: list[Array], test: Array) -> tuple[Array, Array]:
        """The right and left states that have these amplitudes. `trial` has a block for each derivative."""
        return np.vstack([self.rates[:, None] * trial[0], *trial[1:]]), np.vstack([*(0 * test,) * len(trial[1:]), test])

    def zeros(self, zero_tol: float) -> int:
        """How many of its poles lie at zero."""
        return len(zero_chain(self.system.A, self.system.E, self.system.A_scale, zero_tol).N)


def linearise(core: Core, zero_tol: float) -> Linearisation:
    size, P = core.size, core.primal.operator
    stiff, heavy = core.scales
    if core.degree == 1:
        system = Descriptor(P[1], -P[0], core.primal.load[0], core.readers[0], stiff, heavy)
        return Linearisation(system, [np.eye(size)], np.eye(size), np.zeros(0), P, np.ones(size))
    X, (K, G, M), ratios = np.eye(size), P, np.zeros(0)
    modes = _modes(K, M, stiff / heavy)
    if modes is not None:
        X = modes
        (K, G, M), ratios = _without_noise([X.T @ matrix @ X for matrix in P], X, core, stiff, heavy, zero_tol)
        stiff, heavy = _modal_scales(abs(np.diag(K)), abs(np.diag(M)), np.median(stiff / heavy))
    # The states are stiff * q and heavy * q', whose squares are about the energies.
    rate, zero = stiff / heavy, np.zeros((size, size))
    A = np.block([[zero, np.diag(rate)], [-K / np.outer(heavy, stiff), -G / np.outer(heavy, heavy)]])
    E = np.block([[np.eye(size), zero], [zero, M / np.outer(heavy, heavy)]])
    force = core.primal.load[0] - P[1] @ core.displacement
    B = np.vstack([stiff[:, None] * solve(X, core.displacement), (X / heavy).T @ force])
    trial = [np.hstack([X / stiff, zero]), np.hstack([zero, X / heavy])]
    C = np.asarray(sum(reader @ block for reader, block in zip(core.readers, trial)))
    system = Descriptor(E, A, B, C, np.sqrt(np.tile(rate, 2)), np.ones(2 * size))
    close = ratios[(ratios > zero_tol / 10) & (ratios < zero_tol * CLOSE)]
    terms, zeroed = [term / np.outer(heavy, heavy) for term in (K, G, M)], ratios[ratios <= zero_tol].max(initial=0)
    return Linearisation(system, trial, trial[1], close, terms, rate, zeroed, modes is not None)


def modal_shift(rates: Array) -> float:
    """The multiple of the mass that makes a free body's stiffness regular, and leaves its lowest modes their digits."""
    return float((1e-2 * np.median(rates)) ** 2)


def _modes(K: Array, M: Array, rates: Array) -> Array | None:
    """Undamped modes, if K and M are symmetric and K + s^2 M is definite, as it is even where both are singular."""
    if (K != K.T).any() or (M != M.T).any():
        return None
    inertia = modal_shift(rates) * M
    try:
        shares, X = la.eigh(inertia, K + inertia)
    except la.LinAlgError:
        return None
    return X if shares[0] > -1e-8 else None


def _without_noise(
    modal: list[Array], X: Array, core: Core, stiff: Array, heavy: Array, zero_tol: float
) -> tuple[list[Array], Array]:
    """Write exact zeros for rigid and massless modes, and for their damping where that is rounding too."""
    K, G, M = modal
    ratio = abs(np.diag(K)) / (stiff**2 @ X**2)
    mass = np.diag(M)
    massless = (mass <= 30 * EPS * (heavy**2 @ X**2)) | (mass * modal_shift(stiff / heavy) < MASSLESS)
    for matrix, null in ((K, ratio <= zero_tol), (M, massless)):
        matrix[null], matrix[:, null] = 0, 0
        if null.any():
            # Modes carry noise from the damped unknowns, hence the second term.
            noise = zero_tol * (core.magnitudes[1] @ X[:, null] ** 2).max() + zero_tol**2 * abs(G).max()
            U, values, Vt = la.svd(G[np.ix_(null, null)])
            G[np.ix_(null, null)] = U * np.where(values > noise, values, 0) @ Vt
    return [K, G, M], ratio


def _modal_scales(stiffness: Array, mass: Array, fallback: float) -> tuple[Array, Array]:
    """Rigid modes are scaled as if they had the lowest frequency, and massless ones the highest."""
    flexible = (stiffness > 0) & (mass > 0)
    squares = stiffness[flexible] / mass[flexible] if flexible.any() else np.array([fallback**2])
    stiffness = np.where(stiffness > 0, stiffness, np.where(mass > 0, mass * squares.min(), 1))
    return np.sqrt(stiffness), np.sqrt(np.where(mass > 0, mass, stiffness / squares.max()))

"""Full solutions under one damping ratio for every mode, from sparse solves and without any mode.

The damping is G = 2 ζ S with S = M (M^-1 K)^1/2. With P(z) = K + z² M, and z1, z2 = s (√(1 - ζ²) ± i ζ),

    (K + s G + s² M)^-1 = P(z2)^-1 (K + s² M - s G) P(z1)^-1,    S = (2 / π) ∫ M P(t)^-1 K dt  over t > 0.

S commutes with the solves, so one quadrature for the loads serves every frequency.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pmsrom.errors import ComputationError, InputError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import total
from pmsrom.systems.pencil import Pencil

# The step in log t of the trapezoidal rule, whose relative error is then exp(-π² / STEP) = 1e-9.
STEP = 0.48
# The nodes start this far above the fastest mode. The sum beyond them is known up to the cube of the inverse.
ABOVE = 1e3
# They end at this share of it, below which a motion is rigid, or sooner once the integrand is constant to the second.
LOWEST, SETTLED = 3e-7, 1e-6


def require_symmetric(pencil: Pencil) -> None:
    if not pencil.conservative:
        raise InputError("damping_ratio needs undamped modes, so M and K must be symmetric; give a damping matrix")


class RatioSolutions:
    """The solutions for the `loads` of an undamped `pencil`, with the damping `ratio`. Its methods are collective.

    `solve(z, block)` gives this rank's rows of P(z)^-1 block, and `rate` is a frequency among those that are wanted.
    """

    def __init__(
        self, pencil: Pencil, solve: Callable[[complex, Basis], Array], ratio: float, loads: list[Basis], rate: float
    ) -> None:
        require_symmetric(pencil)
        self._pencil, self._solve, self._ratio = pencil, solve, ratio
        self._rate = max(rate, pencil.typical * LOWEST**0.5)
        force, momentum = (load.local for load in loads)
        # K P(rate)^-1 load, in the form that does not cancel.
        elastic = [load.local - self._rate**2 * self._mass(solve(self._rate, load).real) for load in loads]
        held = (
            pencil.apply(pencil.terms[0], pencil.initial[0]).local if momentum.shape[1] > self._inputs else force[:, :0]
        )
        rooted, damped, moved = np.hsplit(
            self._integral(np.hstack([*elastic, held])), np.array([1, 2]) * force.shape[1]
        )
        if moved.size:
            # An initial displacement adds the load G q0.
            force = force + 2 * ratio * moved * (np.arange(force.shape[1]) >= self._inputs)
            rooted = rooted + 2 * ratio * elastic[1]
        # Each load b, and S P(rate)^-1 b.
        self._loads, self._rooted = (force, momentum), (rooted, damped)

    @property
    def _inputs(self) -> int:
        return self._pencil.system.B.shape[1]

    def at(self, point: complex) -> Array:
        """This rank's rows of the solution at `point`."""
        first, second = point * (np.sqrt(1 - self._ratio**2) + np.array([1j, -1j]) * self._ratio)
        load, rooted = (pair[0] + point * pair[1] for pair in (self._loads, self._rooted))
        weight = 2 * self._ratio * point
        mixed = (point**2 - first**2) * load - weight * (self._rate**2 - first**2) * rooted
        middle = load - weight * rooted + self._mass(self._inverse(first, mixed))
        # On the axis the two matrices are conjugate, so one factorisation serves.
        return self._inverse(second, middle) if point.real else self._inverse(first, middle.conj()).conj()

    def _inverse(self, point: complex, block: Array) -> Array:
        real, imaginary = (self._solve(point, Basis(self._pencil.layout, part)) for part in (block.real, block.imag))
        return np.asarray(real + 1j * imaginary)

    def _mass(self, block: Array) -> Array:
        if np.iscomplexobj(block):
            return np.asarray(self._mass(block.real) + 1j * self._mass(block.imag))
        return self._pencil.apply(self._pencil.terms[-1], Basis(self._pencil.layout, block)).local

    def _integral(self, block: Array) -> Array:
        """(2 / π) ∫ M P(t)^-1 `block` dt. Beyond the nodes the integrand falls as 1 / t², or stays constant."""
        pencil, tail = self._pencil, 1 / np.expm1(STEP)
        nodes = np.exp(np.arange(np.log(ABOVE * pencil.fastest), np.log(LOWEST * pencil.typical), -STEP))
        solution = self._solve(nodes[0], Basis(pencil.layout, block)).real
        summed, node, before = (1 + tail) * nodes[0] * solution, nodes[0], np.zeros(block.shape[1])
        for following in nodes[1:]:
            try:
                lower = self._solve(following, Basis(pencil.layout, block)).real
            except ComputationError:
                break
            change, size = (Basis(pencil.layout, one).norms() for one in (lower - solution, lower))
            # Compliance is positive, unless rounding has given a rigid motion a negative stiffness.
            if (total(pencil.layout.comm, np.sum(block * lower, axis=0)) < 0).any():
                break
            summed, solution, node = summed + following * lower, lower, following
            # A change that grows again comes from a lower mode, or if it is this faint from a rigid motion's rounding.
            rounding = (change > before) & (change <= (LOWEST * pencil.fastest / node) ** 2 * size)
            if node < self._rate and ((change <= SETTLED * size) | rounding).all():
                break
            before = change
        return 2 / np.pi * STEP * self._mass(summed + tail * node * solution)

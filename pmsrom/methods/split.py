"""Split a small system into its zero, oscillating, stable and unstable parts (the paper's Appendix A)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
from scipy.optimize import linear_sum_assignment

from pmsrom.errors import ComputationError, InputError
from pmsrom.linalg.arrays import EPS, Array, product
from pmsrom.linalg.matrices import nilpotent_series
from pmsrom.linalg.resolvent import Resolvent, solve
from pmsrom.linalg.staircase import Chain, complement, require_separated, zero_chain
from pmsrom.methods.oscillators import from_modes, groups
from pmsrom.methods.parts import Descriptor, Part

# Damping ratios of real models run continuously down to 1e-16; at 1e-10 a mode rings for 10^9 periods.
AXIS_TOL = 1e-10
# |v'Kv| / |v|'|K||v| is below 5e-15 for rigid modes of real models, and above 2e-10 for flexible ones.
ZERO_TOL = 1e-13
# Rounding may explain a damping ratio up to this size, which covers the scatter of a triple pole.
MOST_NOISE = 1e-4
# Frequencies this close are one.
SAME_FREQUENCY = 1e-10
# A pole of the core is the system's when the product of its right and left residuals is below this.
CONVERGED = 1e-9
IMPROPER = (
    "the response grows with frequency (an improper descriptor system), and no state-space model can follow it. "
    "Choose outputs that do not differentiate an input"
)

Residuals = Callable[[Array, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Spectrum:
    """The finite nonzero poles. `doubt` is how far rounding and the residuals may have moved each."""

    poles: Array
    doubt: Array
    residuals: Array
    converged: Array
    on_axis: Array


@dataclass(frozen=True)
class Beyond:
    """The poles beyond `radius`, infinite ones too, whose states are trial (I + s T)^-1 loads.

    They stay in this form because each alone may be ill-conditioned, while their sum is smooth and small.
    """

    T: Array
    loads: Array
    trial: Array
    radius: float

    def states(self, points: Array) -> Array:
        """The states at each point, less their static value."""
        moved = [solve(np.eye(len(self.T)) + s * self.T, -s * self.T @ self.loads) for s in points]
        return self.trial @ np.reshape(moved, (len(points), *self.loads.shape))


@dataclass(frozen=True)
class Parts:
    """x = sum of trial z over the parts + static u.

    `zero.A` is exactly nilpotent and `oscillating.A` exactly skew. `unstable` includes Jordan blocks on the
    axis. `spurious` holds poles right of the axis that the core has and the system lacks. `zeroed` is the largest
    scaled singular value that was taken for zero.
    """

    zero: Part
    oscillating: Part
    stable: Part
    unstable: Part
    spurious: Part
    static: Array
    spectrum: Spectrum
    close_to_zero: Array
    zeroed: float
    beyond: Beyond | None = None

    @property
    def modes(self) -> Array:
        """The place in the spectrum of each oscillator. They come by rising frequency."""
        upper = np.flatnonzero(self.spectrum.on_axis & (self.spectrum.poles.imag > 0))
        distances = abs(self.oscillating.frequencies[:, None] - self.spectrum.poles.imag[upper])
        return upper[linear_sum_assignment(distances)[1]]


def split(
    system: Descriptor,
    axis_tol: float = AXIS_TOL,
    zero_tol: float = ZERO_TOL,
    residuals: Residuals | None = None,
    fastest: float = np.inf,
    far: float | None = None,
    unnoticed: float = 0.0,
    dissipative: bool = False,
) -> Parts:
    """Block-diagonalise `system`.

    If it is a projection, `residuals(poles, right, left)` tells which poles are the parent's, and poles far
    beyond `fastest` stand for algebraic equations. With `far`, the poles beyond it are left together, and
    their response may grow with frequency. A pole that has not converged is undamped if it grows or decays at a rate
    below `unnoticed`. A `dissipative` system has no unstable part, so a pole that is computed to grow is undamped
    where rounding can explain that, and otherwise spurious.
    """
    E, A = system.E, system.A
    zero = zero_chain(A, E, system.A_scale, zero_tol)
    # A projection has no gap between fast and infinite poles that a rank decision could use.
    infinite = zero_chain(E, A, system.E_scale, 30 * EPS) if np.isinf(fastest) else Chain.none(len(A))
    right = complement(np.hstack([E.T @ zero.test, A.T @ infinite.test]))
    left = complement(np.hstack([E @ zero.trial, A @ infinite.trial]))
    rigid = system.part(zero.N, zero.trial, zero.test)
    empty, nothing = rigid.empty(), np.zeros(0)
    spectrum = Spectrum(nothing + 0j, nothing, nothing, nothing > 0, nothing > 0)
    parts = Parts(rigid, empty, empty, empty, empty, _algebraic(system, infinite), spectrum, zero.close, zero.zeroed)
    if not right.shape[1]:
        return parts
    return _Finite(system, right, left, fastest, far, dissipative).split(parts, axis_tol, residuals, unnoticed)


def _algebraic(system: Descriptor, infinite: Chain) -> Array:
    """The state that follows the input at once. Terms in its derivatives must not reach the output."""
    loads, C = infinite.test.T @ system.B, system.C @ infinite.trial
    load_size = la.norm(infinite.test * system.E_scale[:, None]) * la.norm(system.B / system.E_scale[:, None], axis=0)
    reader_size = la.norm(infinite.trial * system.E_scale[:, None]) * la.norm(system.C / system.E_scale, axis=1)
    for power in nilpotent_series(infinite.N, infinite.N):
        if (abs(C @ power @ loads) > 1e-9 * la.norm(power) * np.outer(reader_size, load_size)).any():
            raise InputError(IMPROPER)
    return -infinite.trial @ loads


class _Finite:
    """The pencil without its poles at zero and infinity, in ordered Schur form."""

    def __init__(
        self, system: Descriptor, right: Array, left: Array, fastest: float, far: float | None, dissipative: bool
    ) -> None:
        self.system, self.right, self.left, self.fastest, self.far = system, right, left, fastest, far
        self.dissipative = dissipative
        A, E = left.T @ system.A @ right, left.T @ system.E @ right
        top, times = far or fastest, solve(A, E)
        require_separated(times)
        self.form = Resolvent(A, E, np.sqrt(top / la.norm(times, 1)) if np.isfinite(top) else None)
        values, duals, vectors = la.eig(self.form.S, left=True)
        order = _matching(self.form.values, values)
        self.vectors = product(right @ self.form.Q, vectors[:, order])
        self.duals = product(left @ self.form.invert(self.form.Q, transpose=True), duals[:, order].conj())
        self.overlap = np.einsum("ij,ij->j", self.duals, product(system.E, self.vectors))

    def part(self, chosen: Array) -> Part:
        trial, test, A = self.form.invariant(chosen)
        return self.system.part(A, self.right @ trial, self.left @ test)

    def split(self, parts: Parts, axis_tol: float, residuals: Residuals | None, unnoticed: float) -> Parts:
        spectrum, noise = self._spectrum(axis_tol, residuals, unnoticed)
        fast = abs(self.form.poles) > 100 * self.fastest
        if self.far:
            fast |= abs(self.form.poles) > self.far
        elif fast.any():
            self._require_proper()
        beyond = self._beyond(fast) if fast.any() else None
        oscillating, defective = self._oscillators(spectrum.poles, noise, spectrum.on_axis & ~fast)
        off_axis = ~spectrum.on_axis & ~fast
        growing = off_axis & (spectrum.poles.real > 0)
        unstable = ((growing & spectrum.converged) | defective) & (not self.dissipative)
        return replace(
            parts,
            oscillating=oscillating,
            stable=self.part(off_axis & ~growing),
            unstable=self.part(unstable),
            spurious=self.part((growing | defective) & ~unstable),
            static=parts.static + (beyond.trial @ beyond.loads if beyond else 0),
            beyond=beyond if self.far else None,
            spectrum=Spectrum(*(values[~fast] for values in vars(spectrum).values())),
        )

    def _spectrum(self, axis_tol: float, residuals: Residuals | None, unnoticed: float) -> tuple[Spectrum, Array]:
        system, rough = self.system, self.form.poles
        size, overlap = abs(rough), np.where(abs(self.overlap) < 1e-100, 1e-100, self.overlap)
        quotient = np.einsum("ij,ij->j", self.duals, product(system.A, self.vectors)) / overlap
        # The Rayleigh quotient is far more accurate, except at a Jordan block.
        poles = np.where(abs(quotient - rough) < MOST_NOISE * size, quotient, rough)
        A_size, E_size = (
            la.norm(self.duals * scale[:, None], axis=0) * la.norm(self.vectors * scale[:, None], axis=0)
            for scale in (system.A_scale, system.E_scale)
        )
        noise = 8 * EPS * (A_size + size * E_size) / abs(overlap) + 2 * abs(poles - rough)
        right, left = residuals(poles, self.vectors, self.duals) if residuals else (0 * size, 0 * size)
        converged = (right * left <= CONVERGED) | (np.minimum(right, left) <= 1e3 * CONVERGED)
        if not self.dissipative:
            _require_decidable(poles, noise, converged & (size < (self.far or 100 * self.fastest)))
        noise = np.minimum(noise, MOST_NOISE * size)
        doubt = noise + np.where(converged, right * left * size, unnoticed)
        if self.dissipative:
            doubt = np.where((poles.real > doubt) & (poles.real <= MOST_NOISE * size), poles.real, doubt)
        on_axis = (abs(poles.real) <= axis_tol * size + doubt) & (rough.imag != 0)
        on_axis = on_axis | on_axis[self._partners]
        converged = converged | converged[self._partners]
        return Spectrum(poles, doubt, np.minimum(right, left), converged, on_axis), noise

    @property
    def _partners(self) -> Array:
        """The index of each pole's conjugate, which is its neighbour in the Schur form."""
        return np.arange(len(self.overlap)) + np.sign(self.form.values.imag).astype(int)

    def _oscillators(self, poles: Array, noise: Array, on_axis: Array) -> tuple[Part, Array]:
        """The canonical form of the axis poles, biorthonormal by cluster, and the mask of defective ones."""
        upper = np.flatnonzero(on_axis & (self.form.poles.imag > 0))
        upper = upper[np.argsort(poles[upper].imag)]
        frequencies, trial, test = [np.zeros(0)], [self.vectors[:, :0]], [self.duals[:, :0]]
        defective = np.zeros(len(poles), bool)
        for group in groups(poles[upper].imag, noise[upper] + SAME_FREQUENCY / 2 * abs(poles[upper])):
            members = upper[group]
            frequency = poles[members].imag.mean()
            if len(members) == 1:
                bases = self.vectors[:, members], self.duals[:, members] / self.overlap[members]
            else:
                chosen = np.isin(np.arange(len(poles)), [members, self._partners[members]])
                found = _eigenspace(self.part(chosen), frequency, abs(self.form.poles[members] - 1j * frequency).max())
                if found is None:
                    defective |= chosen
                    continue
                bases = found
            frequencies.append(np.full(len(members), frequency))
            trial.append(bases[0])
            test.append(bases[1])
        return self.system.part(*from_modes(np.concatenate(frequencies), np.hstack(trial), np.hstack(test))), defective

    def _require_proper(self) -> None:
        """Beyond all poles a proper response levels off. A core holds up to ten times the fastest, and no further."""
        B, C = self.left.T @ self.system.B, self.system.C @ self.right
        points = np.array([(1 + 1j) * abs(self.form.poles).min(), 3j * self.fastest, 10j * self.fastest])
        low, far, farther = la.norm(self.form.states(points, B, np.tile(np.eye(B.shape[1]), (3, 1, 1)), C), axis=(1, 2))
        # A response this small may be all the core's error.
        if farther > 2.5 * far and far > 1e-3 * low:
            raise InputError(IMPROPER)

    def _beyond(self, fast: Array) -> Beyond:
        """The poles that only stand in for infinite ones, or lie far above the range."""
        block, right, left = self.form.subspace(fast)
        steady = np.eye(len(block)) - self.form.shift * block
        loads = solve(steady, left.T @ self.form.invert(self.left.T @ self.system.B))
        return Beyond(solve(steady, block), loads, self.right @ right, self.far or self.fastest)


def _matching(wanted: Array, found: Array) -> Array:
    """The permutation that takes `found` to `wanted`, two orderings of nearly the same numbers."""
    if np.allclose(wanted, found, rtol=1e-14, atol=0):
        return np.arange(len(found))
    return linear_sum_assignment(abs(wanted[:, None] - found))[1]


def _eigenspace(cluster: Part, frequency: float, spread: float) -> tuple[Array, Array] | None:
    """Biorthonormal bases of a repeated pole's eigenspace, or None where it is a Jordan block."""
    count, identity = cluster.order // 2, np.eye(cluster.order)
    right = la.svd(cluster.A + 1j * frequency * identity)[0][:, :count]
    if la.norm((cluster.A - 1j * frequency * identity) @ right, 2) > max(1e-6 * frequency, 100 * spread):
        return None
    left = la.inv(np.hstack([right, right.conj()]))[:count].T
    return cluster.trial @ right, cluster.test @ left


def _require_decidable(poles: Array, noise: Array, relevant: Array) -> None:
    """Refuse a simple pole that rounding may have moved far off the axis."""
    damping = abs(poles.real)
    for index in np.flatnonzero(relevant & (damping > MOST_NOISE * abs(poles)) & (damping < noise)):
        if np.sort(abs(poles - poles[index]))[1:2].min(initial=np.inf) > damping[index]:
            raise ComputationError(
                f"rounding hides on which side of the axis the pole {poles[index]:.4g} lies: the states are too "
                "ill-conditioned. Give the model in better coordinates"
            )

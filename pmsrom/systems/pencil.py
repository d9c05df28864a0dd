"""Either kind of system as one scaled matrix polynomial: P(s) x = F(s) u, y = R(s)' x + D u."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmsrom.errors import ComputationError, InputError
from pmsrom.linalg.arrays import Array
from pmsrom.parallel.basis import Basis, random_block
from pmsrom.parallel.collective import largest, total
from pmsrom.parallel.operator import Operator, identity
from pmsrom.parallel.runtime import PETSc
from pmsrom.parallel.solver import Factorisation
from pmsrom.systems.boundary import Boundary, find_boundary, tidied
from pmsrom.systems.damping import damping_matrix
from pmsrom.systems.equations import Equations
from pmsrom.systems.massless import rounded_masses, without_rows
from pmsrom.systems.precision import Precision, precision_of
from pmsrom.systems.scaling import Scales, equilibrate, geometric_mean, magnitude, ratio

# Assembly in a different order leaves mirrored entries this far apart, relative to their row.
SYMMETRY_TOL = 1e-13


@dataclass(frozen=True)
class Term:
    """The coefficient `sign * operator` of s^`power`."""

    power: int
    sign: float
    operator: Operator


class Pencil:
    """The polynomial with its rows and columns multiplied by `rows` and `columns`. The user's matrices are only read.

    `parity[k]` is 1 or -1 where the scaled coefficient is symmetric or skew, and otherwise 0. `sizes[k]` holds its
    rows' magnitudes. An initial state is a last column of the load, multiplied by `state_weight`.
    """

    def __init__(
        self,
        system: Any,
        prefix: str,
        rate: float | None = None,
        use_energy: bool = False,
        tidy: bool = False,
        congruent: bool = False,
    ) -> None:
        """The scaling suits motion at `rate`. With `use_energy`, the energy matrix may multiply the equations.

        With `tidy`, boundary conditions that were left in the matrices are recognised, and the terms are copies in
        which they do no harm. A `congruent` scaling is the same on both sides, so that it keeps the terms' signs.
        """
        self.prefix = prefix
        self.system: Equations = system
        self.layout, self.notes = system.layout, list(system.notes)
        self.degree = 2 if hasattr(system, "M") else 1
        self.premultiplier: Operator | None = None
        nothing = system.B[:, :0]
        if self.degree == 2:
            operators = system.K, damping_matrix(system), system.M
            self.terms = [Term(k, 1.0, operator) for k, operator in enumerate(operators) if operator is not None]
            readers = [system.Ct, system.Ct_velocity, *filter(None, [system.Ct_acceleration])]
            self.initial = [system.q0, system.v0]
        else:
            self.terms = self._first_order_terms(system, use_energy)
            readers, self.initial = [system.Ct], [system.x0]
        self.whole_state = readers[0] is None
        self.assembled = all(term.operator.assembled for term in self.terms)
        readers = [nothing if readers[0] is None else 0 * readers[0] if part is None else part for part in readers]
        inputs = system.B if self.premultiplier is None else self.premultiplier @ system.B
        self.stiffness, self.boundary = self.terms[0].operator, Boundary.none(self.layout)
        if self.degree == 2 and self.assembled:
            self._drop_rounded_masses()
        if tidy and self.assembled:
            self._tidy(Basis.join([inputs, *filter(None, self.initial)]), Basis.join(readers))
        inputs = inputs * self.boundary.load_factors[:, None]
        readers = [part * self.boundary.reader_factors[:, None] for part in readers]
        self._scale(inputs, Basis.join(readers), rate, congruent)
        self.readers = [part * self.columns[:, None] for part in readers]
        self._set_loads(inputs * self.rows[:, None], rate or self.typical)

    def _drop_rounded_masses(self) -> None:
        mass = self.terms[-1]
        massless = rounded_masses(mass.operator, self.stiffness)
        if count := int(total(self.layout.comm, massless.sum())):
            self.terms[-1] = replace(mass, operator=without_rows(mass.operator, massless))
            self.notes.append(
                f"The masses of {count:,} unknowns are tiny, and some of them negative. They were taken for rounding, "
                "and set to zero."
            )

    def _tidy(self, driven: Basis, readers: Basis) -> None:
        operators = [term.operator for term in self.terms]
        self.boundary = find_boundary(operators, driven, readers)
        copies = tidied(operators, self.boundary)
        self.terms = [replace(term, operator=copy) for term, copy in zip(self.terms, copies)]

    def _first_order_terms(self, system: Any, use_energy: bool) -> list[Term]:
        A, E, H = system.A, system.E, system.energy
        if use_energy and E is None and H and A.assembled and H.assembled and _regular(H, f"{self.prefix}energy_"):
            # Projecting H x' = H A x keeps the sign of the energy's rate, and so the side of every pole.
            A, E, self.premultiplier = Operator(H.mat.matMult(A.mat), self.layout), H, H
        return [Term(0, -1.0, A), Term(1, 1.0, E or identity(self.layout))]

    def _scale(self, inputs: Basis, readers: Basis, rate: float | None, congruent: bool) -> None:
        ones = np.ones(self.layout.count)
        sizes = {term.power: magnitude(term.operator) for term in self.terms}
        signs, scales = ones, Scales(ones, ones)
        if self.assembled:
            mass = self.terms[-1].operator.mat.getDiagonal().array.real.copy()
            # Some couplings are made symmetric by negating equations, which hides that the energy is definite.
            signs = np.where(mass < 0, -1.0, 1.0)
            # With unit masses, the first estimate of the rates does not depend on the units.
            unit = np.where(mass != 0, abs(mass), geometric_mean(self.layout, abs(mass)) or 1.0) ** -0.5
            scales = Scales(unit, unit)
        self.rows, self.columns = signs * scales.rows, scales.columns
        self._measure(sizes, scales)
        self.given_parity = self.parity
        if self.assembled:
            weighed = [((rate or self.typical) ** k, part) for k, part in sizes.items()]
            structured = congruent or all(self.parity[term.power] for term in self.terms)
            scales = equilibrate(weighed, inputs, readers, structured, f"{self.prefix}scaling_")
            self.rows, self.columns = signs * scales.rows, scales.columns
            self._measure(sizes, scales)
        for part in sizes.values():
            part.mat.destroy()

    def _measure(self, sizes: dict[int, Operator], scales: Scales) -> None:
        """Find the symmetry, magnitudes and time scales of the polynomial as it is scaled now."""
        layout, degree = self.layout, self.degree
        self.sizes = [np.zeros(layout.count) for _ in range(degree + 1)]
        self.parity = [1] * (degree + 1)
        middle, probe = list(self.sizes), random_block(layout, 1)
        for term in self.terms:
            across, down = scales.sums(sizes[term.power])
            self.sizes[term.power], middle[term.power] = (across + down) / 2, np.sqrt(across * down)
            self.parity[term.power] = self._parity(term, probe, across + down)
        # The rates of boundary rows are no property of the model.
        inner = ~self.boundary.rows
        # An unknown whose derivative only enters the equations of others has no rate of its own.
        moving = inner & (middle[-1] > 0)
        rates = [ratio(self.sizes[k], self.sizes[-1])[moving] ** (1 / (degree - k)) for k in range(degree)]
        if degree == 2:
            # Unknowns with damping but no mass relax at rates of their own.
            rates.append(ratio(self.sizes[0], self.sizes[1])[inner & ~moving & (middle[1] > 0)])
        candidates = (ratio(middle[0], middle[-1])[inner] ** (1 / degree), *rates)
        self.typical = next(filter(None, (geometric_mean(layout, values) for values in candidates)), 1.0)
        self.algebraic = largest(layout.comm, self.sizes[-1][inner] == 0) > 0
        pooled = np.concatenate(rates)
        self.fastest = max(largest(layout.comm, pooled), self.typical)
        # Row sums hide a heavy unknown behind its light neighbours. Diagonal entries do not.
        ends = [sizes[k].mat.getDiagonal().array.real[inner] for k in (0, degree)]
        pooled = np.r_[pooled, ratio(*ends) ** (1 / degree)]
        self.slowest = min(-largest(layout.comm, -pooled[pooled > 0]), self.typical)

    def _parity(self, term: Term, probe: Basis, sizes: Array) -> int:
        try:
            image, mirrored = (self.apply(term, probe, transpose).local[:, 0] for transpose in (False, True))
        except PETSc.Error:
            raise InputError("a matrix-free operator must offer multTranspose, or be marked symmetric") from None
        mismatches = (
            largest(self.layout.comm, abs(image - sign * mirrored) - SYMMETRY_TOL * sizes) for sign in (1, -1)
        )
        return next((sign for sign, mismatch in zip((1, -1), mismatches) if mismatch <= 0), 0)

    def _set_loads(self, inputs: Basis, rate: float) -> None:
        self.loads = [inputs, 0 * inputs][: self.degree]
        self.state_weight = 0.0
        if all(part is None for part in self.initial):
            self.initial = []
            return
        zero = Basis(self.layout, np.zeros((self.layout.count, 1)))
        self.initial = [zero if part is None else part / self.columns[:, None] for part in self.initial]
        # The Laplace transform of the j-th derivative's initial value enters through every higher coefficient.
        columns = [
            sum((self.apply(term, self.initial[term.power - 1 - k]) for term in self.terms if term.power > k), zero)
            for k in range(self.degree)
        ]
        length = sum(rate**k * column.norms()[0] for k, column in enumerate(columns))
        self.state_weight = float(np.linalg.norm(inputs.norms()) / length if length and inputs.norms().any() else 1)
        self.initial = [self.state_weight * part for part in self.initial]
        self.loads = [Basis.join([load, self.state_weight * column]) for load, column in zip(self.loads, columns)]

    @cached_property
    def precision(self) -> Precision | None:
        """That of the stiffness, if it is less than double. Collective."""
        return self.system._precision or precision_of(self.stiffness)

    @property
    def symmetric(self) -> bool:
        return all(parity == 1 for parity in self.parity)

    @property
    def lossless(self) -> bool:
        """Whether the coefficients are symmetric and skew in turn, so that the dual has the same eigenvectors."""
        return all(self.parity[term.power] == (-1) ** (self.degree - term.power) for term in self.terms)

    @property
    def cannot_ring(self) -> bool:
        """Whether all poles are real."""
        return self.symmetric and self.degree == 1

    @property
    def undamped(self) -> bool:
        """Whether P lacks a term in s, and so is real on the imaginary axis."""
        return all(term.power != 1 for term in self.terms)

    @property
    def conservative(self) -> bool:
        """Whether P is K + s^2 M with both symmetric, so that its inertia counts modes."""
        return self.symmetric and self.undamped

    def magnitudes_at(self, point: complex) -> Array:
        """About the row sums of |P(point)|, before its terms cancel."""
        return np.asarray(sum(abs(point) ** k * rows for k, rows in enumerate(self.sizes)))

    def absolute_times(self, point: complex, block: Array) -> Array:
        """This rank's rows of |P(point)| times `block`, with each term's entries taken before they cancel."""
        found, scaled = np.zeros(block.shape), Basis(self.layout, block * self.columns[:, None])
        for term in self.terms:
            entries = magnitude(term.operator)
            found += abs(point) ** term.power * (entries @ scaled).local
            entries.mat.destroy()
        return found * abs(self.rows)[:, None]

    def outputs(self, point: complex, state: Array, columns: Array) -> Array:
        """The outputs for this rank's rows of `state`, the solution for the loads times `columns`. Collective."""
        real, imaginary = Basis(self.layout, state.real), Basis(self.layout, state.imag)
        found = sum(point**k * (C.T @ real + 1j * (C.T @ imaginary)) for k, C in enumerate(self.readers))
        inputs, D = self.system.B.shape[1], self.system.D
        if self.degree == 2 and self.initial:
            # The Laplace transform of a derivative lacks the initial values of all lower ones.
            for k, C in enumerate(self.readers):
                for j, start in enumerate(self.initial[:k]):
                    found = found - point ** (k - 1 - j) * (C.T @ start) @ columns[inputs:]
        return np.asarray(found if D is None else found + D @ columns[:inputs])

    def apply(self, term: Term, block: Basis, transpose: bool = False) -> Basis:
        """The scaled coefficient, or its transpose, times `block`."""
        before, after = (self.rows, self.columns) if transpose else (self.columns, self.rows)
        image = (term.operator.T if transpose else term.operator) @ (block * before[:, None])
        image.local *= (term.sign * after)[:, None]
        return image

    def times(self, point: complex, state: Array, transpose: bool = False) -> Array:
        """This rank's rows of P(point), or of its transpose, times a complex block."""
        both, width = Basis(self.layout, np.hstack([state.real, state.imag])), state.shape[1]
        images = [(point**term.power, self.apply(term, both, transpose).local) for term in self.terms]
        return np.asarray(sum(weight * (image[:, :width] + 1j * image[:, width:]) for weight, image in images))


def _regular(operator: Operator, prefix: str) -> bool:
    try:
        Factorisation(operator.copy(), prefix).close()
    except ComputationError:
        return False
    return True

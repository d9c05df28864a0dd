"""A core as a small system of its own, in the coordinates of its linearisation, and its Galerkin projections."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from pmsrom.krylov.core import Core, Linearisation, Side
from pmsrom.linalg.arrays import Array


def own_core(core: Core, linear: Linearisation) -> Core:
    """`core` as an exact one, on the `shapes` of its linearisation, whose rigid and massless modes are exact."""
    system, shapes = linear.system, linear.shapes
    if core.degree == 1:
        return _exact(core, core.primal.operator, shapes, core.displacement, [system.A_scale**2, system.E_scale**2])
    magnitudes = [linear.rates**2, core.magnitudes[1] @ shapes**2, np.ones(core.size)]
    return _exact(core, linear.terms, shapes, system.B[: core.size] / linear.rates[:, None], magnitudes)


def projected(core: Core, basis: Array) -> Core:
    """The Galerkin projection of an exact core, which keeps each term's symmetry and sign."""
    terms = [basis.T @ term @ basis for term in core.primal.operator]
    displacement = np.zeros((basis.shape[1], core.displacement.shape[1]))
    if core.displacement.any():
        displacement = la.lstsq(terms[-1], basis.T @ core.primal.load[-1])[0]
    return _exact(core, terms, basis, displacement, [sizes @ basis**2 for sizes in core.magnitudes])


def _exact(parent: Core, terms: list[Array], basis: Array, displacement: Array, magnitudes: list[Array]) -> Core:
    """The core with these `terms`, which are the `parent`'s on `basis` up to rounding."""
    terms = [_with_parity_of(old, new) for old, new in zip(parent.primal.operator, terms)]
    loads, duals = ([basis.T @ load for load in side.load] for side in (parent.primal, parent.dual))
    mirrored, identity = [term.T for term in terms], np.eye(basis.shape[1])
    return replace(
        parent,
        primal=Side(terms, loads, terms, loads, identity),
        dual=Side(mirrored, duals, mirrored, duals, identity),
        readers=[reader @ basis for reader in parent.readers],
        displacement=displacement,
        magnitudes=magnitudes,
        exact=True,
        penalised=False,
        confirmed={},
    )


def _with_parity_of(model: Array, matrix: Array) -> Array:
    sign = next((sign for sign in (1, -1) if np.array_equal(model, sign * model.T)), 0)
    return (matrix + sign * matrix.T) / 2 if sign else matrix

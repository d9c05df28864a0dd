"""The motions of a shaken base, and the check that they are rigid. Every call is collective."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.forms import Assembler, as_column
from pmsrom.fenicsx.unknowns import FreeUnknowns
from pmsrom.fenicsx.versions import dolfinx, ufl
from pmsrom.linalg.arrays import real_array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import agreed, largest
from pmsrom.parallel.runtime import Mat, PETSc

# The share of a force's terms that may be left when they cancel. It admits a mesh 1e6 cell widths from the origin.
CANCELLATION_TOL = 1e-9


def base_motions(directions: Any, mass: Any, stiffness: Any, assembler: Assembler, notes: list[str]) -> Basis | None:
    """Return a column for each translation or `Function`. One translation alone needs no list around it."""
    if directions is None:
        return None
    listed = isinstance(directions, list | tuple | np.ndarray) and not all(isinstance(one, Real) for one in directions)
    unknowns = assembler.unknowns
    given = {f"base_motion[{index}]": one for index, one in enumerate(directions if listed else [directions])}
    motions = {name: _as_function(one, unknowns, name).x.array[: unknowns.owned].copy() for name, one in given.items()}
    columns = Basis.join([as_column(motion, unknowns, name) for name, motion in motions.items()])
    notes.extend(_check_rigid(motions, mass, stiffness, assembler))
    return columns


def _as_function(direction: Any, unknowns: FreeUnknowns, name: str) -> Any:
    if isinstance(direction, dolfinx.fem.Function):
        if direction.function_space != unknowns.space:
            raise InputError(f"{name} must be a Function in the space of the forms. Interpolate it into one")
        return direction
    weights = agreed(unknowns.layout.comm, lambda: real_array(direction, name).ravel().tolist())
    if len(versions.fields(dolfinx.fem.Function(unknowns.space))) > 1:
        raise InputError(f"{name} must be a Function, since not every field of a mixed space need be a displacement")
    if len(weights) != unknowns.components:
        raise InputError(f"{name} needs one weight for each of the space's {unknowns.components} components")
    # Only where every unknown is a value at a point are the weights themselves the unknowns.
    return unknowns.interpolate(lambda x: np.outer(weights, np.ones(x.shape[1])))


def _check_rigid(motions: dict[str, np.ndarray], mass: Any, stiffness: Any, assembler: Assembler) -> list[str]:
    """Refuse a motion that causes stress, and return a note on each that only pulls at springs to the ground."""
    free = assembler.unknowns.is_free
    resisted = _resisted(motions, assembler.whole_matrix(stiffness, "stiffness"), free, free)
    if resisted and (stress := _stress_terms(stiffness, assembler.unknowns.space.mesh)):
        # A field without mass, such as the stress of a mixed method, may carry the supports in its own equations.
        M = assembler.whole_matrix(mass, "mass")
        has_mass = _diagonal(M) > 0
        M.destroy()
        if straining := list(_resisted(resisted, assembler.whole_matrix(stress, "stiffness"), free, free & has_mass)):
            raise InputError(
                f"{straining[0]} strains the structure away from its supports, so it is no rigid motion. Give a "
                "translation or a rotation of the whole structure, with zero in fields such as a pressure. "
                "For the inertia load of any other Function R, add ufl.action(-mass, R) to the inputs"
            )
    return [
        f"{name} meets stiffness away from the Dirichlet boundary. This was taken for elastic supports that move with "
        "the base."
        for name in resisted
    ]


def _stress_terms(stiffness: Any, mesh: Any) -> Any:
    """Return the cell integrals that act on derivatives of the test function, or None if there is no cell integral.

    What this leaves out are springs, foundations, and the terms on facets that impose conditions weakly.
    """
    if not (integrals := stiffness.integrals_by_type("cell")):
        return None
    lowered = ufl.algorithms.apply_algebra_lowering.apply_algebra_lowering(ufl.Form(integrals))
    # Now the only derivatives are gradients of the functions themselves.
    expanded = ufl.algorithms.apply_derivatives.apply_derivatives(lowered)
    v, zero = stiffness.arguments()[0], dolfinx.fem.Constant(mesh, PETSc.ScalarType(0))
    return ufl.replace(expanded, {ufl.grad(v): ufl.grad(v), v: zero * v})


def _resisted(motions: dict[str, np.ndarray], K: Mat, free: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the motions R for which K R is more than rounding in `rows`, away from the supports. K is destroyed."""
    comm = K.comm.tompi4py()
    starts, columns, values = K.getValuesCSR()
    magnitudes = PETSc.Mat().createAIJ(K.getSizes(), csr=(starts, columns, abs(values)), comm=K.comm)
    # A motion's values on the Dirichlet boundary are not used, so they may be anything.
    rows = rows & (_times(magnitudes, ~free) == 0)
    roots, resisted = np.sqrt(_diagonal(K)), {}
    for name, motion in motions.items():
        # The second term covers entries of K that are rounding themselves, in whatever units the components have.
        terms = _times(magnitudes, abs(motion)) + roots * largest(comm, roots * abs(motion))
        if any(comm.allgather(bool((_times(K, motion) > CANCELLATION_TOL * terms)[rows].any()))):
            resisted[name] = motion
    magnitudes.destroy()
    K.destroy()
    return resisted


def _times(matrix: Mat, values: np.ndarray) -> np.ndarray:
    """Return the absolute values of a matrix times a vector, of which each rank has its own entries."""
    vector, product = matrix.createVecs()
    vector.array[:] = values
    matrix.mult(vector, product)
    result = abs(product.array_r)
    vector.destroy()
    product.destroy()
    return result


def _diagonal(matrix: Mat) -> np.ndarray:
    """Return the absolute values of this rank's diagonal entries."""
    diagonal = matrix.getDiagonal()
    result = abs(diagonal.array_r)
    diagonal.destroy()
    return result

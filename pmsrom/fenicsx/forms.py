"""Check UFL forms and assemble them on the free unknowns. Every call is collective."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.errors import DependencyError, InputError
from pmsrom.fenicsx import versions
from pmsrom.fenicsx.points import Point, assemble_point
from pmsrom.fenicsx.unknowns import FreeUnknowns
from pmsrom.fenicsx.versions import dolfinx, ufl
from pmsrom.linalg.arrays import real_array
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.collective import together
from pmsrom.parallel.runtime import Mat, PETSc

KINDS = {1: "linear", 2: "bilinear"}
COMPLEX_BUILD = np.iscomplexobj(PETSc.ScalarType(0))


def space_of(form: Any, arity: int, name: str) -> Any:
    """Return the one function space of a form's `arity` arguments."""
    if not isinstance(form, ufl.Form):
        raise InputError(
            f"{name} is a {type(form).__name__}, but must be a {KINDS[arity]} UFL form as it is before dolfinx.fem.form"
        )
    arguments = form.arguments()
    if any(argument.part() is not None for argument in arguments):
        raise InputError(f"{name} is a block form. Use one function space with a mixed element")
    if [argument.number() for argument in arguments] != list(range(arity)):
        wanted = "a test function and no trial function" if arity == 1 else "a test and a trial function"
        raise InputError(f"{name} must be a {KINDS[arity]} form, with {wanted}")
    spaces = [argument.ufl_function_space() for argument in arguments]
    if spaces[0] != spaces[-1]:
        raise InputError(f"{name} has its test and trial functions in different spaces")
    return spaces[0]


def as_column(values: np.ndarray, unknowns: FreeUnknowns, name: str) -> Basis:
    """Return the free entries of an array that starts with this rank's own."""
    with together(unknowns.layout.comm):
        column = real_array(values[: unknowns.owned][unknowns.is_free], name)
    return Basis(unknowns.layout, column[:, None])


@dataclass(frozen=True)
class Assembler:
    """Assembles the forms of one system. `entity_maps` is what `dolfinx.fem.form` takes by that name, or None."""

    unknowns: FreeUnknowns
    entity_maps: Any

    def matrix(self, form: Any, name: str) -> Mat | None:
        if form is None:
            return None
        whole = self.whole_matrix(form, name)
        restricted = self.unknowns.restrict(whole)
        whole.destroy()
        # The system checks this too, but knows the matrix only by its letter.
        with together(self.unknowns.layout.comm):
            real_array(restricted.getValuesCSR()[2], name)
        return restricted

    def whole_matrix(self, form: Any, name: str) -> Mat:
        """Return a form's matrix with the constrained rows and columns still in it."""
        whole = dolfinx.fem.petsc.assemble_matrix(self._compile(form, 2, name))
        whole.assemble()
        return whole

    def columns(self, forms: Any, name: str) -> Basis | None:
        """Return a column for each linear form or `Point`, and a column of zeros for each None among them."""
        if forms is None:
            return None
        forms = list(forms) if isinstance(forms, list | tuple) else [forms]
        columns = [self._column(form, f"{name}[{index}]") for index, form in enumerate(forms)]
        return Basis.join(columns) if columns else None

    def _column(self, form: Any, name: str) -> Basis:
        unknowns = self.unknowns
        if form is None:
            return as_column(np.zeros(unknowns.owned), unknowns, name)
        if isinstance(form, Point):
            return as_column(assemble_point(form, unknowns.space, name), unknowns, name)
        vector = dolfinx.fem.assemble_vector(self._compile(form, 1, name))
        versions.add_ghosts_to_owners(vector)
        return as_column(vector.array, unknowns, name)

    def _compile(self, form: Any, arity: int, name: str) -> Any:
        if space_of(form, arity, name) != self.unknowns.space:
            raise InputError(f"{name} belongs to another function space than the mass form does")
        options = self._mesh_options(form, name)
        try:
            # DOLFINx compiles on rank 0 alone, and leaves the others waiting if UFL finds a wrong arity there.
            ufl.algorithms.compute_form_data(form, complex_mode=COMPLEX_BUILD)
            return dolfinx.fem.form(form, **options)
        except (Exception, ufl.algorithms.check_arities.ArityMismatch) as error:
            hint = ". A complex build needs inner(u, v) in place of u * v" if COMPLEX_BUILD else ""
            raise InputError(f"{name} does not compile as a {KINDS[arity]} form ({error}){hint}") from error

    def _mesh_options(self, form: Any, name: str) -> dict[str, Any]:
        """Return the arguments that `dolfinx.fem.form` needs if a form spans several meshes."""
        spaces = [function.ufl_function_space() for function in (*form.arguments(), *form.coefficients())]
        if len({part.ufl_domain() for part in (*spaces, *form.integrals())}) == 1:
            return {}
        if not versions.takes_entity_maps():
            raise DependencyError(
                f"{name} spans several meshes, which DOLFINx {dolfinx.__version__} cannot assemble. Interpolate its "
                "coefficients onto the mesh of the unknowns and integrate over that mesh, or use DOLFINx 0.8 or later"
            )
        if self.entity_maps is None:
            raise InputError(f"{name} spans several meshes. Pass entity_maps, as you would to dolfinx.fem.form")
        return {"entity_maps": self.entity_maps}

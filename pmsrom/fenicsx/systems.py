"""First- and second-order systems from UFL forms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.fenicsx.base_motion import base_motions
from pmsrom.fenicsx.forms import Assembler, as_column, space_of
from pmsrom.fenicsx.rigid import attach_rigid_motions
from pmsrom.fenicsx.unknowns import FreeUnknowns
from pmsrom.fenicsx.versions import dolfinx
from pmsrom.parallel.basis import Basis
from pmsrom.parallel.stopping import collective
from pmsrom.systems import FirstOrderSystem, SecondOrderSystem

# Relative to its largest value. An interpolated sin(pi x) is zero at x = 1 only to rounding.
BOUNDARY_ZERO_TOL = 1e-12


@collective
def first_order_system(
    mass: Any,
    operator: Any,
    inputs: Sequence[Any] | None = None,
    outputs: Sequence[Any] | None = None,
    *,
    bcs: Sequence[Any] | None = None,
    x0: Any = None,
    energy: Any = None,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    entity_maps: Any = None,
) -> FirstOrderSystem:
    """Assemble `mass(x', v) = operator(x, v) + sum of u_i inputs[i](v)`, with `y_j = outputs[j](x)`. Collective.

    Args:
        mass: A bilinear UFL form, as it is before `dolfinx.fem.form`.
        operator: A bilinear form on the same space.
        inputs: Linear forms or `Point`s.
        outputs: Linear forms or `Point`s. Without them the whole state is the output.
        bcs: Dirichlet conditions with the value zero. Their unknowns are removed.
        x0: The initial state, as a `Function`. It is set to zero on the Dirichlet boundary.
        energy: A bilinear form for which `energy(x, x) / 2` is the energy.
        input_names: A name for each input.
        output_names: A name for each output.
        entity_maps: As for `dolfinx.fem.form`, if forms span a mesh and its submeshes.

    Returns:
        The system. Its reduced models lift their states to `Function`s.

    Raises:
        InputError: An argument is of the wrong kind or space, a form does not compile, a `Point` does not fit the mesh
            or the space, a boundary value is not zero, or nothing drives the system.
    """
    unknowns = _free_unknowns(mass, bcs)
    assembler = Assembler(unknowns, entity_maps)
    notes: list[str] = []
    system = FirstOrderSystem(
        _stiffness(operator, assembler, "operator"),
        assembler.columns(inputs, "inputs"),
        assembler.columns(outputs, "outputs"),
        E=assembler.matrix(mass, "mass"),
        x0=_initial_state(x0, unknowns, "x0", notes),
        energy=assembler.matrix(energy, "energy"),
        input_names=input_names,
        output_names=output_names,
    )
    system.embed = unknowns
    system.notes.extend(notes)
    return system


@collective
def second_order_system(
    mass: Any,
    stiffness: Any,
    inputs: Sequence[Any] | None = None,
    outputs: Sequence[Any] | None = None,
    *,
    damping: Any = None,
    velocity_outputs: Sequence[Any] | None = None,
    bcs: Sequence[Any] | None = None,
    q0: Any = None,
    v0: Any = None,
    damping_ratio: float | None = None,
    rayleigh: tuple[float, float] | None = None,
    acceleration_outputs: Sequence[Any] | None = None,
    base_motion: Sequence[Any] | None = None,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    entity_maps: Any = None,
) -> SecondOrderSystem:
    """Assemble `mass(q'', v) + damping(q', v) + stiffness(q, v) = sum of u_i inputs[i](v)`. Collective.

    The outputs are `y_j = outputs[j](q) + velocity_outputs[j](q') + acceleration_outputs[j](q'')`, where None in a
    list stands for zero. Without any of these lists, all displacements are the output.

    Args:
        mass: A bilinear UFL form, as it is before `dolfinx.fem.form`.
        stiffness: A bilinear form on the same space.
        inputs: Linear forms or `Point`s.
        outputs: Linear forms or `Point`s that read the displacements.
        damping: A bilinear form.
        velocity_outputs: Linear forms or `Point`s that read the velocities.
        bcs: Dirichlet conditions with the value zero. Their unknowns are removed.
        q0: The initial displacements, as a `Function`. They are set to zero on the Dirichlet boundary.
        v0: The initial velocities, likewise.
        damping_ratio: The damping ratio of every mode, in place of `damping` and `rayleigh`.
        rayleigh: (a, b), which adds a `mass` + b `stiffness` to the damping.
        acceleration_outputs: Linear forms or `Point`s that read the accelerations.
        base_motion: The directions in which the Dirichlet boundary is shaken. Each is a translation with one weight for
            each component, such as (0, 0, 1), or any rigid motion as a `Function`, and adds an input as in
            `SecondOrderSystem`.
        input_names: A name for each input, those of the base included.
        output_names: A name for each output.
        entity_maps: As for `dolfinx.fem.form`, if forms span a mesh and its submeshes.

    Returns:
        The system. Its reduced models lift their states to `Function`s.

    Raises:
        InputError: An argument is of the wrong kind or space, a form does not compile, a `Point` does not fit the mesh
            or the space, a boundary value is not zero, a base motion is not rigid, or nothing drives the system.
    """
    unknowns = _free_unknowns(mass, bcs)
    assembler = Assembler(unknowns, entity_maps)
    notes: list[str] = []
    system = SecondOrderSystem(
        assembler.matrix(mass, "mass"),
        _stiffness(stiffness, assembler, "stiffness"),
        assembler.columns(inputs, "inputs"),
        assembler.columns(outputs, "outputs"),
        damping=assembler.matrix(damping, "damping"),
        C_velocity=assembler.columns(velocity_outputs, "velocity_outputs"),
        q0=_initial_state(q0, unknowns, "q0", notes),
        v0=_initial_state(v0, unknowns, "v0", notes),
        damping_ratio=damping_ratio,
        rayleigh=rayleigh,
        C_acceleration=assembler.columns(acceleration_outputs, "acceleration_outputs"),
        base_motion=base_motions(base_motion, mass, stiffness, assembler, notes),
        input_names=input_names,
        output_names=output_names,
    )
    system.embed = unknowns
    system.notes.extend(notes)
    return system


def _free_unknowns(mass: Any, bcs: Any) -> FreeUnknowns:
    conditions = [] if bcs is None else bcs if isinstance(bcs, list | tuple) else [bcs]
    return FreeUnknowns(space_of(mass, 2, "mass"), conditions)


def _stiffness(form: Any, assembler: Assembler, name: str) -> Any:
    space_of(form, 2, name)
    matrix = assembler.matrix(form, name)
    attach_rigid_motions(matrix, assembler.unknowns)
    return matrix


def _initial_state(function: Any, unknowns: FreeUnknowns, name: str, notes: list[str]) -> Basis | None:
    if function is None:
        return None
    if not isinstance(function, dolfinx.fem.Function) or function.function_space != unknowns.space:
        raise InputError(f"{name} must be a Function in the space of the forms. Interpolate it into one")
    column = as_column(function.x.array, unknowns, name)
    sizes = np.abs(function.x.array[: unknowns.owned])
    largest = unknowns.layout.comm.allgather([sizes.max(initial=0.0), sizes[~unknowns.is_free].max(initial=0.0)])
    anywhere, on_boundary = np.max(largest, axis=0)
    if on_boundary > BOUNDARY_ZERO_TOL * anywhere:
        notes.append(f"{name} reaches {on_boundary:.3g} on the Dirichlet boundary, and was set to zero there.")
    return column

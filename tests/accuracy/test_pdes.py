"""With the default settings, FEniCSx models of many kinds are reduced. Rank 0 assembles each again for SciPy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import scipy.linalg as la
from mpi4py import MPI
from petsc4py import PETSc

pytest.importorskip("dolfinx", minversion="0.11")

from dolfinx import fem

import pmsrom
from pmsrom import fenicsx
from tests.accuracy import judge, reference
from tests.accuracy import pde_models as pdes
from tests.accuracy.pieces import sparse

pytestmark = [
    pytest.mark.accuracy,
    pytest.mark.skipif(PETSc.ScalarType is np.complex128, reason="the forms of these PDEs need a real build"),
]


@dataclass(frozen=True)
class Case:
    name: str
    build: Callable
    order: int
    limit: float  # for the true error
    poles: str  # "lossless": all on the axis; "stable": all left of it; "marginal": none right of it
    band: tuple[float, float] | None = None
    horizon: float | None = None
    span: tuple[float, float] | None = None  # the frequencies that are judged, where no band or horizon is asked for
    twin: Callable | None = None  # what SciPy solves, where the model itself is singular


oseen = partial(pdes.flow, viscosity=0.01, wind=1.0)

CASES = [
    Case("mixed-wave", pdes.mixed_wave, 50, 1e-5, "lossless", band=(0, 10)),
    Case("shallow-water", pdes.shallow_water, 60, 1e-4, "lossless", band=(0, 10)),
    Case("shallow-water-drag", partial(pdes.shallow_water, drag=0.1), 60, 1e-3, "marginal", band=(0, 10)),
    Case("maxwell", pdes.maxwell, 60, 1e-5, "lossless", band=(0, 9)),
    Case("maxwell-lossy", partial(pdes.maxwell, conductivity=1.0), 60, 1e-3, "marginal", band=(3, 9)),
    Case("stokes", pdes.flow, 20, 1e-5, "stable", span=(1, 1e5)),
    Case("stokes-pressure", partial(pdes.flow, read_pressure=True), 20, 1e-5, "stable", span=(1, 1e5)),
    Case("stokes-enclosed", partial(pdes.flow, level="free"), 20, 1e-5, "stable", span=(1, 1e5), twin=pdes.flow),
    Case("oseen", oseen, 30, 1e-4, "stable", span=(0.05, 1e3)),
    Case("oseen-channel", partial(oseen, level="outlet"), 30, 1e-4, "stable", span=(0.05, 1e3)),
    Case("plate", pdes.thin_plate, 40, 1e-5, "lossless", band=(0, 400)),
    Case("rubber", pdes.incompressible, 40, 1e-5, "lossless", band=(0, 250)),
    Case("rubber-pressure", partial(pdes.incompressible, read_pressure=True), 40, 1e-5, "lossless", band=(0, 250)),
    Case("bar", pdes.damped_bar, 40, 1e-5, "stable", band=(0, 1e4)),
    Case("bar-no-band", pdes.damped_bar, 40, 1e-3, "stable", span=(10, 1e6)),
    Case("bar-free", partial(pdes.damped_bar, clamped=False), 40, 1e-5, "marginal", band=(0, 1.5e4)),
    Case("absorbing", pdes.absorbing, 30, 1e-3, "marginal", band=(0, 30)),
    Case("absorbing-horizon", pdes.absorbing, 30, 3e-3, "marginal", horizon=2.0),
    Case("advection", pdes.advection, 30, 1e-4, "stable", span=(0.1, 500)),
    Case("advection-closed", partial(pdes.advection, closed=True), 40, 1e-3, "marginal", horizon=3.0),
    Case("thermoelastic", pdes.thermoelastic, 30, 1e-5, "stable", band=(0, 1e6)),
    Case("thermoelastic-slow", partial(pdes.thermoelastic, inertia=False), 15, 1e-5, "stable", span=(0.1, 1e6)),
    Case("pulse", pdes.pulse, 100, 2e-2, "lossless", horizon=2.0),
]


def free_unknowns(forms):
    """The space of a model on one rank, and the mask of the unknowns that no condition fixes."""
    V = forms["mass"].arguments()[0].ufl_function_space()
    free = np.ones(V.dofmap.index_map.size_local * V.dofmap.index_map_bs, bool)
    for condition in forms.get("bcs", ()):
        free[condition.dof_indices()[0]] = False
    return V, free


def assembled(forms):
    """The matrices of a model on one rank, without the plug-in's help."""
    _, free = free_unknowns(forms)
    names = {"operator": "A", "mass": "E"} if "operator" in forms else {"mass": "M", "stiffness": "K"}
    model = {}
    for role, name in (names | {"damping": "damping"}).items():
        if forms.get(role) is not None:
            model[name] = sparse(fem.assemble_matrix(fem.form(forms[role])).to_scipy())[free][:, free]
    for role, name in {"inputs": "B", "outputs": "C", "velocity_outputs": "C_velocity"}.items():
        if role in forms:
            rows = np.array([fem.assemble_vector(fem.form(form)).array[free] for form in forms[role]])
            model[name] = rows.T if role == "inputs" else rows
    if "q0" in forms:
        model["q0"] = forms["q0"].x.array[free]
    return model


def lifted_states(comm, rom):
    """On rank 0, a row for each node of a scalar Lagrange space: its position, and each lifted unit state there."""
    fields = [rom.lift(unit) for unit in np.eye(rom.order)]
    V = fields[0].function_space
    table = np.column_stack([V.tabulate_dof_coordinates(), *(field.x.array for field in fields)])
    parts = comm.gather(table[: V.dofmap.index_map.size_local])
    return parts and np.vstack(parts)


def field_outputs(table, forms):
    """The output matrix that gives the whole field, from `lifted_states`, in the numbering of a model on one rank."""
    V, free = free_unknowns(forms)
    here, there = (np.lexsort(positions.round(9).T) for positions in (V.tabulate_dof_coordinates(), table[:, :3]))
    C = np.empty_like(table[:, 3:])
    C[here] = table[there, 3:]
    return C[free]


def frequencies(case):
    """Frequencies that owe nothing to pmsrom's own grid."""
    steps = (np.arange(14) + 0.37) / 14
    if case.span:
        return case.span[0] * (case.span[1] / case.span[0]) ** steps
    low, high = case.band
    return np.r_[[] if low else [0.003 * high, 0.011 * high], low + (high - low) * steps]


def history_error(model, rom, C, horizon):
    """The relative error in the outputs of `reference.history`, with a weight that fades over the horizon."""
    times = np.linspace(0, 8 * horizon, 1201)
    load, feedthrough = (np.zeros(rom.order), 0) if "q0" in model else (rom.B[:, 0], rom.D[:, 0])
    flow = la.expm(times[1] * np.r_[np.c_[rom.A, load], np.zeros((1, rom.order + 1))])
    states = [np.r_[rom.x0, 1]]
    for _ in times[1:]:
        states.append(flow @ states[-1])
    reduced = np.array(states)[:, :-1] @ C.T + feedthrough
    full, weight = reference.history(model, times), np.exp(-times / horizon / 2)[:, None]
    return la.norm(weight * (full - reduced)) / la.norm(weight * full)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_pde(comm, case):
    forms = case.build(comm)
    system = (fenicsx.first_order_system if "operator" in forms else fenicsx.second_order_system)(**forms)
    rom = pmsrom.reduce(system, case.order, band=case.band, horizon=case.horizon)
    table = lifted_states(comm, rom) if system.Ct is None else None
    if comm.rank > 0:
        return

    decaying, on_axis, unstable = judge.poles_by_side(rom.A)
    assert rom.order <= case.order
    assert len(unstable) == 0
    forbidden = {"lossless": decaying, "stable": on_axis, "marginal": []}[case.poles]
    assert len(forbidden) == 0

    forms = (case.twin or case.build)(MPI.COMM_SELF)
    model, C = assembled(forms), rom.C if table is None else field_outputs(table, forms)
    if case.horizon:
        error = history_error(model, rom, C, case.horizon)
    else:
        omega = frequencies(case)
        full = reference.response(model, omega)
        error = judge.response_error(full, rom.A, rom.B, C, rom.D, omega, pointwise=bool(case.band), norm="fro")
    judge.assert_accurate_and_honest(error, rom.error, case.limit)

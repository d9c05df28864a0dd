"""The models that are given as matrices, each with its request and with what the result must meet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from tests.accuracy import field_models as fields
from tests.accuracy import structure_models as structures
from tests.accuracy.pieces import first_order
from tests.models import rotation


@dataclass(frozen=True)
class Case:
    name: str
    build: Callable[[], dict]
    order: int
    omega: Sequence[float]  # where the response is compared
    limit: float  # for the true error
    top: float | None = None  # of the band that is asked for; the error is then relative at each frequency
    on_axis: Sequence[float] = ()  # frequencies that must be poles on the axis
    undamped: bool = False  # every pole must be on the axis
    unstable: int = 0  # the number of poles right of the axis
    states: int | None = None  # the exact order, where the system has no more to give
    twin: Callable[[], dict] | None = None  # what SciPy solves, where the model itself is singular or rounded


def banded(name, build, order, top, limit, lowest=None, **checks):
    """A case with a band from zero to `top`. With `lowest`, it is also judged far below its first mode."""
    omega = top * np.array([0.071, 0.193, 0.337, 0.459, 0.583, 0.709, 0.827, 0.941, 0.997])
    if lowest:
        omega = np.r_[lowest * np.array([1, 10, 100]), omega]
    return Case(name, build, order, omega, limit, top, **checks)


def exported(name, export, twin, limit, **checks):
    """An undamped sheet as an export leaves it, judged against the sheet itself."""
    return banded(name, lambda: export(twin()), 40, 40000, limit, undamped=True, twin=twin, **checks)


def blocks(*diagonal, **others):
    """A block diagonal system, whose ports are all ones unless they are given."""
    A = sp.block_diag([sp.csr_matrix(block) for block in diagonal])
    return first_order(A, **{"B": np.ones((A.shape[0], 1)), "C": np.ones((1, A.shape[0]))} | others)


def rotated(model, scales=1.0):
    """The same system in dense coordinates, each with a scale of its own."""
    Q = la.qr(np.random.default_rng(0).standard_normal(model["A"].shape))[0]
    change, inverse = Q * scales, (Q / scales).T
    return first_order(inverse @ model["A"].toarray() @ change, inverse @ model["B"], model["C"] @ change)


def companion():
    A = np.eye(8, k=-1)
    A[0] = [-8, -29, -72, -139, -192, -171, -128, -60]
    return first_order(A, np.eye(8, 1), np.eye(1, 8))


def scaled_states():
    return rotated(blocks(rotation(2), -1, -3), np.array([1e-8, 1, 1e8, 1]))


LOW = (0.37, 1.3, 2.9, 17.0)

SMALL = [
    Case("companion", companion, 8, LOW, 1e-9, on_axis=(1, 2)),
    Case("double-integrator", lambda: rotated(blocks([[0, 1], [0, 0]], -1)), 3, LOW, 1e-7, on_axis=(0,)),
    Case("axis-and-1100-stable", partial(blocks, 0, rotation(2), *-np.arange(1, 1101)), 23, LOW, 1e-7, on_axis=(0, 2)),
    Case("fifty-equal-modes", partial(blocks, *[rotation(1)] * 50), 10, LOW, 1e-10, on_axis=(1,), states=2),
    Case("one-reachable-state", partial(blocks, *-np.arange(1, 11), B=np.eye(10, 1)), 5, LOW, 1e-12, states=1),
    Case("slow-is-not-marginal", partial(blocks, -1e-6, -1, -1e6), 3, (1e-7, 1e-6, 1), 1e-6),
    Case("scaled-states", scaled_states, 4, LOW, 1e-9, on_axis=(2,)),
    Case("algebraic-state", partial(blocks, -1, -1, E=np.diag([1.0, 0.0])), 2, LOW, 1e-12, states=1),
    Case("slightly-unstable", partial(blocks, 0.01, -1, -2), 3, LOW, 1e-10, unstable=1),
    Case("ring-of-six", structures.ring, 12, LOW, 1e-9, undamped=True, on_axis=(0, 1, 2)),
]

MODES_WITH_A_NODE_AT_THE_DASHPOT = [fields.membrane_frequency(121, mode) for mode in ((1, 2), (2, 2), (1, 3), (2, 3))]

LARGE = [
    Case("driven-heat", fields.driven_heat, 25, (0.5, 8, 60, 500, 5000), 1e-8, on_axis=(0, 5, 40)),
    banded(
        "membrane", partial(fields.membrane_with_dashpot, 121), 50, 12, 1e-4, on_axis=MODES_WITH_A_NODE_AT_THE_DASHPOT
    ),
]

EVERYDAY = [
    # Unsymmetric structures
    banded("journal-rotor", structures.journal_rotor, 30, 3000, 1e-4),
    banded("oil-whirl", partial(structures.journal_rotor, 3e7), 30, 3000, 1e-4, unstable=4),
    banded("water-lid", structures.water_lid, 40, 4000, 1e-6, undamped=True),
    banded("damped-water-lid", partial(structures.water_lid, beta=1e-5), 40, 4000, 1e-6),
    # Boundary rows, empty rows and constraints
    banded("boundary-ones", partial(fields.unit_boundary_rows, heat=False), 40, 11, 1e-5, undamped=True),
    Case("heat-boundary-ones", partial(fields.unit_boundary_rows, heat=True), 20, np.logspace(-1, 4, 16), 1e-7),
    Case("penalty-heat", partial(fields.penalised_edge, heat=True), 20, np.logspace(-1, 4, 16), 1e-7),
    banded("penalised-wall", partial(fields.penalised_edge, heat=False), 40, 11, 1e-5, undamped=True),
    exported("unused-nodes", structures.with_unused_nodes, structures.clamped_sheet, 1e-4),
    banded("tied-free-beams", structures.tied_beams, 24, 5000, 1e-5, on_axis=(0,)),
    banded("moved-support", structures.moved_support, 24, 5000, 1e-4),
    # Null spaces and slow motion
    banded("maxwell-cavity", fields.maxwell_cavity, 44, 2.5e10, 1e-6, undamped=True, on_axis=(0,)),
    banded("lossy-cavity", partial(fields.maxwell_cavity, 0.01), 50, 2.5e10, 1e-5),
    Case(
        "stokes-no-level",
        fields.enclosed_stokes,
        20,
        np.logspace(-2, 3, 16),
        1e-5,
        twin=partial(fields.enclosed_stokes, pinned=True),
    ),
    Case("floating-wire", fields.floating_wire, 12, np.logspace(6, 13, 22), 1e-5),
    Case("time-scales", partial(fields.chip_on_a_sink, 1e-6), 14, np.logspace(-8, 9, 35), 1e-4),
    Case("slow-sink", partial(fields.chip_on_a_sink, 1e-4), 14, np.logspace(-7, 9, 33), 1e-4),
    exported(
        "seven-digit-sheet",
        structures.with_seven_digits,
        partial(structures.free_sheet, 42, 12, 1.03, 0.31),
        1e-2,
        lowest=4,
        on_axis=(0,),
    ),
    exported(
        "float32-sheet",
        structures.in_single_precision,
        partial(structures.free_sheet, 35, 9, 0.7, 0.33),
        1e-2,
        lowest=4,
        on_axis=(0,),
    ),
    banded("loose-parts", structures.loose_parts, 40, 20000, 1e-6, undamped=True, on_axis=(0,)),
    Case("repeated-plant", fields.repeated_plant, 16, np.logspace(-2, 5, 22), 1e-6, on_axis=(0,)),
    # Outputs that are not displacements
    banded(
        "gauge-drift",
        structures.gauged_beam,
        24,
        5000,
        1e-4,
        lowest=0.01,
        twin=partial(structures.gauged_beam, modal=True),
    ),
    banded("undamped-accelerometers", structures.sheet_with_accelerometers, 40, 40000, 1e-3, lowest=4, undamped=True),
    banded("free-velocities", structures.sheet_with_velocity_sensors, 40, 40000, 1e-4, on_axis=(0,)),
    banded("drive-train", structures.drive_train, 14, 2000, 1e-4, undamped=True),
    # Delays, transport, dense matrices and many lightly damped modes
    Case("pade-and-rod", fields.delayed_rod, 20, np.logspace(-1, 5, 19), 1e-6),
    Case("pipe", fields.pipe, 50, np.logspace(-3, 0.5, 30), 1e-3),
    banded("six-damped-modes", structures.six_damped_modes, 24, 5000, 1e-4),
    banded("dense-free-beam", structures.dense_free_beam, 24, 5000, 1e-4, on_axis=(0,)),
    Case("triple-chain", structures.triple_chain, 100, np.logspace(-4, 1, 60), 1e-4),
]

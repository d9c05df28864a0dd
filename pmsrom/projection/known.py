"""A split that the user knows, which may be of any size."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import IDENTITY_TOL, real_array
from pmsrom.methods.tall import Linear, Tall, gather, join, norm, qr
from pmsrom.parallel.basis import random_block
from pmsrom.parallel.sparse import SparseMap, is_sparse, restricted
from pmsrom.parallel.stopping import collective
from pmsrom.projection.conditions import require_equal, require_independent
from pmsrom.projection.operators import magnitude, product
from pmsrom.projection.space import Space
from pmsrom.projection.splitting import Split
from pmsrom.projection.standard import Part, as_part, remainder, space_of, subsystem
from pmsrom.systems import FirstOrderSystem


@collective
def known_split(
    system: FirstOrderSystem, *, stable: Any = None, oscillating: Any = None, zero: Any = None, unstable: Any = None
) -> Split:
    """Make the split with the given invariant subspaces, after checking that they are such. Collective.

    Each is a slice or an array of state numbers, a trial basis, or a tuple (trial, test). A basis is
    sparse (SciPy, or an AIJ Mat) or a few dense columns. The test basis defaults to the trial basis,
    or to the rows of T^-1 if dense trial bases alone make up a square T.

    Args:
        system: A first-order system with a regular E, of any size.
        stable: The subspace that decays. By default whatever the others leave, in the system's own coordinates.
        oscillating: That of the undamped modes.
        zero: That of the poles at zero.
        unstable: That of the poles that grow.

    Returns:
        The parts. Their poles are not checked here.

    Raises:
        InputError: A subspace is empty or not invariant, two overlap, their sizes do not add up, or E is singular.
    """
    whole, space = as_part(system), space_of(system)
    named = {"zero": zero, "oscillating": oscillating, "stable": stable, "unstable": unstable}
    given = {kind: _bases(value, space, kind) for kind, value in named.items() if value is not None}
    size = sum(trial.shape[1] for trial, _ in given.values())
    if size > space.size or (size < space.size and stable is not None):
        raise InputError(f"the parts have {size} states in all, but the system has {space.size}")
    if size == space.size and all(test is None and _is_dense(trial) for trial, test in given.values()):
        given = _completed_by_inversion(given, space)
    else:
        given = {kind: _completed(system, *bases, kind) for kind, bases in given.items()}

    parts = {kind: subsystem(whole, _restricted(whole.A, *bases), *bases) for kind, bases in given.items()}
    for kind, part in parts.items():
        _require_invariant(whole, part, kind)
        for other, neighbour in parts.items():
            probes = Space.of(part.A, "A").probes(2)
            if other != kind and norm(neighbour.coordinates(part.lift(probes))) > IDENTITY_TOL * norm(probes):
                raise InputError(f"the {kind} and {other} parts overlap: their test and trial bases are not orthogonal")
    if size < space.size:
        parts["stable"] = remainder(whole, list(parts.values()))
    return Split(system, **parts)


def _is_dense(basis: Any) -> bool:
    return hasattr(basis, "local")


def _bases(value: Any, space: Space, kind: str) -> tuple[Any, Any]:
    if not isinstance(value, tuple):
        return _basis(value, space, f"the {kind} part"), None
    if len(value) != 2:
        raise InputError(f"a tuple for the {kind} part means (trial, test); give vectors as a list")
    trial, test = (_basis(basis, space, f"the {kind} part") for basis in value)
    if trial.shape != test.shape or _is_dense(trial) != _is_dense(test):
        raise InputError(f"the trial and test bases of the {kind} part must have one shape, both sparse or both dense")
    return trial, test


def _names_states(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.dtype.kind in "biu"
    if isinstance(value, list):
        return all(isinstance(item, int | np.integer) for item in value)
    return isinstance(value, slice | range)


def _basis(value: Any, space: Space, name: str) -> Any:
    if _names_states(value):
        try:
            states = np.arange(space.size)[value]
        except IndexError as error:
            raise InputError(f"{name} names states that the system lacks: {error}") from None
        value = sp.csr_matrix((np.ones(len(states)), (states, np.arange(len(states)))), (space.size, len(states)))
    if sp.issparse(value):
        real_array(value.tocoo().data, name)
    assert space.layout is not None
    basis = SparseMap.of(value, space.layout, name) if is_sparse(value) else space.tall(value, name)
    if not basis.shape[1]:
        raise InputError(f"{name} is empty; leave it out")
    return basis


def _completed_by_inversion(given: dict[str, tuple[Tall, None]], space: Space) -> dict[str, tuple[Tall, Tall]]:
    space.require_small("inverting T", "give the test bases too")
    T = gather(join([trial for trial, _ in given.values()]))
    if np.linalg.matrix_rank(T) < len(T):
        raise InputError("the columns of the parts' trial bases are linearly dependent")
    ends = np.cumsum([trial.shape[1] for trial, _ in given.values()])
    tests = np.hsplit(space.once(lambda: np.linalg.inv(T).T), ends[:-1])
    return {kind: (trial, space.share(test)) for (kind, (trial, _)), test in zip(given.items(), tests)}


def _completed(system: FirstOrderSystem, trial: Any, test: Any, kind: str) -> tuple[Any, Any]:
    """Bases with test' trial = I."""
    test = trial if test is None else test
    if not _is_dense(trial):
        probes = random_block(trial.columns, 2)
        require_equal(test.T @ (trial @ probes), probes, f"the sparse bases of the {kind} part need test' trial = I")
        return trial, test
    require_independent(trial, f"the {kind} part's trial basis")
    require_independent(test, f"the {kind} part's test basis")
    test = qr(test if system.E is None else system.E.T @ test)[0]
    if np.linalg.svd(test.T @ qr(trial)[0], compute_uv=False)[-1] < IDENTITY_TOL:
        raise InputError(f"the test basis of the {kind} part is orthogonal to some of its trial basis")
    return trial, test @ np.linalg.inv(trial.T @ test)


def _restricted(A: Linear, trial: Any, test: Any) -> Linear:
    if _is_dense(trial):
        return test.T @ (A @ trial)
    if getattr(A, "assembled", False):
        return restricted(test, A, trial)
    return product(Space(trial.shape[1], trial.columns), test.T, A, trial)


def _require_invariant(whole: Part, part: Part, kind: str) -> None:
    probes, size = Space.of(part.A, "A").probes(2), magnitude(whole.A, space_of(whole.system))
    for name, A, own, basis in [("trial", whole.A, part.A, part.trial), ("test", whole.A.T, part.A.T, part.test)]:
        states = basis @ probes
        failure = f"the {name} basis of the {kind} part does not span an invariant subspace"
        hint = "; give its left invariant subspace, as (trial, test)" if name == "test" else ""
        require_equal(A @ states, basis @ (own @ probes), failure + hint, scale=size * norm(states))

"""The paper's errors η and η_E."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import real_array
from pmsrom.methods.tall import Tall, column_dots, gather, join, qr
from pmsrom.parallel.stopping import collective
from pmsrom.projection.space import Space
from pmsrom.projection.standard import space_of
from pmsrom.projection.stepping import midpoint
from pmsrom.systems import FirstOrderSystem

# States are compared this many at a time, so that a long run is never held whole.
BLOCK = 250


@dataclass(frozen=True)
class Trajectory:
    """States in factored form: the one at time i is `basis @ coefficients[:, i]`.

    Attributes:
        basis: Columns of the system's size.
        coefficients: A column for each time.
    """

    basis: Any
    coefficients: Any


@dataclass(frozen=True)
class Comparison:
    """The paper's errors, and their history. They are infinite if the run overflowed.

    Attributes:
        eta: η, the relative error in the state over the whole run.
        eta_E: η_E, that in the energy. It and both energies are None if no energy was defined.
        times: The times.
        error: The Euclidean distance at each time.
        energy: The model's energy at each time.
        reference_energy: The reference's.
    """

    eta: float
    eta_E: float | None
    times: np.ndarray
    error: np.ndarray
    energy: np.ndarray | None
    reference_energy: np.ndarray | None


@collective
def compare(
    system: FirstOrderSystem,
    model: Any,
    times: Any,
    reference: Any = None,
    *,
    energy: Any = None,
    scheme: str = "midpoint",
    norm: str = "frobenius",
) -> Comparison:
    """Compare a model's free motion from x0 with a reference. Collective.

    Args:
        system: The full model.
        model: A reduced model with its bases, or `system` itself.
        times: The times, evenly spaced if the system is to be stepped.
        reference: A state for each time, as columns or as a `Trajectory`. By default the system's midpoint run.
        energy: H in x' H x / 2, by default the system's.
        scheme: Steps a reduced model, as in `ReducedModel.simulate`. Against an exact reference give "exact".
        norm: "frobenius", or "spectral" to make η a ratio of spectral norms, as in the paper's first table.

    Returns:
        η and η_E, and the error and the energies at each time.

    Raises:
        InputError: The system has no x0, an argument does not fit it, the reference or its energy is zero or
            unbounded, or the spectral norm needs a dense matrix of over 3,000 unknowns.
    """
    space, times = space_of(system), real_array(times, "times").ravel()
    if norm not in ("frobenius", "spectral"):
        raise InputError(f"norm is 'frobenius' or 'spectral', not {norm!r}")
    if system.x0 is None:
        raise InputError("η compares runs from x0, but the system has none")
    H = system.energy if energy is None else space.operator(energy, "energy")
    truth, run = _reference(reference, space, len(times)), _model_run(model, system, times, scheme)
    if isinstance(truth, Trajectory) and run is not None:
        # Both lie in one small subspace, where an orthonormal basis measures the same distances.
        Q, R = qr(join([truth.basis, run.basis]))
        first, second = np.hsplit(R, [truth.basis.shape[1]])
        truth, run = Trajectory(first, truth.coefficients), Trajectory(second, run.coefficients)
        H, space = None if H is None else Q.T @ (H @ Q), Space(len(R))
    if norm == "spectral":
        space.require_small("the spectral norm", "use norm='frobenius'")

    history, grams = [], np.zeros((2, 1, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for exact, found in zip(_blocks(truth, system, times), _blocks(run, system, times), strict=True):
            gap = exact - found
            energies = [] if H is None else [column_dots(X, H @ X) / 2 for X in (exact, found)]
            history.append([column_dots(exact, exact), column_dots(gap, gap), *energies])
            if norm == "spectral":
                grams = grams + np.array([X @ X.T for X in map(gather, (exact, gap))])
        squares, errors, *energies = np.nan_to_num(np.hstack(history), nan=np.inf, posinf=np.inf, neginf=np.inf)
        if norm == "spectral" and np.isfinite(grams).all():
            eta = _ratio(*np.linalg.eigvalsh(grams)[::-1, -1])
        else:
            eta = _ratio(errors.sum(), squares.sum())
        if H is None:
            return Comparison(eta, None, times, np.sqrt(errors), None, None)
        eta_E = _ratio(((energies[0] - energies[1]) ** 2).sum(), (energies[0] ** 2).sum())
    return Comparison(eta, eta_E, times, np.sqrt(errors), energies[1], energies[0])


def bases_of(model: Any) -> Tall:
    if not hasattr(model, "simulate"):
        raise InputError(f"a reduced model is needed here, not a {type(model).__name__}")
    return model.trial


def _ratio(error: float, total: float) -> float:
    if not 0 < total < np.inf:
        raise InputError("the reference or its energy is zero or unbounded, so a relative error has no meaning")
    return float(np.sqrt(max(error, 0.0) / total))


def _reference(reference: Any, space: Space, count: int) -> Trajectory | Tall | None:
    if reference is None:
        return None
    if isinstance(reference, Trajectory):
        basis = space.tall(reference.basis, "the reference's basis")
        reference = Trajectory(basis, real_array(reference.coefficients, "the reference's coefficients"))
        shape, expected = reference.coefficients.shape, (basis.shape[1], count)
    else:
        reference = space.tall(reference, "the reference")
        shape, expected = reference.shape, (space.size, count)
    if shape != expected:
        raise InputError(f"the reference needs a column per time, so the shape {expected}, but has {shape}")
    return reference


def _model_run(model: Any, system: FirstOrderSystem, times: np.ndarray, scheme: str) -> Trajectory | None:
    if model is system:
        if scheme != "midpoint":
            raise InputError("a full model is stepped by the midpoint rule only")
        return None
    basis = space_of(system).tall(bases_of(model), "the model's trial basis")
    with np.errstate(over="ignore", invalid="ignore"):
        return Trajectory(basis, model.simulate(times, scheme=scheme).states.T)


def _blocks(run: Trajectory | Tall | None, system: FirstOrderSystem, times: np.ndarray) -> Iterator[Tall]:
    """The states of a run, a block at a time. None stands for the system's midpoint run."""
    if run is None:
        states = midpoint(system, times)
        while block := list(islice(states, BLOCK)):
            yield join(block)
        return
    for first in range(0, len(times), BLOCK):
        columns = slice(first, first + BLOCK)
        yield run.basis @ run.coefficients[:, columns] if isinstance(run, Trajectory) else run[:, columns]

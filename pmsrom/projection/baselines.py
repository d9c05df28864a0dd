"""The methods that the paper compares against. All are collective.

They do not split the system, and only balanced truncation promises stability. The report of the
returned model says when it is unstable.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pmsrom.errors import InputError
from pmsrom.methods.petrov_galerkin import Projection
from pmsrom.model import ReducedModel
from pmsrom.parallel.stopping import collective
from pmsrom.projection.balancing import Factor, balanced_bases
from pmsrom.projection.bases import pod
from pmsrom.projection.blocks import project
from pmsrom.projection.gramian import gramians
from pmsrom.projection.standard import space_of
from pmsrom.systems import FirstOrderSystem

__all__ = ["balanced_pod", "balanced_truncation", "pod_galerkin", "shift_reduce_shift_back"]


@collective
def pod_galerkin(system: FirstOrderSystem, snapshots: Any, order: int) -> ReducedModel:
    """Project on the POD basis Φ of the snapshots: Φ' E Φ z' = Φ' A Φ z + Φ' B u. Collective.

    Args:
        system: The full model.
        snapshots: Its states, as columns.
        order: The number of states to keep.

    Returns:
        An unsplit model, which may be unstable.

    Raises:
        InputError: The snapshots do not fit the system, `order` is above their rank, or E is singular.
    """
    test = trial = pod(space_of(system).tall(snapshots, "the snapshots"), order)
    if system.E is not None:
        test = system.E.T @ trial
        try:
            test = test @ np.linalg.inv(trial.T @ test)
        except np.linalg.LinAlgError:
            raise InputError("E is singular on the POD basis") from None
    return project(system, Projection(trial, test))


@collective
def balanced_pod(system: FirstOrderSystem, snapshots: Any, dual_snapshots: Any, order: int) -> ReducedModel:
    """Balance the empirical Gramians S S' and R R'. Collective.

    Args:
        system: The full model.
        snapshots: S, its states as columns.
        dual_snapshots: R, the states of its dual.
        order: The number of states to keep.

    Returns:
        An unsplit model, which may be unstable.

    Raises:
        InputError: The snapshots do not fit the system, `order` is above the rank of R' S, or E is singular.
    """
    trial, test, _ = balanced_bases(Factor(dual_snapshots), Factor(snapshots), order, space_of(system))
    return project(system, Projection(trial, test))


@collective
def balanced_truncation(system: FirstOrderSystem, order: int, *, regularisation: float = 0.0) -> ReducedModel:
    """Balance the Gramians of an asymptotically stable system. Collective.

    Args:
        system: The full model.
        order: The number of states to keep.
        regularisation: As for `gramians`.

    Returns:
        A stable model, whose states are listed as unsplit.

    Raises:
        InputError: `gramians` refuses the system, or `order` is above the rank that the Gramians share.
        ComputationError: As for `gramians`.
    """
    return shift_reduce_shift_back(system, order, 0.0, regularisation=regularisation)


@collective
def shift_reduce_shift_back(
    system: FirstOrderSystem, order: int, shift: float, *, regularisation: float = 0.0
) -> ReducedModel:
    """Project the system on the bases of balanced truncation for A - shift I. Collective.

    Args:
        system: The full model.
        order: The number of states to keep.
        shift: A number right of all the system's poles.
        regularisation: As for `gramians`.

    Returns:
        An unsplit model whose poles lie left of `shift`, so it may be unstable.

    Raises:
        InputError: `gramians` refuses the shifted system, or `order` is above the rank that the Gramians share.
        ComputationError: As for `gramians`.
    """
    space_of(system)
    pair = gramians(system, shift=shift, regularisation=regularisation)
    return balanced_pod(system, pair.controllability.columns, pair.observability.columns, order)

"""Heat models, `capacity T' + conductivity T = B u`, and what CalculiX adds to the conductivity that it exports."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.formats import Files
from pmsrom.io.model_files import Model, read_model
from pmsrom.io.roles import FLAGS, SECOND_ORDER, Request
from pmsrom.io.text import number

# CalculiX writes 14 digits, so a row's sum is uncertain by this share of its entries.
ROUNDING = 1e-13
# Taking the capacity out again must leave the conductivity seven of those digits.
MAX_CANCELLATION = 1e7
EXPORT = "export with '*HEAT TRANSFER, SOLVER=MATRIXSTORAGE' and the line '1e30, 1e30' below it"
STEP = re.compile(rb"^\*HEATTRANSFER(,.*MATRIXSTORAGE.*)\n(?:\*\*.*\n|\n)*([^*\n]*)", re.MULTILINE)


@dataclass(frozen=True)
class HeatRequest(Request):
    """A request whose source of A is a conductivity, and so the negative of A."""

    as_A: bool = False  # it was given as -A, and only its name says that it is a conductivity


def with_heat(request: Request, conductivity: str | None, capacity: str | None) -> Request:
    """The request with the files of a heat model, if there are any."""
    if conductivity is None and capacity is None:
        if _names_heat_files(request, "K", "M"):
            raise InputError(
                "as a stiffness and a mass, CalculiX's heat matrices would give waves and no diffusion. Give the .con "
                "file as --conductivity and the .sph file as --capacity, or rename them to take them as they are"
            )
        if not _names_heat_files(request, "A", "E"):
            return request
        return replace(HeatRequest(**vars(request)), mirror=request.mirror or True, as_A=True)
    if conductivity is None or capacity is None:
        raise InputError("a heat model needs both --conductivity and --capacity")
    for role in request.sources.keys() & {"A", "E", *SECOND_ORDER}:
        raise InputError(f"{FLAGS[role]} does not go with --conductivity and --capacity, which state the whole model")
    if _calculix_job(conductivity, ".sph") or _calculix_job(capacity, ".con"):
        raise InputError("CalculiX's .con file is the --conductivity, and its .sph file is the --capacity")
    sources = request.sources | {"A": [conductivity], "E": [capacity]}
    return replace(HeatRequest(**vars(request)), sources=sources, mirror=request.mirror or True)


def read_heat_model(request: HeatRequest) -> Model:
    """The model with A = -conductivity and E = capacity."""
    model, source = read_model(request), request.sources["A"][0]
    conductivity, capacity = (sp.csr_matrix(model.operators[role]) for role in "AE")
    if conductivity.diagonal().sum() < 0:
        if request.as_A:
            return model
        raise InputError(f"{source} has a negative diagonal, so it is A and no conductivity; give it as -A, with -E")
    if request.as_A:
        model.notes.append(f"{source} is CalculiX's conductivity, so A is its negative.")
    # A steady step writes no capacity, and adds none to the conductivity.
    if (job := _calculix_job(source, ".con")) and any(os.path.exists(job + end) for end in (".sph", ".sph.gz", ".SPH")):
        conductivity = _without_capacity(conductivity, capacity, source, f"{job}.inp", model.notes)
    return replace(model, operators=model.operators | {"A": -conductivity})


def _calculix_job(source: str, extension: str) -> str | None:
    job, found = os.path.splitext(source.removesuffix(".gz"))
    return job if found.lower() == extension else None


def _names_heat_files(request: Request, first: str, second: str) -> bool:
    pairs = zip(request.sources.get(first, ()), request.sources.get(second, ()))
    return any(_calculix_job(one, ".con") and _calculix_job(other, ".sph") for one, other in pairs)


def _without_capacity(
    stored: sp.csr_matrix, capacity: sp.csr_matrix, source: str, deck: str, notes: list[str]
) -> sp.csr_matrix:
    """A transient step stores conductivity + capacity / increment, so that every node seems to lose heat.

    So does every node of a plate that is cooled on its faces. Only the deck can tell the two apart.
    """
    ones = np.ones(stored.shape[0])
    noise = ROUNDING * (abs(stored) @ ones)
    if ((abs(stored @ ones) <= noise) & (capacity @ ones != 0)).any():
        return stored
    if (increment := _first_increment(deck)) is None:
        raise InputError(
            f"{source}: CalculiX adds the capacity over the time increment to the conductivity, and only the deck "
            f"tells how much that is. Put the deck that wrote it beside it as {deck}, or take the conductivity from a "
            "job of another name with '*HEAT TRANSFER, STEADY STATE, SOLVER=MATRIXSTORAGE'"
        )
    conductivity = stored - capacity / increment
    losses = conductivity @ ones
    if (MAX_CANCELLATION * conductivity.diagonal() < stored.diagonal()).any() or losses.sum() < -noise.sum():
        raise InputError(
            f"{source} holds the capacity over the time increment too, and taking that out for the increment "
            f"{increment:g} of {deck} leaves no sound conductivity. The increment is too short, or the deck has "
            f"changed since; {EXPORT}"
        )
    if (capacity.diagonal() / increment > noise).any():
        notes.append(
            f"{source} also held the capacity over the time increment {increment:g} of {deck}, which was taken out."
        )
    # The digits that cancelled must not make an insulated node gain or lose heat.
    return conductivity - sp.diags(np.where(abs(losses) <= noise, losses, 0))


def _first_increment(deck: str) -> float | None:
    """The time increment of the step that stores the matrices. That of a steady step is infinite."""
    if not os.path.isfile(deck):
        return None
    with Files() as files:
        step = STEP.search(files.text(deck).data.upper().translate(None, b" \t"))
    if not step:
        return None
    if b"STEADYSTATE" in step[1]:
        return np.inf
    try:
        increment = number(step[2].split(b",")[0]) if step[2] else 1.0
    except ValueError:
        return None
    return increment if increment > 0 else None

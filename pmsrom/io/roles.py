"""Which matrix plays which role, from the flags and from the names in a model file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from pmsrom.errors import InputError
from pmsrom.io.formats import Files, split_source
from pmsrom.io.mirroring import Mirror
from pmsrom.io.nodes import translation
from pmsrom.io.stored import Hints, Stored
from pmsrom.io.variables import exported, find, listing, lookup

Row: TypeAlias = int | str | tuple[int, int | str]

# The keys are the keywords of the two kinds of system.
FLAGS = {
    "A": "-A", "E": "-E", "B": "-B", "C": "-C", "D": "-D", "x0": "--x0", "energy": "--energy",
    "M": "--mass", "K": "--stiffness", "damping": "--damping", "C_velocity": "--velocity-outputs",
    "C_acceleration": "--acceleration-outputs", "base_motion": "--base-motion", "q0": "--q0", "v0": "--v0",
}  # fmt: skip
FIRST_ORDER = ("A", "E", "energy", "D", "x0")
SECOND_ORDER = ("K", "M", "damping", "C_velocity", "C_acceleration", "base_motion", "q0", "v0")
OUTPUTS = ("C", "C_velocity", "C_acceleration")
# Several files may be joined for each of these.
JOINED = ("B", "base_motion", *OUTPUTS)
OPERATORS = ("A", "K", "E", "M", "damping", "energy")
DAMPING_NAMES = ("damping", "D", "G", "E", "C")
# Textbook systems this small often have as many inputs and outputs as states. Larger ones hardly ever do.
MAX_SQUARE_PORTS = 10


@dataclass(frozen=True)
class Request:
    """The files that a user named. `sources` has FILE[:VARIABLE] by role, and several for joined inputs or outputs.

    A source of the base motion may be a direction instead. `stated` holds the system's arguments that need no file.
    """

    model: str | None = None
    sources: dict[str, Sequence[str]] = field(default_factory=dict)
    input_rows: Sequence[Row] = ()
    output_rows: Sequence[Row] = ()
    mirror: Mirror = False
    decimal: str | None = None
    dof_map: str | None = None
    acceleration_rows: Sequence[Row] = ()
    stated: dict[str, Any] = field(default_factory=dict)

    @property
    def unit_mass(self) -> bool:
        return list(self.sources.get("M", ())) == ["identity"] and not os.path.exists("identity")


def assign(files: Files, request: Request, notes: list[str]) -> dict[str, list[Stored]]:
    """The matrices of each role. The first role is A or K."""
    first, second = ([FLAGS[role] for role in kind if role in request.sources] for kind in (FIRST_ORDER, SECOND_ORDER))
    if first and second:
        raise InputError(f"{first[0]} is for first-order models and {second[0]} for second-order ones; give one kind")
    named = {
        role: [files.pick(source, Hints(square=True, decimal=request.decimal), role) for source in sources]
        for role, sources in request.sources.items()
        if role in OPERATORS and not (role == "M" and request.unit_mass)
    }
    scope = _scope(files, request.model, bool(named.keys() & {"A", "K"})) if request.model else {}
    second_order = bool(second) or (not first and _is_second_order(scope, request))
    lead = "K" if second_order else "A"
    leader = named[lead][0] if lead in named else find(scope, lead)
    if leader is None:
        raise _unclear(request, scope, "there is no stiffness matrix K" if second_order else "there is no matrix A")

    given = {name: request.stated.get(name) for name in ("damping_ratio", "rayleigh")}
    for name, value in (given | {"acceleration_rows": request.acceleration_rows or None}).items():
        if value is not None and not second_order:
            raise InputError(f"--{name.replace('_', '-')} is for second-order models, but this one is of first order")

    directions = [translation(source) or source for source in request.sources.get("base_motion", ())]
    if len(set(directions)) < len(directions):
        raise InputError("--base-motion names a direction twice")
    for word in (one for one in directions if isinstance(one, str) and not os.path.exists(split_source(one)[0])):
        raise InputError(
            f"--base-motion {word}: give X, Y or Z, or a file that holds each row's motion, as for a rotation"
        )

    size = leader.shape[0]
    for role, sources in request.sources.items():
        hints = Hints(
            unknowns=size, by_node=leader.labels is not None, table=role not in JOINED, decimal=request.decimal
        )
        if role not in OPERATORS:
            paths = (source for source in sources if not (role == "base_motion" and translation(source)))
            named[role] = [files.pick(source, hints, role) for source in paths]

    used = [stored for group in named.values() for stored in group]
    spare = {name: stored for name, stored in scope.items() if not any(stored is other for other in used)}
    settled = {*request.sources, *(["B"] if request.input_rows else []), *(["C"] if request.output_rows else [])}
    if second_order:
        inferred = _second_order_roles(request, scope, spare, size, settled)
    else:
        inferred = _first_order_roles(request, scope, spare, size, settled)
    operators = {id(group[0]) for role, group in named.items() if role in OPERATORS}
    inferred = {
        role: stored
        for role, stored in inferred.items()
        if role not in settled and (role in OPERATORS or id(stored) not in operators)
    }
    damping = named["damping"][0] if "damping" in named else inferred.get("damping")
    if damping and _is_placeholder(damping, size, request):
        notes.append(f"{damping.origin} is a {damping.dimensions} zero, which stands for no damping matrix.")
        named.pop("damping", None)
        inferred.pop("damping", None)
        spare = {name: stored for name, stored in spare.items() if stored is not damping}
    notes += _describe(request, spare, inferred, size)
    if lead not in named and not second_order:
        notes += _sample_time(scope, leader, next(iter(named.get("E", ())), inferred.get("E")))
    return {lead: [leader], **{role: [stored] for role, stored in inferred.items()}, **named}


def _scope(files: Files, model: str, has_leader: bool) -> dict[str, Stored]:
    """The variables beside A or K: those at the top of the file, or those of the one struct that has either."""
    path, struct = split_source(model)
    everything = {name: stored for name, stored in files.variables(path, Hints()).items() if min(stored.shape)}
    scopes: dict[str, dict[str, Stored]] = {}
    for name, stored in everything.items():
        prefix, _, leaf = name.rpartition(".")
        scopes.setdefault(prefix, {})[leaf] = stored
    if struct:
        if struct not in scopes:
            raise InputError(f"{path} has no struct {struct!r} of matrices. It holds {listing(everything)}")
        return scopes[struct]
    sizes = {name: _leading_size(scope) for name, scope in scopes.items()}
    # A workspace may well hold a number called a or k beside the struct that is the model.
    models = [name for name in scopes if sizes[name] > 1] or [name for name in scopes if sizes[name]]
    if "" in models or len(models) == 1:
        return scopes["" if "" in models else models[0]]
    if models:
        raise InputError(f"{path} holds several models; name one: {', '.join(f'{path}:{name}' for name in models)}")
    if has_leader and "" not in everything:
        return scopes.get("", {})
    rivals = " and ".join(exported(everything, "K"))
    problem = f"each of {rivals} may be the stiffness" if rivals else "no variable is called A or K"
    raise _unclear(Request(path), everything, problem)


def _leading_size(scope: dict[str, Stored]) -> int:
    return max((stored.shape[0] for role in "AK" if (stored := find(scope, role))), default=0)


def _is_second_order(scope: dict[str, Stored], request: Request) -> bool:
    A, M, K = (find(scope, role) for role in "AMK")
    if A and M and K and M.shape == K.shape and min(A.shape[0], K.shape[0]) > 1:
        raise _unclear(request, scope, "there is a first-order model (A) and a second-order one (M and K)")
    return K is not None and (A is None or (M is not None and K.shape[0] > 1 and A.shape == (1, 1)))


def _first_order_roles(
    request: Request, scope: dict[str, Stored], spare: dict[str, Stored], size: int, settled: set[str]
) -> dict[str, Stored]:
    roles = {role: stored for role in ("A", "E", "B", "C", "D", "x0") if (stored := find(scope, role))}
    mass = find(spare, "M")
    if mass and mass.shape == (size, size) and "E" not in {*roles, *settled}:
        raise InputError(
            f"{mass.origin} is as large as A, but only E is taken as the mass of a first-order model; "
            f"pass -E {mass.origin}, or leave out the model file and name each matrix by its flag"
        )
    three_squares = roles.keys() == {"A", "B", "C"} and all(stored.shape == (size, size) for stored in roles.values())
    if three_squares and size > MAX_SQUARE_PORTS and not settled & {"A", "B", "C"}:
        rows, columns = roles["B"].load().nonzero()
        if (rows != columns).any():
            raise _unclear(request, scope, "A, B and C are all square, so they may be mass, damping and stiffness")
    return roles


def _second_order_roles(
    request: Request, scope: dict[str, Stored], spare: dict[str, Stored], size: int, settled: set[str]
) -> dict[str, Stored]:
    names = ("K", "M", "B", *OUTPUTS, "q0", "v0")
    roles = {role: stored for role in names if (stored := find(scope, role))}
    if "M" not in {*roles, *settled}:
        if rivals := " and ".join(exported(scope, "M")):
            raise _unclear(request, scope, f"each of {rivals} may be the mass")
        raise _unclear(request, scope, "there is no mass matrix M (for unit masses, pass --mass identity)")

    def squares(variables: dict[str, Stored]) -> dict[str, Stored]:
        found = {name: lookup(variables, name) for name in DAMPING_NAMES[: -1 if size == 1 else None]}
        return {name: stored for name, stored in found.items() if stored and _is_operator(stored, size)}

    candidates = squares(spare)
    for name, stored in exported(scope, "damping").items():
        if name in spare and name != "DAMPING":
            candidates[name] = stored
    # Nastran's letter for the damping is B, and its loads are rectangular.
    if "B" in roles and roles["B"].punched:
        candidates["B"] = roles.pop("B")
    if len(candidates) > 1 and "damping" not in settled:
        raise _unclear(request, scope, f"each of {' and '.join(candidates)} may be the damping")
    if candidates:
        roles["damping"] = next(iter(candidates.values()))
    if list(squares(scope)) == ["C"] or ("C" in squares(scope) and "C" not in candidates):
        roles.pop("C")
        if displacements := lookup(scope, "Cp"):
            roles["C"] = displacements
    stray = lookup(spare, "D")
    if stray and not _is_operator(stray, size) and "damping" not in settled and len(stray.load().nonzero()[0]):
        raise InputError(
            f"{stray.origin} is {stray.dimensions}, but beside M and K it must be the {size} x {size} damping; "
            "to leave it out, name the other matrices by their flags"
        )
    return roles


def _is_operator(stored: Stored, size: int) -> bool:
    """A DMIG matrix is only as large as the unknowns that it touches."""
    return stored.shape == (size, size) or stored.punched


def _is_placeholder(damping: Stored, size: int, request: Request) -> bool:
    """For a model without damping Nastran writes a 1 x 1 zero, and OpenFAST a full one, which would bar a ratio."""
    in_the_way = (damping.sized and damping.shape == (1, 1) and size > 1) or request.stated.get("damping_ratio")
    return bool(in_the_way) and not len(damping.load().nonzero()[0])


def _sample_time(scope: dict[str, Stored], A: Stored, E: Stored | None) -> list[str]:
    """Refuse a model in discrete time. A workspace may also hold a step for simulating a continuous one."""
    step = lookup(scope, "Ts")
    if step is None or step.shape != (1, 1) or not (value := step.load().sum()) or A.shape[0] != A.shape[1]:
        return []
    said = f"{step.origin} is a sample time of {value:g}"
    signs = np.sign(E.load().diagonal()) if E and E.shape == A.shape else 1
    # The trace is the sum of the poles, which is positive for no stable continuous model.
    if A.load().diagonal() @ (signs * np.ones(A.shape[0])) > 0:
        raise InputError(
            f"{said}, so this is a discrete-time model, and pmsrom reduces continuous-time models only. Convert it "
            "with MATLAB's d2c. If it is continuous, leave out the model file and name each matrix by its flag"
        )
    return [f"{said}, but the model was taken as continuous in time. For a discrete-time model the result is WRONG."]


def _describe(request: Request, spare: dict[str, Stored], inferred: dict[str, Stored], size: int) -> list[str]:
    notes = [
        f"{stored.origin} was taken as {'the damping' if role == 'damping' else role}."
        for role, stored in inferred.items()
        if not stored.origin.endswith((f":{role}", ":STIFFNESS", ":MASS", ":DAMPING"))
    ]
    unused = [
        name
        for name, stored in spare.items()
        if _is_operator(stored, size) and not any(stored is other for other in inferred.values())
    ]
    if unused and size > 1:
        notes.append(f"Square matrices in {request.model} that were not used: {', '.join(unused)}.")
    return notes


def _unclear(request: Request, scope: dict[str, Stored], problem: str) -> InputError:
    ways = (
        "-A, -E, -B and -C for a first-order model, or --mass, --stiffness, --damping, -B and -C for a second-order one"
    )
    if not request.model:
        return InputError(f"{problem}. Give a model file, or {ways}")
    example = split_source(request.model)[0] + ("" if list(scope) == [""] else ":NAME")
    return InputError(
        f"{request.model}: {problem}. It holds {listing(scope)}. Name each matrix as {example} after {ways}"
    )

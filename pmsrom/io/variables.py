"""The names under which files hold the matrix of each role."""

from __future__ import annotations

import re

from pmsrom.io.stored import Stored

OTHER_NAMES = {"M": ("mass",), "K": ("stiffness",), "C": ("Cp",), "C_velocity": ("Cv",)}
# Nastran's names are a letter and the set of unknowns, as in KAA, MXX and BAAX.
NASTRAN_SET = "(?:AAX?|XX|GG|JJ|NN|FF|LL|DD|HH)"
EXPORTED_NAMES = {
    "K": re.compile(f"STIFFNESS|K{NASTRAN_SET}"),
    "M": re.compile(f"MASS|M{NASTRAN_SET}"),
    "damping": re.compile(f"DAMPING|B{NASTRAN_SET}"),
}
MAX_LISTED = 24


def lookup(found: dict[str, Stored], name: str) -> Stored | None:
    """The variable of that name, or else the only one that differs from it in letter case."""
    alike = [stored for key, stored in found.items() if key.lower() == name.lower()]
    return found.get(name) or (alike[0] if len(alike) == 1 else None)


def exported_role(name: str) -> str | None:
    """The role of the matrix to which a finite-element program gives this name."""
    return next((role for role, names in EXPORTED_NAMES.items() if names.fullmatch(name)), None)


def exported(found: dict[str, Stored], role: str) -> dict[str, Stored]:
    """The variables that a finite-element program has named for this role. A file with an A or a K has none."""
    if lookup(found, "A") or lookup(found, "K"):
        return {}
    return {name: stored for name, stored in found.items() if exported_role(name) == role}


def find(found: dict[str, Stored], role: str) -> Stored | None:
    """The one variable whose name gives it this role."""
    named = next(filter(None, (lookup(found, name) for name in (role, *OTHER_NAMES.get(role, ())))), None)
    others = list(exported(found, role).values())
    return named or (others[0] if len(others) == 1 else None)


def listing(found: dict[str, Stored]) -> str:
    names = [f"{name or 'one matrix'} ({stored.dimensions})" for name, stored in found.items()]
    return ", ".join(names[:MAX_LISTED]) + (f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else "")

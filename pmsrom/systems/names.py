"""The names of inputs and outputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from pmsrom.errors import InputError


def checked_names(names: Any, count: int, kind: str) -> list[str] | None:
    """One text of its own for each of `count` ports of this `kind`, or None."""
    if names is None:
        return None
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, Iterable) or isinstance(names, set | frozenset | bytes):
        raise InputError(f"{kind}_names must be a list of texts, but is a {type(names).__name__}")
    names = list(names)
    for name in names:
        # Half a surrogate pair stands for a byte that was no text.
        if not isinstance(name, str) or not name.strip() or any("\ud800" <= letter <= "\udfff" for letter in name):
            raise InputError(f"each of {kind}_names must be a text that is not blank, but one is {name!r}")
    if len(names) != count:
        raise InputError(f"the {kind}s number {count}, but {kind}_names has {len(names)}")
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"{kind}_names has {repeated[0]!r} more than once, but each {kind} needs a name of its own")
    return list(map(str, names))


def printable(name: str) -> str:
    """`name` on one line, with control characters written as Python writes them."""
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in name)


def distinct(names: Iterable[str]) -> list[str]:
    """`names`, with a number after each that an earlier one has taken."""
    found: dict[str, None] = {}
    for name in names:
        unused, number = name, 1
        while unused in found:
            number += 1
            unused = f"{name} ({number})"
        found[unused] = None
    return list(found)

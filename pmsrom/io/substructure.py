"""The matrices of a substructure, as Abaqus and CalculiX write them: a linear user element.

*USER ELEMENT is followed by its nodes, in comments, and by the degrees of freedom that they have. Each *MATRIX lists
its columns from the top: down to the diagonal if it is symmetric, and whole if not. Load cases are in comments.
"""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from pmsrom.io.cards import Card, split
from pmsrom.io.nodes import MAX_FREEDOM, MAX_NODE, label
from pmsrom.io.rows import read_rows
from pmsrom.io.stored import Stored
from pmsrom.io.text import EXPONENTS, Text, number, quoted

HEADER = re.compile(rb'^[ \t"]*\*[ \t]*USER ?ELEMENT\b', re.IGNORECASE | re.MULTILINE)
NODE_LIST = re.compile(rb'\*\* *ELEMENT NODES.*((?:\s*\n[ \t"]*\*\*[-\d \t,;"]*$)+)', re.IGNORECASE | re.MULTILINE)
# The last word of the first line is the name. The loads follow as a *CLOAD card that is commented out.
LOAD_CASE = re.compile(
    rb"^[ \t]*\*\*(?:.*[ \t=])?([^\s=*,]+)[ \t,]*\s*\n[ \t]*\*\* ?\*CLOAD(.*)((?:\s*\n[ \t]*\*\*[ \t]*-?\d.*)*)",
    re.IGNORECASE | re.MULTILINE,
)
COMMENT = re.compile(rb'^[ \t"]*\*\*(?!\*\*).*', re.MULTILINE)
SEPARATORS = bytes.maketrans(b',;"', b"   ")
NAMES = {
    "STIFFNESS": "STIFFNESS",
    "MASS": "MASS",
    "DAMPING": "DAMPING",
    "VISCOUSDAMPING": "DAMPING",
    "STRUCTURALDAMPING": "STRUCTURAL_DAMPING",
}


def recognise(text: Text) -> bool:
    return b"*" in text.data and bool(HEADER.search(text.data))


def read(text: Text) -> dict[str, Stored]:
    """The matrices by type, all load cases as LOAD, and each as LOAD.NAME. Rows keep the order of the file."""
    text.check_ending()
    element, *cards = split(text)
    for card, keyword in [(element, "USERELEMENT"), *((card, "MATRIX") for card in cards)]:
        if card.keyword != keyword:
            raise card.error(
                "is not read; the file must hold one *USER ELEMENT and its *MATRIX cards, as a substructure's does"
            )
    if not cards:
        raise element.error("has no *MATRIX; write them with *SUBSTRUCTURE MATRIX OUTPUT, STIFFNESS=YES, MASS=YES")
    parameters = element.parameters(("NODES", "LINEAR", "UNSYMMETRIC", "TYPE", "COORDINATES"))
    count = parameters.get("NODES", "")
    if not (re.fullmatch(r"[0-9]{1,9}", count) and 0 < int(count) < len(text.data)):
        raise element.error("must give the number of its NODES")
    positions, freedoms = _unknowns(element, int(count))
    size, nodes = len(positions), _nodes(element, int(count))
    labels = None if nodes is None else label(nodes[positions - 1], freedoms)
    if labels is not None and len(np.unique(labels)) < size:
        labels = None
    found = {}
    for card in cards:
        if (name := NAMES.get(card.parameters(["TYPE"]).get("TYPE", ""))) is None or name in found:
            raise card.error("must have a TYPE of its own: STIFFNESS, MASS, VISCOUS DAMPING or STRUCTURAL DAMPING")
        fetch = partial(_matrix, card, size, "UNSYMMETRIC" in parameters)
        found[name] = Stored(f"{text.path}:{name}", (size, size), fetch, declared=True, ordered_labels=labels)
    cases = list(LOAD_CASE.finditer(text.data)) if re.search(rb"\*CLOAD", text.data, re.IGNORECASE) else []
    numberings = [label(positions, freedoms), *([] if labels is None else [labels])]
    groups = {"LOAD": cases} | {f"LOAD.{case[1].decode('latin-1')}": [case] for case in cases}
    for name, group in groups.items() if cases else ():
        fetch = partial(_loads, text, group, numberings)
        found[name] = Stored(f"{text.path}:{name}", (size, len(group)), fetch, row_labels=labels)
    return found


def _lines(card: Card) -> list[tuple[int, list[bytes]]]:
    """The offset and the words of each data line."""
    lines = Text(card.text.path, card.text.data[: card.end]).lines(card.start)
    return [(at, words) for at, line in lines if (words := COMMENT.sub(b"", line).translate(SEPARATORS).split())]


def _unknowns(element: Card, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The position of each row's node in the element, counted from 1, and its degree of freedom.

    The first line has the degrees of freedom of the first node. Each further line has a position, and those that hold
    from there on. A position that does not rise starts another pass through the nodes.
    """
    lists: list[list[int]] = []
    for offset, words in _lines(element):
        numbers = [1] * (not lists) + [int(word) if word.isdigit() and len(word) < 10 else 0 for word in words]
        if not (min(numbers) > 0 and numbers[0] <= count and max(numbers[1:], default=0) <= MAX_FREEDOM):
            raise element.text.error(offset, f"expected degrees of freedom, at one of the {count} nodes")
        lists.append(numbers)
    pairs: list[tuple[int, int]] = []
    for (first, *freedoms), following in zip(lists, [*(numbers[0] for numbers in lists[1:]), 0]):
        positions = range(first, following if following > first else count + 1)
        if len(pairs) + len(positions) * len(freedoms) > len(element.text.data):
            raise element.error("has more unknowns than the file has numbers; is it cut off?")
        pairs += [(position, freedom) for position in positions for freedom in freedoms]
    if not pairs:
        raise element.error("lacks the line with its degrees of freedom")
    return np.array(pairs)[:, 0], np.array(pairs)[:, 1]


def _nodes(element: Card, count: int) -> np.ndarray | None:
    if not (listed := NODE_LIST.search(element.text.data, element.start, element.end)):
        return None
    nodes = [int(word) for word in re.findall(rb"-?\d{1,18}", listed[1])]
    if len(nodes) != count or max(map(abs, nodes)) > MAX_NODE:
        raise element.text.error(listed.start(), f"expected the numbers of {count} nodes, but found {len(nodes)}")
    # An internal node may have the number 0, which it shares with the others.
    spare = iter(range(min(0, *nodes) - 1, -(2**62), -1))
    return np.array([node or next(spare) for node in nodes])


def _matrix(card: Card, size: int, unsymmetric: bool) -> np.ndarray:
    values, half = _numbers(card), size * (size + 1) // 2
    if unsymmetric and len(values) == size**2:
        return values.reshape(size, size).T
    # An unsymmetric element may have a symmetric mass, whose first column is one number.
    if len(values) != half or (unsymmetric and len(_lines(card)[0][1]) > 1):
        cause = "add UNSYMM to *USER ELEMENT" if len(values) == size**2 else "is the file cut off?"
        raise card.error(
            f"has {len(values)} numbers, but {size} unknowns need {size**2 if unsymmetric else half}; {cause}"
        )
    lower = np.zeros((size, size))
    lower[np.tril_indices(size)] = values
    return lower + np.tril(lower, -1).T


def _numbers(card: Card) -> np.ndarray:
    body = COMMENT.sub(b"", card.text.data[card.start : card.end]).translate(SEPARATORS)
    try:
        values = np.array(body.translate(EXPONENTS).split(), float)
        if np.isfinite(values).all() and b"_" not in body:
            return values
    except ValueError:
        pass
    numbers: list[float] = []
    for offset, words in _lines(card):
        try:
            numbers += map(number, words)
        except ValueError as error:
            raise card.text.error(offset, str(error)) from None
    return np.array(numbers)


def _loads(text: Text, cases: list[re.Match[bytes]], numberings: list[np.ndarray]) -> np.ndarray:
    """A column for each case. Its lines may number a node by its position in the element, or as the model does."""
    loads = np.zeros((len(numberings[0]), len(cases)))
    places = [{key: row for row, key in enumerate(numbering.tolist())} for numbering in numberings]
    for column, case in enumerate(cases):
        if case[2].upper().strip(b" \t,") not in (b"", b"REAL"):
            raise text.error(case.start(2), f"a load case with {quoted(case[2])} is not read; inputs are real vectors")
        lines = Text(text.path, text.data[: case.start(3)] + case[3].replace(b"**", b"  ") + b"\n")
        rows = read_rows(lines, case.start(3), "point", width=3)
        keys = label(
            rows.integers(0, "node", -MAX_NODE, MAX_NODE), rows.integers(1, "degree of freedom", 1, MAX_FREEDOM)
        )
        readings = {tuple(place.get(key, -1) for key in keys.tolist()) for place in places}
        valid = [reading for reading in readings if -1 not in reading]
        # Abaqus lists the loads in the order of the rows.
        valid = [reading for reading in valid if list(reading) == sorted(reading)] or valid
        if len(valid) != 1:
            problem = "may count by position or by node" if valid else "names an unknown that the substructure lacks"
            raise text.error(case.start(), f"this load case {problem}; give it as a *CLOAD in a file of its own")
        np.add.at(loads[:, column], np.array(valid[0], int), rows.values[:, 2])
    return loads

"""Small CalculiX decks of a steel cantilever along x, and a way to run them."""

import itertools
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX's ccx is not installed")
DENSITY, CELL, THICKNESS = 7850, 0.05, 0.04
STEEL = f"*MATERIAL, NAME=S\n*ELASTIC\n210e9, 0.3\n*DENSITY\n{DENSITY}\n*CONDUCTIVITY\n50.\n*SPECIFIC HEAT\n460.\n"

# The nodes of the elements that fill one cell, in half cells.
SQUARE = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)]
CUBE = SQUARE + [(x, y, 2) for x, y, _ in SQUARE]
RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


def _with_middles(corners, edges):
    return [*corners, *(tuple(np.add(corners[a], corners[b]) // 2) for a, b in edges)]


def _tetrahedra():
    for order in itertools.permutations(range(3)):
        corners = [(0, 0, 0), *map(tuple, np.cumsum(2 * np.eye(3, dtype=int)[list(order)], axis=0))]
        if np.linalg.det(corners[1:]) < 0:
            corners[1:3] = corners[2], corners[1]
        yield _with_middles(corners, [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)])


ELEMENTS = {
    "C3D8": [CUBE],
    "C3D8R": [CUBE],
    "C3D8I": [CUBE],
    "C3D20R": [_with_middles(CUBE, RING + [(a + 4, b + 4) for a, b in RING] + [(a, a + 4) for a in range(4)])],
    "C3D10": list(_tetrahedra()),
    "S4": [SQUARE],
    "S4R": [SQUARE],
    "S8R": [_with_middles(SQUARE, RING)],
    "S3": [SQUARE[:3], [SQUARE[0], *SQUARE[2:]]],
    "B31": [SQUARE[:2]],
    "B32": [[(0, 0, 0), (1, 0, 0), (2, 0, 0)]],
}


@dataclass
class Mesh:
    """The `cards` of a mesh, the `number` of the node at each point in half cells, and its `mass`."""

    cards: str
    number: dict
    mass: float

    def at(self, x):
        """The nodes that lie `x` cells from the root."""
        return [node for point, node in self.number.items() if point[0] == 2 * x]

    def held(self, x=0, freedoms="1, 3"):
        return "*BOUNDARY\n" + "".join(f"{node}, {freedoms}\n" for node in self.at(x))


def mesh(kind, cells=(6, 2, 2), place=lambda x, y, z: (x, y, z)):
    """A block, plate or beam of that many cells, whose points `place` may move."""
    dimension = {"C": 3, "S": 2, "B": 1}[kind[0]]
    cells = (*cells[:dimension], 1, 1)[:3]
    elements = [
        [tuple(map(int, 2 * np.array(cell) + point)) for point in element]
        for cell in np.ndindex(*cells)
        for element in ELEMENTS[kind]
    ]
    number = {point: node for node, point in enumerate(sorted(set(itertools.chain(*elements))), 1)}
    cards = "*NODE, NSET=ALL\n"
    for point, node in number.items():
        cards += f"{node}, " + ", ".join(f"{x:.12g}" for x in place(*np.multiply(point, CELL / 2))) + "\n"
    cards += f"*ELEMENT, TYPE={kind}, ELSET=E\n"
    for index, element in enumerate(elements, 1):
        fields = [str(index), *(str(number[point]) for point in element)]
        cards += ",\n".join(", ".join(fields[start : start + 16]) for start in range(0, len(fields), 16)) + "\n"
    section = {
        3: "*SOLID SECTION, ELSET=E, MATERIAL=S\n",
        2: f"*SHELL SECTION, ELSET=E, MATERIAL=S\n{THICKNESS}\n",
        1: f"*BEAM SECTION, ELSET=E, MATERIAL=S, SECTION=RECT\n{THICKNESS}, {THICKNESS}\n0., 0., 1.\n",
    }[dimension]
    mass = DENSITY * np.prod(cells) * CELL**dimension * THICKNESS ** (3 - dimension)
    return Mesh(cards + STEEL + section, number, mass)


def run(job, cards, step):
    """Run one step, and return the numbers of each line of nodal results, without the node."""
    job = Path(job)
    job.with_suffix(".inp").write_text(f"{cards}*STEP, INC=1000\n{step}\n*END STEP\n")
    done = subprocess.run(
        ["ccx", job.name], cwd=job.parent, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=100
    )
    assert "*ERROR" not in done.stdout, done.stdout
    lines = map(str.split, job.with_suffix(".dat").read_text().splitlines())
    return np.array([[float(x) for x in words[1:] if x != "L"] for words in lines if words and words[0].isdigit()])

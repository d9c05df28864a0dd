"""Whether a triangular matrix is half of a symmetric one, judged from the whole model.

Many programs store one triangle and do not say so. But some matrices are triangular: the lumped mass of a structure
with a fluid, or the stiffness of a bearing with one cross term.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from pmsrom.errors import InputError
from pmsrom.io.entries import ASSEMBLY_ROUNDING, first_mirror_image, mirrored, sides, triangle
from pmsrom.io.stored import Matrix, Stored

Mirror: TypeAlias = bool | Literal["never"]

MIRROR, NO_MIRROR = "--mirror (mirror=True in Python)", '--no-mirror (mirror="never" in Python)'
# With a unit diagonal, entries rounded to four digits move an eigenvalue by less than this.
ROUNDED_EIGENVALUE = 0.01
# Enough to find an eigenvalue that is negative by a few percent of the largest.
LANCZOS_STEPS = 30


@dataclass(frozen=True)
class Square:
    """One of a model's square matrices, as its file has it."""

    role: str
    stored: Stored
    matrix: Matrix

    @property
    def by_node(self) -> bool:
        """Whether it is in Abaqus's node format, which keeps a symmetric matrix as a triangle."""
        return self.stored.labels is not None and not self.stored.punched

    @property
    def family(self) -> str:
        """Files of one family are likely to come from one writer, who treats all matrices alike."""
        stored = self.stored
        return "PETSc" if stored.blocked else "full" if stored.sized or stored.punched else "list"

    @cached_property
    def half(self) -> sp.coo_matrix | None:
        """The entries that may stand for a symmetric matrix, if there are no others."""
        if self.by_node:
            # Abaqus's triangle follows its own order of the unknowns, so it may lie on both sides of the diagonal.
            return self.matrix if any(sides(self.matrix)) and not self._lists_a_pair else None
        half = triangle(self.matrix, self.stored.blocked)
        return None if half is None else sp.coo_matrix(half)

    @property
    def _lists_a_pair(self) -> bool:
        return first_mirror_image(self.matrix.row, self.matrix.col) is not None

    @property
    def in_full_format(self) -> bool:
        """Whether the file has a place for each entry of the other triangle, and leaves it zero."""
        return self.family == "full" or (self.family == "list" and self._lists_a_pair)

    @cached_property
    def _couplings(self) -> sp.coo_matrix:
        entries = sp.coo_matrix(self.half)
        kept = (entries.row != entries.col) & (entries.data != 0)
        return sp.coo_matrix((entries.data[kept], (entries.row[kept], entries.col[kept])), shape=entries.shape)

    @cached_property
    def assembled(self) -> bool:
        """Whether the entries join unknowns as elements do.

        In a mesh's triangle some unknown both acts on another and is acted on. Cross terms and the coupling of two
        fields lead from one set of unknowns to a second, and no further. A lone dashpot shows by its equal entries.
        """
        couplings, diagonal = self._couplings, self.matrix.diagonal()
        dashpots = (diagonal[couplings.row] == -couplings.data) & (diagonal[couplings.col] == -couplings.data)
        return bool(np.isin(couplings.row, couplings.col).any() or (self.role == "damping" and dashpots.all()))

    @cached_property
    def semidefinite(self) -> bool:
        """Whether the mirrored matrix may be semidefinite, but for the rows of constraints."""
        sign = -1 if self.role == "A" else 1
        couplings, diagonal = self._couplings, sign * self.matrix.diagonal()
        # A motion without stiffness or mass, such as a shell's drilling, has a row of rounding errors of any sign.
        noise = ASSEMBLY_ROUNDING * abs(couplings.data).max(initial=0)
        bare = (diagonal[couplings.row] == 0) | (diagonal[couplings.col] == 0)
        if self.role not in ("K", "A") and (abs(couplings.data[bare]) > noise).any():
            return False
        scale = sp.diags(np.where(diagonal > noise, diagonal, np.inf) ** -0.5)
        return _lowest_ritz_value(sign * scale @ mirrored(couplings) @ scale) > -1 - ROUNDED_EIGENVALUE

    @property
    def like_a_stored_triangle(self) -> bool:
        return self.half is not None and not self.stored.declared and self.assembled and self.semidefinite


def completed(squares: Sequence[Square], mirror: Mirror, notes: list[str]) -> dict[str, Matrix]:
    """The matrices by role, each mirrored if it is half of a symmetric one. The `notes` gain what was decided."""
    matrices = {square.role: square.matrix for square in squares}
    if mirror == "never":
        return matrices
    for square in (one for one in squares if one.half is not None):
        origin = square.stored.origin
        if mirror or square.role == "energy":
            is_half, note = True, f"{origin} holds one triangle, which was mirrored."
        elif square.stored.declared:
            continue
        elif square.role in ("A", "E") and not square.by_node:
            # A cascade or a Schur form is an ordinary first-order model.
            is_half, note = False, f"{origin} is triangular and was taken as it is; pass --mirror if it is symmetric."
            if square.family == "full":
                continue
        else:
            is_half, note = _judge(square, [one for one in squares if one is not square])
        notes.append(note)
        if is_half:
            matrices[square.role] = mirrored(square.half)
    return matrices


def _judge(square: Square, others: list[Square]) -> tuple[bool, str]:
    """Whether to mirror, and the note that says so."""
    origin, peers = square.stored.origin, [one for one in others if one.family == square.family]
    whole = next((one.stored.origin for one in peers if one.half is None and all(sides(one.matrix))), None)
    beside_triangles = not whole and any(one.like_a_stored_triangle for one in peers)
    signs = {
        "its format holds every entry": square.in_full_format,
        f"{whole} holds both triangles": whole,
        "it has only cross terms, which join no unknowns as elements do": not square.assembled,
        "mirrored it would be indefinite": not square.semidefinite,
    }
    against = [sign for sign, holds in signs.items() if holds]
    if not against:
        return True, f"{origin} holds one triangle, which was mirrored."
    reasons = ", and ".join(against)
    is_half = square.like_a_stored_triangle or beside_triangles or len(against) == 1
    if square.role == "damping":
        ways = f"Pass {MIRROR} if it is symmetric, or {NO_MIRROR} to take every matrix as it is"
        if not square.matrix.diagonal().any() and (beside_triangles or not (square.in_full_format or whole)):
            raise InputError(
                f"{origin} is one triangle with a zero diagonal; if it is skew, give both triangles. {ways}"
            )
        # Unlike a mass or a stiffness, a damping matrix is often unsymmetric throughout.
        if is_half and square.in_full_format and whole:
            raise InputError(f"{origin} looks like one triangle of a symmetric matrix, but {reasons}. {ways}")
    if is_half:
        return True, (
            f"{origin} is triangular, and the files do not settle whether it is half of a symmetric matrix. It was "
            f"mirrored, although {reasons}. If it is meant as it stands, the result is WRONG: pass {NO_MIRROR}. "
            "To confirm the mirroring, pass --mirror."
        )
    return False, f"{origin} is triangular and was taken as it is, since {reasons}. If it is symmetric, pass {MIRROR}."


def _lowest_ritz_value(matrix: sp.spmatrix) -> float:
    """An upper bound on the lowest eigenvalue of a symmetric matrix, at a fixed cost."""
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector, previous = vector / la.norm(vector), np.zeros_like(vector)
    diagonal, beside = [], [0.0]
    for _ in range(min(LANCZOS_STEPS, len(vector))):
        image = matrix @ vector - beside[-1] * previous
        diagonal.append(vector @ image)
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if not np.isfinite(beside[-1]):
            return -np.inf
        if not beside[-1]:
            break
        vector, previous = image / beside[-1], vector
    return float(la.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[0])

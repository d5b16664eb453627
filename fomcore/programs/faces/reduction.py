"""Narrow the face of one side step by step, and restrict its program to that face."""

import numpy as np
from scipy import sparse

from ...checker.faces import Face
from ...engines.interior.presolve import substituted
from ...problems.conic import ConicProgram
from ...storage import rows
from ...storage.affine_hull import AffineHull
from . import auxiliary, structure
from .null_vectors import Narrowing
from .side_programs import SideProgram

# Each narrowing drops at least one row, but a long chain of them is not worth its time.
MOST_STRUCTURAL_STEPS = 50


class FacialReduction:
    """`program` is the side's program on `face`, with the same variables and the same cones.

    The rows that the face drops are held there as rows of the identity.
    """

    def __init__(self, side: SideProgram) -> None:
        self.side = side
        self.face = Face.whole(side.program.cones)
        self.program = side.program
        self._hull = AffineHull(side.program.equalities)

    def narrow_by_structure(self) -> bool:
        """As far as the equalities imply by themselves. Returns whether the face has changed."""
        before = self.face
        for _ in range(MOST_STRUCTURAL_STEPS):
            guesses = structure.narrowings(
                self.program, self._hull, self.face, self.side.may_combine
            )
            if not any(self._accept(narrowing) for narrowing in guesses):
                break
        return self.face is not before

    def narrow_by_auxiliary_program(self, solve: auxiliary.Solver) -> bool:
        """Returns whether it has found a smaller face."""
        guesses = auxiliary.narrowings(self.program, self.face, self.side.may_combine, solve)
        if not any(self._accept(narrowing) for narrowing in guesses):
            return False
        self.narrow_by_structure()
        return True

    def _accept(self, narrowing: Narrowing) -> bool:
        """Move to the smaller face, unless the equalities have no solution there."""
        if not narrowing:
            return False
        face = narrowing.applied_to(self.face)
        program = restricted(self.side.program, face)
        hull = AffineHull(program.equalities)
        if not hull.follows_from_basis.all():
            return False
        self.face = face
        self.program = program
        self._hull = hull
        return True


def restricted(program: ConicProgram, face: Face) -> ConicProgram:
    """With the face's equalities, in floating point, and with the identity in the dropped rows."""
    table = program.constraints
    equalities = [program.equalities, table[np.flatnonzero(face.zero_entries)]]
    if face.combinations:
        equalities.append(substituted(face.equation_matrix, table))
    placeholders = np.flatnonzero(face.dropped & (face.cones.identity > 0))
    constant_column = np.full(placeholders.size, program.m)
    ones = sparse.csr_array(
        (np.ones(placeholders.size), (placeholders, constant_column)), table.shape
    )
    kept = rows.scaled(table, 1.0 - face.dropped)
    stacked = sparse.vstack(equalities, format="csr")
    return ConicProgram(program.cost, rows.tidy(kept + ones), stacked, program.cones)

"""Faces of the cones, which give a side with no strictly feasible point a relative interior.

A face is stated by linear equalities on the cones' entries. Some rows vanish: a *row* is a diagonal
entry with all the entries that belong to it. Other rows of a block are *combinations* of the rest.
A point that meets those equalities lies in the cones, if it does so with all those rows set to 0
(Lemma 34 of docs/bounds.md). So any face may be guessed: a wrong one can only cost a bound.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array

from ..host.arrays import Array
from ..problems.cones import Cones
from ..storage.rationals import ExactRow, heads_and_tails

NOT_LISTED = -1  # in place of an entry that its block does not list


class Combination(NamedTuple):
    """A row of a block is Σ coefficients[i]·(row i). Rows count through all the blocks."""

    row: int
    coefficients: dict[int, fmpq]


class Equation(NamedTuple):
    """Σ terms[k]·(entry k) = 0. It defines the entry `pivot`, whose coefficient is 1."""

    pivot: int
    terms: ExactRow


@dataclass(frozen=True, eq=False)
class Face:
    """`vanishing` marks diagonal entries. A combination uses no row that an earlier one defines."""

    cones: Cones
    vanishing: Array
    combinations: tuple[Combination, ...] = ()

    @classmethod
    def whole(cls, cones: Cones) -> "Face":
        """The face that drops no row. It proves nothing."""
        return cls(cones, np.zeros(cones.size, bool))

    @cached_property
    def is_whole(self) -> bool:
        """Whether it drops no row, so that Lemma 34 is not needed."""
        return not (self.combinations or self.vanishing.any())

    @cached_property
    def zero_entries(self) -> Array:
        """A mask of the entries in vanishing rows (Lemma 34)."""
        return self._in_rows(self.vanishing)

    @cached_property
    def dropped(self) -> Array:
        """A mask of the entries in vanishing rows and in combinations (Lemma 34)."""
        diagonal = self.vanishing.copy()
        diagonal[self.cones.diagonal[[row for row, _ in self.combinations]]] = True
        return self._in_rows(diagonal)

    def _in_rows(self, diagonal: Array) -> Array:
        """A mask of the entries that belong to these diagonal ones. It proves nothing."""
        of_row, of_column = self.cones.diagonal_pairs
        return diagonal[of_row] | diagonal[of_column]

    @cached_property
    def equations(self) -> list[Equation]:
        """Those of the combinations (Lemma 34).

        Beside its pivot, each uses only kept entries and the pivots of later equations.
        """
        entries_in_row = self._entries_by_row()
        defined: set[int] = set()
        equations = []
        for row, coefficients in self.combinations:
            if row in coefficients or defined & {row, *coefficients}:
                raise ValueError("a face's combinations must not be circular")
            if self.vanishing[self.cones.diagonal[row]]:
                raise ValueError("a row of a face cannot both vanish and be a combination")
            by_column: dict[int, ExactRow] = defaultdict(dict)
            factors = {row: fmpq(1)} | {i: -value for i, value in coefficients.items()}
            for i, factor in factors.items():
                for column, entry in entries_in_row[i].items():
                    by_column[column][entry] = factor
            # The diagonal entry comes first, since it uses the others of its row.
            for column in sorted(by_column.keys() - defined, key=lambda column: column != row):
                pivot = entries_in_row[row].get(column, NOT_LISTED)
                equations.append(Equation(pivot, by_column[column]))
            defined.add(row)
        return equations

    def _entries_by_row(self) -> dict[int, dict[int, int]]:
        """For each row of a combination, its entries' positions by column. It proves nothing."""
        cones = self.cones
        used = [i for row, coefficients in self.combinations for i in (row, *coefficients)]
        by_row: dict[int, dict[int, int]] = {i: {} for i in used}
        for first, second in ((cones.rows, cones.columns), (cones.columns, cones.rows)):
            chosen = np.flatnonzero(np.isin(first, used))
            positions = (cones.first_semidefinite + chosen).tolist()
            places = zip(first[chosen].tolist(), second[chosen].tolist(), positions, strict=True)
            for row, column, position in places:
                by_row[row][column] = position
        return by_row

    @cached_property
    def equation_matrix(self) -> csr_array:
        """The equations of Lemma 34 in doubles, with a column for each entry."""
        terms = [equation.terms for equation in self.equations]
        starts = np.cumsum([0, *map(len, terms)])
        columns = np.array([entry for row in terms for entry in row], int)
        values, _ = heads_and_tails([value for row in terms for value in row.values()])
        return csr_array((values, columns, starts), (len(terms), self.cones.size))

    def change_bounds(self, of_zero_entries: Array, of_equations: Array) -> Array | None:
        """At least how far each entry must move onto the face, if its equalities miss by these.

        Only dropped entries move (Lemma 35). None if one would have to that is not listed.
        """
        changes = np.zeros(self.cones.size)
        changes[self.zero_entries] = of_zero_entries
        matrix = abs(self.equation_matrix)
        for k in reversed(range(len(self.equations))):
            stored = slice(matrix.indptr[k], matrix.indptr[k + 1])
            change = of_equations[k] + matrix.data[stored] @ changes[matrix.indices[stored]]
            pivot = self.equations[k].pivot
            if change and pivot == NOT_LISTED:
                return None
            if change and not self.zero_entries[pivot]:
                changes[pivot] = 1.01 * change
        return changes

    def moved_onto(self, entries: list[fmpq]) -> list[fmpq]:
        """Exactly the point of the face that has these kept entries (Lemma 35)."""
        moved = list(entries)
        for entry in np.flatnonzero(self.zero_entries).tolist():
            moved[entry] = fmpq(0)
        for pivot, terms in reversed(self.equations):
            if pivot != NOT_LISTED:
                moved[pivot] -= sum(value * moved[entry] for entry, value in terms.items())
        return moved

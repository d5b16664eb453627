"""Sparse tables of affine functions, known both in doubles and exactly.

Each row multiplies (z, 1), so the last column holds the constants. γ_k bounds the relative error of
k roundings. The lemmas are those of docs/bounds.md.
"""

from dataclasses import dataclass, field

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.sparse import csr_array

from ..host.arrays import Array
from ..storage import rows
from ..storage.rationals import ExactRow, add_multiple, exact_value, heads_and_tails, rational
from .operators import Product, compensated_product
from .rounding import UNDERFLOW, gamma


@dataclass(frozen=True, eq=False)
class ExactTable:
    """Each row is exactly that of head + tail, or else the one that `long_rows` holds.

    The head is the rounding of the exact table, and the tail the rounding of what that leaves.
    """

    head: csr_array
    tail: csr_array | None = None
    long_rows: dict[int, ExactRow] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, exact_rows: list[ExactRow], width: int) -> "ExactTable":
        """From the exact equalities of a face (Lemma 34)."""
        starts = np.cumsum([0, *map(len, exact_rows)])
        columns = np.array([column for row in exact_rows for column in row], int)
        heads, tails = heads_and_tails([value for row in exact_rows for value in row.values()])
        shape = (len(exact_rows), width)
        head = rows.tidy(csr_array((heads, columns, starts), shape))
        tail = rows.tidy(csr_array((tails, columns, starts), shape))
        return cls(head, tail if tail.nnz else None, dict(enumerate(exact_rows)))

    @classmethod
    def stacked(cls, tables: list["ExactTable"]) -> "ExactTable":
        """One below another. It proves nothing."""
        head = sparse.vstack([table.head for table in tables], format="csr")
        tail = None
        if any(table.tail is not None for table in tables):
            tails = [csr_array(t.head.shape) if t.tail is None else t.tail for t in tables]
            tail = sparse.vstack(tails, format="csr")
        long_rows: dict[int, ExactRow] = {}
        first = 0
        for table in tables:
            long_rows |= {first + i: row for i, row in table.long_rows.items()}
            first += table.count
        return cls(head, tail, long_rows)

    @property
    def count(self) -> int:
        """Of its rows. It proves nothing."""
        return self.head.shape[0]

    def only(self, chosen: Array) -> "ExactTable":
        """The rows with these indices. It proves nothing."""
        long_rows = {}
        if self.long_rows:
            old_and_new = zip(chosen.tolist(), range(chosen.size), strict=True)
            long_rows = {
                new: self.long_rows[old] for old, new in old_and_new if old in self.long_rows
            }
        tail = None if self.tail is None else self.tail[chosen]
        return ExactTable(self.head[chosen], tail, long_rows)

    def split_off_last(self) -> tuple["ExactTable", "ExactTable"]:
        """All rows but the last, and the last, of a table without long rows. It proves nothing."""
        if self.tail is None:
            return ExactTable(self.head[:-1]), ExactTable(self.head[-1:])
        return ExactTable(self.head[:-1], self.tail[:-1]), ExactTable(
            self.head[-1:], self.tail[-1:]
        )

    def exact_row(self, i: int) -> ExactRow:
        """For Lemma 24. It is a copy, which the caller may change."""
        if i in self.long_rows:
            return dict(self.long_rows[i])
        row = _row_of(self.head, i)
        if self.tail is not None:
            add_multiple(row, fmpq(1), _row_of(self.tail, i))
        return row

    def exact_values_at(self, point: list[fmpq]) -> list[fmpq]:
        """For Lemma 24. `point` ends with the 1 that the constants multiply."""
        return [exact_value(self.exact_row(i), point) for i in range(self.count)]

    def values_at(self, point: Array, point_tail: Array | None = None) -> Product:
        """An enclosure of the rows at point + point_tail, from compensated sums (Lemma 2).

        Both tails are of the size of a rounding, so plain sums are enough for them.
        """
        head = self.head
        extended = np.append(point, 1.0)
        values = compensated_product(head, extended)
        entry_counts = np.diff(head.indptr)
        rounding = gamma(entry_counts + 2.0)
        magnitudes = rows.absolute(head)
        errors = (
            gamma(2) * np.abs(values)
            + np.square(rounding) * (magnitudes @ np.abs(extended))
            + UNDERFLOW * (entry_counts > 0)
        )
        if point_tail is not None:
            point_tail = np.append(point_tail, 0.0)
            values = values + head @ point_tail
            errors += gamma(2) * np.abs(values) + rounding * (magnitudes @ np.abs(point_tail))
        if self.tail is not None:
            values = values + self.tail @ extended
            # The spare roundings cover the tail's own, and its product with the point's tail.
            tail_terms = rows.absolute(self.tail) @ np.abs(extended)
            errors += gamma(2) * np.abs(values) + gamma(entry_counts + 6.0) * tail_terms
        return Product(values, errors)

    def values_near(self, point: Array, radii: Array) -> Product:
        """An enclosure of the rows at all points within the radii of this one (Lemma 21)."""
        values, errors = self.values_at(point)
        if not radii.any():
            return Product(values, errors)
        return Product(values, errors + 1.01 * (rows.absolute(self.head) @ np.append(radii, 0.0)))


def _row_of(matrix: csr_array, i: int) -> ExactRow:
    """One row in rationals, for Lemma 24."""
    stored = slice(matrix.indptr[i], matrix.indptr[i + 1])
    entries = zip(matrix.indices[stored].tolist(), matrix.data[stored].tolist(), strict=True)
    return {column: rational(value) for column, value in entries if value}

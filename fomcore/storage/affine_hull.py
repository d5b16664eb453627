"""The solutions of linear equalities table·(x, 1) = 0, in floating point. It proves nothing."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..host.arrays import Array
from . import rank, rows

# The Gram matrix of rows of size 1 is shifted by the first of these that lets it factorise.
GRAM_SHIFTS = (0.0, *np.geomspace(1e-15, 1, 16))
REFINEMENTS = 4
NEGLIGIBLE_RESIDUAL = 1e-12  # relative to a row's terms


class AffineHull:
    """`basis` has the indices of independent rows. The hull is that of those rows alone."""

    def __init__(self, table: csr_array, basis: Array | None = None) -> None:
        self._table = table
        self._sizes = rows.row_sizes(table)
        if basis is None:
            basis = np.flatnonzero(rank.independent_rows(table[:, :-1]))
        self.basis: Array = basis

    @cached_property
    def _scales(self) -> Array:
        coefficients = self._table[self.basis][:, :-1]
        return 1 / rows.row_sizes(coefficients)

    @cached_property
    def _rows(self) -> csr_array:
        return rows.scaled(self._table[self.basis], self._scales)

    @cached_property
    def _coefficients(self) -> csr_array:
        return self._rows[:, :-1]

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        gram = rows.row_gram(self._coefficients)
        solvers = (rows.shifted_solver(gram, shift) for shift in GRAM_SHIFTS)
        return next(solve for solve in solvers if solve is not None)  # the last shift cannot fail

    def nearest(self, x: Array) -> Array:
        for _ in range(REFINEMENTS if self.basis.size else 0):
            x = x - self._solve(self._rows @ np.append(x, 1.0)) @ self._coefficients
        return x

    def samples(self, count: int) -> Array:
        """Random points of size about 1, or as near to that as the hull allows; one in each row."""
        starts = np.random.default_rng(0).standard_normal((count, self._table.shape[1] - 1))
        return np.array([self.nearest(start) for start in starts])

    def _relative_residuals(self, x: Array) -> Array:
        """Of all the rows, each over the sum of its terms and its largest number."""
        point = np.append(x, 1.0)
        terms = rows.absolute(self._table) @ np.abs(point) + self._sizes
        return (self._table @ point) / np.maximum(terms, 1e-300)

    @cached_property
    def follows_from_basis(self) -> Array:
        """For each row, whether it holds at a random point of the hull."""
        (sample,) = self.samples(1)
        return np.abs(self._relative_residuals(sample)) <= NEGLIGIBLE_RESIDUAL

    def combinations_for(self, indices: Array) -> Array:
        """Multipliers for each of these rows: 1 for it, and for the basis those that cancel it."""
        multipliers = np.zeros((indices.size, self._table.shape[0]))
        multipliers[np.arange(indices.size), indices] = 1.0
        for _ in range(REFINEMENTS if self.basis.size else 0):
            remainders = (multipliers @ self._table)[:, :-1]
            corrections = self._solve(self._coefficients @ remainders.T)
            multipliers[:, self.basis] -= self._scales * corrections.T
        return multipliers

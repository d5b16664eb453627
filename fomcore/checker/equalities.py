"""A proof that linear equalities, independent or not, have an exact solution near a given point.

The equalities are table·(z, 1) = 0. `projection` proves a solution of independent rows, in floating
point. Where the rows depend on each other, some are chosen as a *basis*, and the others must hold
by themselves. Floating point shows only that they *miss* by very little. Whether they miss at all
is decided by their exact multipliers, or else by an exact solution of the basis.
The lemmas are those of docs/bounds.md.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..host import memory
from ..host.arrays import Array
from ..storage import rank, rows
from ..storage.affine_hull import AffineHull
from ..storage.elimination import Elimination, TooDear
from ..storage.rationals import add_multiple, nearest_double, rational
from .dependence import are_combinations
from .projection import Projector
from .rounding import UNDERFLOW, gamma
from .tables import ExactTable

LEAST_FREEDOM = 1e-30  # relative to the largest; it keeps every weight positive
WEIGHT_POWERS = (0.5, 0.2, 0.0)  # of the freedom, tried in turn
# Misses of these relative sizes are shared among the rows, if there are not too many.
SHARED_FROM = 2e-14
SHARED_UP_TO = 1e-9
MOST_SHARED = 100


class Solution(NamedTuple):
    """Some z has |z − point| ≤ radii, and |table·(z, 1)| ≤ misses, entry by entry.

    The misses are None where z is a solution. z is much nearer still to point + tail.
    """

    point: Array
    tail: Array
    radii: Array
    misses: Array | None = None
    may_be_exact: bool = False  # whether exact arithmetic could show the misses to be 0
    targets: Array | None = None  # the values of the basis at z, unless they are 0


class Equalities:
    """`sizes` are those of the terms that each row was summed from, if any was."""

    def __init__(self, table: ExactTable, sizes: Array | None = None) -> None:
        self._table = table
        self._sizes = sizes
        self._originals = _originals(table)
        is_needed = (self._originals == np.arange(table.count)) & (np.diff(table.head.indptr) > 0)
        self._basis = np.flatnonzero(is_needed)
        self._others = np.empty(0, int)
        self._has_chosen_basis = False
        # A row that has cancelled to noise would look independent once it is scaled to length 1.
        if sizes is not None or self._basis.size >= table.head.shape[1]:
            self._choose_basis()

    def _choose_basis(self) -> None:
        """Split the rows into independent ones and others, unless those follow (Lemma 24)."""
        needed = self._basis
        sizes = None if self._sizes is None else self._sizes[needed]
        is_independent = rank.independent_rows(self._table.head[needed][:, :-1], sizes)
        self._basis = needed[is_independent]
        self._others = needed[~is_independent]
        self._has_chosen_basis = True
        is_in_doubles = self._table.tail is None
        if self._others.size and is_in_doubles:
            if are_combinations(self._table.head, self._basis, self._others):
                self._others = np.empty(0, int)

    def solution_near(self, point: Array, freedom: Array) -> Solution | None:
        """From any point, one that is proved to lie next to a solution of the basis (Lemma 23).

        `freedom` says roughly how far each entry could move. It only chooses among the solutions.
        """
        if not (self._basis.size or self._others.size):
            return Solution(point, np.zeros(point.size), np.zeros(point.size))
        try:
            projector = self._projector(freedom)
            if projector is None and not self._has_chosen_basis:
                self._choose_basis()
                projector = self._projector(freedom)
        except memory.NotEnoughMemory:  # as where one unknown is in every row
            projector = None
        no_targets = np.zeros(self._table.count)
        if projector is None:  # floating point cannot prove the basis independent
            return self.made_exact(Solution(point, 0 * point, 0 * point))
        solution = self._projected(projector, point, no_targets)
        targets = self._shared_misses(solution)
        return solution if targets is None else self._projected(projector, point, targets)

    def _projector(self, freedom: Array) -> Projector | None:
        """One whose rows are proved independent (Lemma 22), or None."""
        is_whole = self._basis.size == self._table.count
        basis = self._table if is_whole else self._table.only(self._basis)
        # Very uneven weights can make independent rows look dependent, so more even ones come next.
        relative_freedom = np.clip(freedom / freedom.max(initial=1e-300), LEAST_FREEDOM, 1.0)
        for power in WEIGHT_POWERS:
            projector = Projector(basis, relative_freedom**power)
            if projector.full_rank is not None:
                return projector
        return None

    def _projected(self, projector: Projector, point: Array, targets: Array) -> Solution:
        """Where each row of the basis has the value of its target (Lemma 23)."""
        near = projector.solution_near(point, targets[self._basis])
        if not self._others.size:
            return Solution(*near)
        values, errors = self._table.only(self._others).values_near(near.point, near.radii)
        misses = np.abs(targets)
        misses[self._others] = 1.01 * (np.abs(values) + errors)
        # A copy misses as its original does, times the power of 2 between them.
        sizes = rows.row_sizes(self._table.head)
        misses = misses[self._originals] * (sizes / np.where(sizes > 0, sizes[self._originals], 1))
        if targets.any():
            return Solution(*near, misses, targets=targets)
        return Solution(*near, misses, may_be_exact=bool((np.abs(values) <= errors).all()))

    def _shared_misses(self, solution: Solution) -> Array | None:
        """Values for the basis that share a few large misses among all rows. It proves nothing.

        A row that depends on thousands of others misses by the sum of all their roundings.
        """
        if solution.misses is None or solution.may_be_exact:
            return None
        head = self._table.head
        relative = solution.misses / np.maximum(rows.row_sizes(head), 1e-300)
        large = self._others[relative[self._others] > SHARED_FROM]
        if not 0 < large.size <= MOST_SHARED or relative.max() > SHARED_UP_TO:
            return None
        # Each combination of the rows has the same value wherever the basis misses by little.
        combinations = self._hull.combinations_for(large)
        values, _ = self._table.values_at(solution.point, solution.tail)
        targets, *_ = np.linalg.lstsq(combinations, values[large])
        return targets

    @cached_property
    def _hull(self) -> AffineHull:
        """Of the basis, in floating point. It proves nothing."""
        return AffineHull(self._table.head, self._basis)

    def made_exact(self, solution: Solution) -> Solution | None:
        """The rounding of an exact solution of the basis, with its true misses (Lemma 24)."""
        exact = self.exact_solution(solution)
        if exact is None:
            return None
        try:
            point = [nearest_double(value) for value in exact[:-1]]
            tail = [nearest_double(v - rational(p)) for v, p in zip(exact, point, strict=False)]
            residuals = self._table.exact_values_at(exact)
            misses = np.array([_at_least(residual) for residual in residuals])
        except OverflowError:
            return None
        is_rounded = np.array([v != rational(p) for v, p in zip(exact, point, strict=False)])
        radii = (gamma(1) * np.abs(point) + UNDERFLOW) * is_rounded
        return Solution(np.array(point), np.array(tail), radii, misses if misses.any() else None)

    def exact_solution(self, solution: Solution) -> list[fmpq] | None:
        """A solution of the basis next to this one, and then 1. It proves nothing.

        It returns None if that is too dear.
        """
        has_targets = solution.targets is not None
        elimination = self._eliminate(solution.targets) if has_targets else self._elimination
        if elimination is None:
            return None
        pairs = zip(solution.point.tolist(), solution.tail.tolist(), strict=True)
        start = [rational(head) + rational(tail) for head, tail in pairs]
        try:
            return elimination.solution_near([*start, fmpq(1)])
        except TooDear:
            return None

    @cached_property
    def _elimination(self) -> Elimination | None:
        """For the basis without targets. It proves nothing."""
        return self._eliminate(None)

    def _eliminate(self, targets: Array | None) -> Elimination | None:
        """None if that is too dear. It proves nothing."""
        constant_column = self._table.head.shape[1] - 1
        basis = [self._table.exact_row(i) for i in self._basis.tolist()]
        if targets is not None:
            for row, target in zip(basis, targets[self._basis].tolist(), strict=True):
                add_multiple(row, -rational(target), {constant_column: fmpq(1)})
        try:
            return Elimination(basis, constant_column)
        except (TooDear, OverflowError):
            return None


def _originals(table: ExactTable) -> Array:
    """For each row, the first of which it is an exact copy, or else itself (Lemma 24)."""
    originals = rows.first_copies(table.head)
    if table.tail is None:
        return originals
    has_tail = np.diff(table.tail.indptr) > 0
    return np.where(has_tail | has_tail[originals], np.arange(table.count), originals)


def _at_least(value: fmpq) -> float:
    """At least its absolute value, and 0 only for 0, as Lemma 35 needs."""
    return 1.01 * abs(nearest_double(value)) + UNDERFLOW if value else 0.0

"""A proof that one side of a program has a feasible point near a given one, on a given face.

Both sides have one shape. Their unknowns meet linear equalities, and have an *image* that lies in
the cones: the slack G·x̄ for the program, and z itself for its dual. The feasible point is seldom
computed. It is proved to lie within small *radii* of one that is.

Equalities that depend on each other only up to rounding have no such solution. With *cleaning*,
their constants are changed by what they miss. Those are constants of the constraints for the
program, and costs for its dual, so that neither side disturbs the other's feasibility. The lemmas
are those of docs/bounds.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..host.arrays import Array
from ..storage import rows
from ..storage.rationals import ExactRow, add_multiple
from .cones import ConeChecker
from .equalities import Equalities, Solution
from .faces import Face
from .operators import Product
from .rounding import UNDERFLOW, Interval, above, below
from .tables import ExactTable

LARGEST_POINT = 1e150  # of an entry of a point; compensated products of larger ones could overflow
MOST_DATA_CHANGE = 1e-13  # by cleaning, relative to the size of each constraint
# No rounding leaves a miss this small. It comes from a coefficient that is tiny, and is meant.
LEAST_DATA_CHANGE = 1e-60


class Change(NamedTuple):
    """A number for each of a side's equalities, and for each entry of its image."""

    equalities: Array
    entries: Array


@dataclass(frozen=True, eq=False)
class Feasible:
    """A feasible point lies within `radii` of `point`, once the constants move by `change`."""

    objective: Interval
    point: Array
    radii: Array
    change: Change | None
    data_change: float  # the largest change, relative to the size of its constraint
    face: Face
    # The point in rationals, followed by 1; or None if that is too dear. It is not checked.
    exact: Callable[[], list[fmpq] | None]

    @property
    def magnitudes(self) -> Array:
        """At least the size of each entry of the feasible point, for Lemma 35."""
        return np.abs(self.point) + self.radii


class Attempt(NamedTuple):
    moved: Array  # the point, as it was moved onto the equalities
    feasible: Feasible | None


class Side:
    """One side, on one face. `image` is None for the dual, whose first unknowns are z.

    `sizes` gives the size of each constraint, against which a cleaning is judged. It is None if the
    data must stay as they are.
    """

    def __init__(
        self,
        objective: ExactTable,
        equalities: ExactTable,
        image: ExactTable | None,
        face: Face,
        sizes: Callable[[], Change] | None,
    ) -> None:
        self._objective = objective
        self._stated_equalities = equalities
        self._image = image
        self._face = face
        self._sizes = sizes
        self._cones = ConeChecker(face.cones, dual=image is None)
        self._equalities = self._with_equalities_of_face()

    def _with_equalities_of_face(self) -> Equalities:
        """The side's own, then a slack's zero entries, then the combinations' (Lemma 34)."""
        face = self._face
        tables = [self._stated_equalities]
        if face.is_whole:
            return Equalities(tables[0])
        if self._image is None:  # a zero entry of z is simply left out
            tables[0] = _without_columns(tables[0], face.zero_entries)
        else:
            tables.append(self._image.only(np.flatnonzero(face.zero_entries)))
        if not face.combinations:
            return Equalities(ExactTable.stacked(tables))

        sizes = [_row_sizes(table) for table in tables]
        entry_sizes = np.ones(face.cones.size) if self._image is None else _row_sizes(self._image)
        sizes.append(abs(face.equation_matrix) @ entry_sizes)
        tables.append(ExactTable.from_rows(self._combination_rows(), tables[0].head.shape[1]))
        return Equalities(ExactTable.stacked(tables), np.concatenate(sizes))

    def _combination_rows(self) -> list[ExactRow]:
        """Exactly the face's equations, in the side's unknowns (Lemma 34)."""
        face = self._face
        if self._image is None:
            if not all(
                batch.is_full or not _has_combination(face, batch.entries)
                for batch in face.cones.batches
            ):
                raise ValueError("a combination needs every entry of its dual block")
            is_zero = face.zero_entries.tolist()
            return [
                {k: a for k, a in terms.items() if not is_zero[k]} for _, terms in face.equations
            ]
        entries = {
            k: self._image.exact_row(k) for k in np.unique(face.equation_matrix.indices).tolist()
        }
        exact_rows = []
        for _, terms in face.equations:
            row: ExactRow = {}
            for entry, coefficient in terms.items():
                add_multiple(row, coefficient, entries[entry])
            exact_rows.append(row)
        return exact_rows

    def prove_near(self, point: Array, freedom: Array, factors: list[Array]) -> Attempt:
        """Try to prove a feasible point near this one (Lemmas 21, 34 and 35).

        It must be strictly inside the face, once it is moved onto the equalities. `freedom` says
        roughly how far each entry could move, and `factors` are as `ConeChecker.contains` has them.
        """
        if not are_moderate(point):
            return Attempt(point, None)
        if self._image is None and not self._face.is_whole:
            point = point.copy()
            point[np.flatnonzero(self._face.zero_entries)] = 0.0
        solution = self._equalities.solution_near(point, freedom)
        if solution is None or not are_moderate(solution.point, solution.radii):
            return Attempt(point, None)

        # The exact solution is dear, so it waits until the point is known to be inside the face.
        is_inside = self._is_inside_face(solution, factors)
        if is_inside and solution.may_be_exact:
            exact = self._equalities.made_exact(solution)
            if exact is not None and are_moderate(exact.point):
                if self._is_inside_face(exact, factors):
                    solution = exact
        return Attempt(solution.point, self._as_feasible(solution) if is_inside else None)

    def _is_inside_face(self, solution: Solution, factors: list[Array]) -> bool:
        """Whether the rows that the face keeps are proved to lie in the cones (Lemmas 25, 34)."""
        size = self._face.cones.size
        if self._image is None:
            image = Product(solution.point[:size], solution.radii[:size])
        else:
            image = self._image.values_near(solution.point, solution.radii)
        if self._face.is_whole:
            return self._cones.contains(image.values, image.errors, factors)
        is_kept = ~self._face.dropped
        return self._cones.contains(image.values * is_kept, image.errors * is_kept, factors)

    def _as_feasible(self, solution: Solution) -> Feasible | None:
        """With its objective. None if it misses by more than cleaning may make up (Lemma 35)."""
        radii = solution.radii
        change = None
        data_change = 0.0
        if solution.misses is not None:
            change = self._change_for(solution.misses)
            if change is None or self._sizes is None:
                return None
            if self._image is None:
                radii = radii + np.pad(change.entries, (0, radii.size - change.entries.size))
                change = self._as_change_of_costs(change)
            data_change = _largest_ratio(np.concatenate(change), np.concatenate(self._sizes()))
            if not LEAST_DATA_CHANGE <= data_change <= MOST_DATA_CHANGE:
                return None

        (value,), (error,) = self._objective.values_near(solution.point, radii)
        error = float(error) + UNDERFLOW
        objective = Interval(below(float(value), -error), above(float(value), error))

        def exact() -> list[fmpq] | None:
            return self._equalities.exact_solution(solution)

        return Feasible(objective, solution.point, radii, change, data_change, self._face, exact)

    def _change_for(self, misses: Array) -> Change | None:
        """Bounds on the changes that make up for the misses of all equalities (Lemma 35)."""
        face = self._face
        count = self._stated_equalities.count
        first_equation = misses.size - len(face.equations)
        of_zero_entries = misses[count:first_equation]
        if self._image is None:
            of_zero_entries = np.zeros(np.count_nonzero(face.zero_entries))
        of_entries = face.change_bounds(of_zero_entries, misses[first_equation:])
        return None if of_entries is None else Change(misses[:count], of_entries)

    def _as_change_of_costs(self, change: Change) -> Change:
        """On the dual side z moves onto the face, and the costs make up for that (Lemma 35)."""
        magnitudes = rows.absolute(self._stated_equalities.head)
        moves = np.pad(change.entries, (0, magnitudes.shape[1] - change.entries.size))
        return Change(change.equalities + 1.01 * (magnitudes @ moves), 0 * change.entries)


def are_moderate(*vectors: Array) -> bool:
    """Whether all entries are finite, and too small to overflow in the sums of Lemma 2."""
    return all(np.abs(vector).max(initial=0) < LARGEST_POINT for vector in vectors)


def _has_combination(face: Face, entries: Array) -> bool:
    """Whether any of these entries lies in a row that Lemma 34 combines."""
    return bool((face.dropped & ~face.zero_entries)[entries].any())


def _row_sizes(table: ExactTable) -> Array:
    """The largest coefficient of each row. It proves nothing."""
    coefficients = table.head[:, :-1]
    return rows.row_sizes(coefficients)


def _without_columns(table: ExactTable, first_columns: Array) -> ExactTable:
    """With zeros in those of its first columns that the mask marks (Lemma 34)."""
    kept = np.pad(
        1.0 - first_columns, (0, table.head.shape[1] - first_columns.size), constant_values=1
    )
    tail = None if table.tail is None else rows.tidy(rows.scaled(table.tail, None, kept))
    return ExactTable(rows.tidy(rows.scaled(table.head, None, kept)), tail)


def _largest_ratio(changes: Array, sizes: Array) -> float:
    """Of a change to the size of its constraint (Lemma 35)."""
    changed = changes > 0
    with np.errstate(divide="ignore", over="ignore"):
        return float((changes[changed] / sizes[changed]).max(initial=0))

"""Solve equalities for variables that no cone holds.

On a face, the dropped rows of a matrix variable are such variables, and the face's equations define
them. If they stay, each adds two unknowns to an interior-point step, and makes its matrix
indefinite.
"""

from dataclasses import replace

import numpy as np

from ...engines.interior.presolve import solved_for, substituted
from ...host.arrays import Array
from ...problems.conic import ConicProgram, Dual
from ...storage import rows

LEAST_PIVOT = 0.01  # of its equality's largest coefficient, so that errors grow little
MOST_GROWTH = 10  # of the equalities' non-zeros


class FreeVariables:
    """One round: it takes the equalities that have just one such variable, their *pivot*."""

    def __init__(self, original: ConicProgram) -> None:
        self.program = original
        self._original = original
        equalities = original.equalities
        self._solved, self._pivots, self._coefficients = _choose_pivots(original)
        if not self._solved.size:
            return
        uses = np.bincount(equalities.indices, minlength=original.m + 1)[self._pivots] - 1
        if uses @ np.diff(equalities.indptr)[self._solved] > MOST_GROWTH * equalities.nnz:
            return

        self._substitution = solved_for(equalities[self._solved], self._pivots)
        self._kept = np.delete(np.arange(equalities.shape[0]), self._solved)
        self.program = ConicProgram(
            cost=original.cost @ self._substitution,
            constraints=substituted(original.constraints, self._substitution),
            equalities=substituted(equalities[self._kept], self._substitution),
            cones=original.cones,
        )

    def postsolve_x(self, x: Array) -> Array:
        return (self._substitution @ np.append(x, 1.0))[:-1]

    def postsolve_dual(self, dual: Dual) -> Dual:
        """A solved equality gets the multiplier that makes its pivot's reduced cost vanish."""
        original = self._original
        multipliers = np.zeros(original.equalities.shape[0])
        multipliers[self._kept] = dual.multipliers
        reduced_cost = original.cost - multipliers @ original.equalities
        multipliers[self._solved] = reduced_cost[self._pivots] / self._coefficients
        return replace(dual, multipliers=multipliers)


def _choose_pivots(program: ConicProgram) -> tuple[Array, Array, Array]:
    """Equalities, their pivots, and those coefficients. A variable takes its shortest equality."""
    equalities = program.equalities
    is_free = np.ones(program.m + 1, bool)
    is_free[program.constraints.indices] = False
    is_free[-1] = False  # the constants

    # These have an item for each stored value.
    row_of = rows.row_numbers(equalities)
    has_free = is_free[equalities.indices]
    is_only_free = has_free & (np.bincount(row_of, has_free, equalities.shape[0])[row_of] == 1)
    sizes = np.abs(equalities.data) * (equalities.indices < program.m)
    is_large = sizes >= LEAST_PIVOT * rows.row_maxima(equalities, sizes)[row_of]

    eligible = np.flatnonzero(is_only_free & is_large)
    eligible = eligible[np.argsort(np.diff(equalities.indptr)[row_of[eligible]], kind="stable")]
    _, firsts = np.unique(equalities.indices[eligible], return_index=True)
    chosen = np.sort(eligible[firsts])
    return row_of[chosen], equalities.indices[chosen], equalities.data[chosen]

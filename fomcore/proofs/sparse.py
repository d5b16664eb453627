"""θ·I − A = L·D·Lᵀ in sparse form. The signs of D count the eigenvalues of A above θ, which is a proof."""

import math
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..arrays import EPSILON, Array
from ..kernels import triangular
from ..kernels.lanes import WIDTH, empty_panels
from ..storage.pattern import Pattern

BYTES_PER_ENTRY = 40  # of L: the library's copy, and ours


def fill_bound(pattern: Pattern, most_work: float) -> tuple[float, float]:
    """The entries of L and the operations for it, or infinities beyond `most_work`.

    They are counted for a banded ordering, which is quick to find. The minimum-degree ordering that is then
    used does better, by a factor that grows with the size of a mesh.
    """
    whole = pattern.sparse(np.ones(pattern.size))
    order = reverse_cuthill_mckee(whole, symmetric_mode=True).astype(np.int64)
    return triangular.count_fill(whole.indptr.astype(np.int64), whole.indices.astype(np.int64), order, most_work)


class SparseFactor:
    """For matrices on one pattern, which share the ordering."""

    def __init__(self, pattern: Pattern) -> None:
        n, beside = pattern.n, np.flatnonzero(pattern.rows != pattern.columns)
        rows, columns = (np.append(index[beside], np.arange(n)) for index in (pattern.rows, pattern.columns))
        self._upper = sparse.csc_array((np.arange(1.0, rows.size + 1), (rows, columns)), (n, n))
        self._sources = self._upper.data.astype(np.intp) - 1
        self._pattern, self._beside = pattern, beside
        self._solver: Any = None
        self._panel = empty_panels(n, dtype=np.float64)

    def factor(self, entries: Array, level: float) -> float:
        """How many eigenvalues lie above the level; infinity if a pivot is 0."""
        pattern, diagonal = self._pattern, np.full(self._pattern.n, level)
        diagonal[pattern.rows[pattern.diagonal]] -= entries[pattern.diagonal]
        self._upper.data = np.append(-entries[self._beside], diagonal)[self._sources]
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except RuntimeError:
            return math.inf
        lower, pivots, self._order = self._solver.factors()
        self._parts = lower.indptr, lower.indices.view(np.uint32), lower.data, pivots
        return float(np.count_nonzero(pivots < 0)) if np.isfinite(pivots).all() and pivots.all() else math.inf

    def rounding(self) -> float:
        """By how much the last factorisation's rounding may have moved the eigenvalues."""
        return EPSILON * triangular.rounding_bound(*self._parts)

    def solve(self, block: Array) -> Array:
        """(θ·I − A)⁻¹·block, for the last factorisation."""
        solution, panel = np.empty(block.shape), self._panel
        for first in range(0, block.shape[1], WIDTH):
            triangular.solve(*self._parts, self._order, block, first, panel, solution)
        return solution

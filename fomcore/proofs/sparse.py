"""θ·I − A = L·D·Lᵀ in sparse form. The signs of D count the eigenvalues of A above θ, which is a proof."""

import math

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..arrays import EPSILON, Array
from ..kernels import triangular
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
        self._pattern, self._beside, self._solver = pattern, beside, None

    def factor(self, entries: Array, level: float) -> tuple[float, float]:
        """How many eigenvalues lie above the level, and by how much rounding may have moved them."""
        pattern, diagonal = self._pattern, np.full(self._pattern.n, level)
        diagonal[pattern.rows[pattern.diagonal]] -= entries[pattern.diagonal]
        self._upper.data = np.append(-entries[self._beside], diagonal)[self._sources]
        try:
            if self._solver is None:
                self._solver = solver = qdldl.Solver(self._upper, upper=True)
            else:
                (solver := self._solver).update(self._upper, upper=True)
        except RuntimeError:  # a pivot is 0
            return math.inf, 0.0
        lower, pivots, order = solver.factors()
        if not (np.isfinite(pivots).all() and pivots.all()):
            return math.inf, 0.0
        self._parts = lower.indptr, lower.indices, lower.data, pivots, order
        self.size, self.work = lower.nnz, float(np.square(np.diff(lower.indptr), dtype=float).sum())
        return float(np.count_nonzero(pivots < 0)), EPSILON * triangular.rounding_bound(*self._parts[:4])

    def solve(self, block: Array) -> Array:
        """(θ·I − A)⁻¹·block, for the last factorisation."""
        solution = np.empty(block.shape)
        triangular.solve(*self._parts, np.ascontiguousarray(block), solution)
        return solution

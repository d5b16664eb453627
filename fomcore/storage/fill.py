"""Foresee the cost of a sparse factorisation L·D·Lᵀ, from the pattern alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..kernels import triangular
from .pattern import Pattern

# On constraint matrices, a minimum-degree ordering usually needs this many times fewer operations
# than `fill_in` counts. Beyond the second number, the counting would itself take long.
SAVING_ON_CONSTRAINTS = 8.0
MOST_COUNTED_WORK = 3e10


class FillIn(NamedTuple):
    """The cost of a factorisation."""

    entries: float  # of L, below its diagonal
    work: float  # floating-point operations


def fill_in(pattern: Pattern, most_work: float) -> FillIn:
    """An estimate of a factorisation's cost, or infinities beyond `most_work`.

    qdldl does not give its minimum-degree ordering without factorising. So the cost is counted for
    the better of two orderings that are quick to find and seldom beat it: a banded one for meshes,
    and one by degree for graphs with hubs.
    """
    adjacency = pattern.sparse(np.ones(pattern.size))
    starts = adjacency.indptr.astype(np.int64)
    columns = adjacency.indices.astype(np.int64)
    banded = reverse_cuthill_mckee(adjacency, symmetric_mode=True)
    by_degree = np.argsort(np.diff(starts), kind="stable")

    best = FillIn(math.inf, math.inf)
    for order in (banded, by_degree):
        limit = float(min(most_work, best.work))  # an integer would need a kernel of its own
        entries, work = triangular.count_fill_in(starts, columns, order.astype(np.int64), limit)
        if work < best.work:
            best = FillIn(entries, work)
    return best


def likely_fill_in(pattern: Pattern) -> FillIn:
    """What a solver's own ordering may cost on a matrix of constraints. Infinite if it is huge."""
    entries, work = fill_in(pattern, MOST_COUNTED_WORK)
    return FillIn(entries / math.sqrt(SAVING_ON_CONSTRAINTS), work / SAVING_ON_CONSTRAINTS)

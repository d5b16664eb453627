"""A proof that λ_max(A) ≤ θ: the Cholesky factorisation of θ·I − A exists."""

import numpy as np
from scipy.linalg import lapack

from .. import memory, threads
from ..arrays import EPSILON, Array
from ..storage.pattern import Pattern


def memory_needed(n: int) -> float:
    return 8.0 * n * n


def prove_top(pattern: Pattern, entries: Array, level: float, step: float) -> float | None:
    """A proved bound at `level`, or if that is too low, some steps above it. None if memory is short."""
    n = pattern.n
    if not memory.fits(1.1 * memory_needed(n)):
        return None
    if not entries.any():
        return 0.0
    while True:
        matrix = np.zeros((n, n), order="F")
        pattern.fill(matrix, -entries)
        matrix[np.diag_indices(n)] += level
        trace = float(np.trace(matrix))
        with threads.favour("blas"):
            failed = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)[1]
        if not failed:
            # The computed factor is exact for a matrix this close, in the worst case of rounding.
            return level + (n + 2) * EPSILON * trace
        del matrix
        level, step = level + step, 2 * step

"""A proof that λ_max(A) ≤ θ: the Cholesky factorisation of θ·I − A exists.

It is computed in strips of rows. That halves the memory, and keeps every call of BLAS far below the sizes at
which threaded OpenBLAS crashes.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from .. import limits, threads
from ..arrays import EPSILON, Array
from ..storage.pattern import Pattern

STRIP = 1024


def memory_needed(n: int) -> float:
    return 4.0 * n * (n + min(n, STRIP))


def prove_below(pattern: Pattern, entries: Array, level: float, lowered: float = 0.0) -> float:
    """A proved bound a little above `level`, or infinity if the level is too low.

    The matrix is A less `lowered` in every entry.
    """
    n, strips, trace = pattern.n, [], 0.0
    for first in range(0, n, STRIP):
        own = slice(*np.searchsorted(pattern.rows, np.array([first, first + STRIP], np.uint32)))
        strip = np.full((min(STRIP, n - first), n - first), lowered, order="F")
        strip[pattern.rows[own] - first, pattern.columns[own] - first] -= entries[own]
        strip[np.diag_indices(len(strip))] += level
        trace += float(np.trace(strip))
        strips.append(strip)

    with threads.favour("blas" if n > STRIP / 2 else "neither"):
        while strips:
            strip = strips.pop(0)
            corner, failed = lapack.dpotrf(strip[:, : len(strip)], lower=0, clean=0, overwrite_a=1)
            if failed:
                return math.inf
            if strips:
                rest = blas.dtrsm(1.0, corner, strip[:, STRIP:], trans_a=1, overwrite_b=1)
            for k, later in enumerate(strips):
                limits.checkpoint()
                above, beside = np.hsplit(rest[:, k * STRIP :], [len(later)])
                blas.dsyrk(-1.0, above, 1.0, later[:, : len(later)], trans=1, overwrite_c=1)
                if beside.size:
                    blas.dgemm(-1.0, above, beside, 1.0, later[:, STRIP:], trans_a=1, overwrite_c=1)
    # The computed factor is exact for a matrix this close, in the worst case of rounding.
    return level + (n + 4) * EPSILON * trace

"""Upper bounds on λ_max of matrices on one pattern, by the cheapest route that fits."""

import math
from functools import cached_property

import numpy as np

from .. import limits, memory
from ..arrays import EPSILON, Array
from ..storage.pattern import Pattern
from . import dense, sparse
from .lanczos import FAILURE_PROBABILITY, SparseAction

SPARSE_FLOPS = 5e9  # of the sparse factorisation, in the operations that `fill_bound` counts
MOST_SPARSE_WORK = 3e11
MOST_DENSE_ROWS = 40_000  # several minutes


class Prover:
    """With `deflated`, the matrices are negative semidefinite, and their null vector of ones does not count."""

    def __init__(self, pattern: Pattern, deflated: bool = False, seed: int = 0) -> None:
        self._pattern, self._deflated = pattern, deflated
        self._generator, self._guesses = np.random.default_rng([seed, 1]), 0
        self._dense_seconds = pattern.n**3 / 3 / limits.FLOPS + 2e-9 * pattern.n**2

    @cached_property
    def _sparse_seconds(self) -> float:
        if self._pattern.is_dense:
            return math.inf
        rival = self._dense_seconds * SPARSE_FLOPS if self._dense_fits else math.inf
        entries, work = sparse.fill_bound(self._pattern, min(rival, MOST_SPARSE_WORK))
        fits = math.isfinite(entries) and memory.fits(sparse.BYTES_PER_ENTRY * entries)
        return work / SPARSE_FLOPS + 1e-7 * self._pattern.size if fits else math.inf

    @cached_property
    def _dense_fits(self) -> bool:
        return self._pattern.n <= MOST_DENSE_ROWS and memory.fits(1.2 * dense.memory_needed(self._pattern.n))

    @cached_property
    def factor(self) -> sparse.SparseFactor | None:
        """None if the pattern fills in."""
        return sparse.SparseFactor(self._pattern) if math.isfinite(self._sparse_seconds) else None

    @property
    def proves(self) -> bool:
        return self.factor is not None or self._dense_fits

    @property
    def seconds(self) -> float:
        """A rough model of one bound."""
        if self.factor is not None:
            return self._sparse_seconds
        return self._dense_seconds if self._dense_fits else 3e-7 * (self._pattern.size + 10 * self._pattern.n)

    def prove(self, entries: Array, level: float) -> float:
        """A proved bound a little above `level`, or infinity if the level is too low."""
        if self.factor is None:
            return dense.prove_below(self._pattern, entries, level, self._lowered(level))
        above, rounding = self.factor.factor(entries, level)
        return level + rounding + EPSILON * abs(level) if above <= self._deflated else math.inf

    def bound(self, entries: Array, level: float, step: float) -> tuple[float, float]:
        """A bound at `level` or, if that is too low, some steps above it; and the chance that it is wrong."""
        ceiling = 0.0 if self._deflated else self._pattern.ceiling(entries)
        if not self.proves:
            self._guesses += 1
            action = SparseAction(self._pattern, entries, self._lowered(level))
            top = action.enclose(self._generator, step)[1]
            return (top, self._guesses * FAILURE_PROBABILITY) if top < ceiling else (ceiling, 0.0)
        step = max(step, EPSILON * float(np.abs(entries).max(initial=0)))
        while level < ceiling:
            if math.isfinite(proved := self.prove(entries, level)):
                return min(proved, ceiling), 0.0
            level, step = level + step, 4 * step
        return ceiling, 0.0

    def _lowered(self, level: float) -> float:
        """Taken from every entry, this moves the eigenvalue of the vector of ones to twice the level."""
        return 2 * max(-level, 0.0) / self._pattern.n if self._deflated else 0.0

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
MOST_REPEATED_WORK = 1e5  # for each entry of the matrix
MOST_DENSE_ROWS = 40_000  # several minutes


class Prover:
    """Of the matrix plus `fill` in every entry.

    With `deflated`, the matrices are negative semidefinite, and their null vector of ones does not count.
    """

    def __init__(self, pattern: Pattern, fill: float = 0.0, deflated: bool = False, seed: int = 0) -> None:
        self._pattern, self._fill, self._deflated = pattern, 0.0 if deflated else fill, deflated
        self._generator, self._guesses = np.random.default_rng([seed, 1]), 0
        self._dense_seconds = pattern.n**3 / 3 / limits.FLOPS + 2e-9 * pattern.n**2

    @cached_property
    def _sparse_work(self) -> float:
        if self._pattern.is_dense or self._fill:
            return math.inf
        rival = self._dense_seconds * SPARSE_FLOPS if self._dense_fits else math.inf
        entries, work = sparse.fill_bound(self._pattern, min(rival, MOST_SPARSE_WORK))
        return work if math.isfinite(entries) and memory.fits(sparse.BYTES_PER_ENTRY * entries) else math.inf

    @cached_property
    def _dense_fits(self) -> bool:
        return self._pattern.n <= MOST_DENSE_ROWS and memory.fits(1.2 * dense.memory_needed(self._pattern.n))

    @cached_property
    def factor(self) -> sparse.SparseFactor | None:
        """None if the pattern fills in."""
        return sparse.SparseFactor(self._pattern) if math.isfinite(self._sparse_work) else None

    @property
    def has_small_separators(self) -> bool:
        """Whether the factorisation is so cheap that it pays to repeat it at every step, as on meshes and maps."""
        return self._sparse_work <= min(self._pattern.n**3 / 300, MOST_REPEATED_WORK * self._pattern.size)

    @property
    def proves(self) -> bool:
        return self.factor is not None or self._dense_fits

    @property
    def seconds(self) -> float:
        """A rough model of one bound."""
        if self.factor is not None:
            return self._sparse_work / SPARSE_FLOPS + 1e-7 * self._pattern.size
        return self._dense_seconds if self._dense_fits else 3e-7 * (self._pattern.size + 10 * self._pattern.n)

    def ceiling(self, entries: Array) -> float:
        """A bound that costs nothing."""
        return 0.0 if self._deflated else self._pattern.ceiling(entries) + max(self._fill, 0.0) * self._pattern.n

    def prove(self, entries: Array, level: float) -> float:
        """A proved bound a little above `level`, or infinity if the level is too low."""
        if self.factor is None:
            return dense.prove_below(self._pattern, entries, level, self._lowered(level))
        if self.factor.factor(entries, level) > self._deflated:
            return math.inf
        return level + self.factor.rounding() + EPSILON * abs(level)

    def bound(self, entries: Array, level: float, step: float) -> tuple[float, float]:
        """A bound at `level` or, if that is too low, some steps above it; and the chance that it is wrong."""
        ceiling = self.ceiling(entries)
        if not self.proves:
            self._guesses += 1
            action = SparseAction(self._pattern, entries, self._lowered(level))
            top = action.enclose(self._generator, step)[1]
            return (top, self._guesses * FAILURE_PROBABILITY) if top < ceiling else (ceiling, 0.0)
        step = max(step, EPSILON * float(np.abs(entries).max(initial=0)))
        while level < ceiling:
            if math.isfinite(proved := self.prove(entries, level)):
                return min(proved, ceiling), 0.0
            level, step = level + step, 8 * step
        return ceiling, 0.0

    def _lowered(self, level: float) -> float:
        """What is taken from every entry. To deflate, it moves the vector of ones to twice the level."""
        return 2 * max(-level, 0.0) / self._pattern.n if self._deflated else -self._fill

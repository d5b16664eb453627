"""A sparse symmetric matrix known by its action on panels, in single precision."""

import math

import numpy as np

from .. import limits
from ..arrays import Array
from ..kernels import blocks, tridiagonal
from ..kernels.lanes import WIDTH, empty_panels
from ..storage.pattern import Pattern

FAILURE_PROBABILITY = 1e-12  # of one call of `enclose` placing the top too low
MOST_STEPS = 1024
SINGLE_ROUNDING = 1e-5  # allowed for in the edges, relative to the larger of the two


class SparseAction:
    def __init__(self, pattern: Pattern, entries: Array, lowered: float = 0.0) -> None:
        """Of the matrix less `lowered` in every entry."""
        self._n, self.products = pattern.n, 0
        self._row_starts, self._columns, sources = pattern.both_triangles
        # Scaled by a bound on its Frobenius norm, the matrix has its spectrum in [−1, 1].
        self._scale = math.sqrt(2 * float(np.einsum("i,i", entries, entries))) + abs(lowered) * pattern.n
        self._lowered = lowered / (self._scale or 1.0)
        self._data = np.empty(sources.size, np.float32)
        blocks.gather_scaled(entries, sources, 1 / (self._scale or 1.0), self._data)
        self._product, self._current, self._older = (empty_panels(self._n, dtype=np.float32) for _ in range(3))

    def _multiply(self, panel: Array) -> Array:
        limits.checkpoint()
        self.products += 1
        blocks.multiply(self._row_starts, self._columns, self._data, panel, self._product)
        if self._lowered:
            self._product -= (self._lowered * panel.sum(axis=0, dtype=float)).astype(np.float32)
        return self._product

    def enclose(self, generator: np.random.Generator, accuracy: float) -> tuple[float, float]:
        """An interval that holds the spectrum, with its top about `accuracy` above λ_max.

        Sixteen Lanczos runs from Gaussian vectors g bound Σ ⟨g, v⟩² for every eigenvector v beyond a level.
        That sum is χ² with 16 degrees of freedom, so a level where it would be tiny is an upper bound.
        """
        if self._scale == 0:
            return 0.0, 0.0
        current, older = self._current, self._older
        generator.standard_normal(dtype=np.float32, out=current)
        squares = np.einsum("ij,ij->j", current, current, dtype=float)
        current /= np.sqrt(squares)
        older[:] = 0.0
        quantile = 2 * (FAILURE_PROBABILITY * math.factorial(WIDTH // 2)) ** (2 / WIDTH)
        weight = quantile / float(squares.max())

        alphas, betas = np.empty((2, MOST_STEPS, WIDTH))
        steps, planned = 0, 8
        while True:
            for step in range(steps, planned):
                blocks.lanczos_step(self._multiply(current), current, older, alphas, betas, step)
                current, older = older, current
            steps = planned
            top = tridiagonal.spectrum_edge(alphas[:steps], betas[:steps], 1.0, weight)
            ritz = tridiagonal.largest_eigenvalue(alphas[:steps, 0].copy(), betas[:steps, 0].copy(), 1.0)
            excess = (top - ritz) * self._scale / accuracy
            if excess <= 1 or steps == MOST_STEPS:
                break
            # The excess falls with the square of the steps.
            planned = min(int(steps * min(math.sqrt(excess), 2.0)) + 1, MOST_STEPS)
        depth = tridiagonal.spectrum_edge(alphas[:steps], betas[:steps], -1.0, weight)
        margin = SINGLE_ROUNDING * max(top, depth)
        return -(depth + margin) * self._scale, (top + margin) * self._scale

    def apply_series(self, series: Array, bottom: float, top: float, probes: Array) -> Array:
        """p(A)·probes, for a Chebyshev series p on [bottom, top]."""
        if self._scale == 0:
            return probes
        middle, radius = (top + bottom) / (2 * self._scale), (top - bottom) / (2 * self._scale)
        current, older, total = self._current, self._older, empty_panels(self._n, dtype=np.float32)
        current[:], older[:], total[:] = probes, 0.0, series[0] * probes
        for degree in range(1, series.size):
            scale = (1 if degree == 1 else 2) / radius
            blocks.chebyshev_step(self._multiply(current), current, older, total, scale, middle, series[degree])
            current, older = older, current
        return total

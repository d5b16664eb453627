"""The exact oracle: at most one eigendecomposition per evaluation."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .. import memory
from ..arrays import Array
from ..domains import Domain
from ..kernels import tridiagonal
from ..methods.protocol import Curvature, Evaluation
from ..storage.stack import Stack
from . import costs, hessian
from .reduction import Reduction
from .spectral import SpectralOracle

NEGLIGIBLE = 40.0  # an eigenvalue this many μ below the top has a weight under 1e-17


def memory_needed(n: int, pattern_size: float) -> float:
    return 8 * (5.0 * n * n + 4 * pattern_size)


class ExactOracle(SpectralOracle):
    def __init__(self, stack: Stack, domain: Domain, hermitian: bool, keep_dual: bool) -> None:
        n = stack.pattern.n
        memory.require(memory_needed(n, stack.pattern.size), f"the exact oracle at n = {n:,}")
        super().__init__(stack, domain, hermitian, keep_dual)
        self._newton_fits = memory.fits(memory_needed(n, stack.pattern.size) + hessian.memory_needed(stack))
        if n >= 300 and stack.stored < 0.08 * n**3:
            self.pool = "blas"
        else:
            self.pool = "numba" if stack.stored > 2e5 else "neither"

    def newton_cost(self, rows: int) -> float:
        """In gradients, if that many eigenvalues carry weight."""
        if not self._newton_fits:
            return math.inf
        return 1.5 + costs.newton_step(self._stack, rows) / costs.exact_gradient(self._stack)

    def compute(self, x: Array, smoothing: float, order: int) -> Evaluation:
        n = self._n
        reduction = Reduction(self._stack.pattern, self._stack.combine(self._weights(x)))
        if order == 0:
            values = reduction.eigenvalues()
            return self._evaluation(x, smoothing, values[-1], self._softmax(values, smoothing)[0], None)

        bottom, top = reduction.edges()
        rank = n if order == 2 else max(reduction.count_above(top - NEGLIGIBLE * smoothing), 1)
        rate = (top - bottom) / (4 * smoothing)
        cost = self.newton_cost(reduction.count_above(top - hessian.depth(top - bottom, smoothing)))

        if order == 1 and 6 * rank > n and 20 * math.sqrt(rate) < n:
            # Y has high rank, so exp(T/2μ) is a narrow band: a factor of Y without any eigenvector.
            factor, trace = reduction.polynomial(tridiagonal.exponential_series(rate, 1e-16), bottom, top)
            factor /= math.sqrt(trace)
            return replace(
                self._evaluation(x, smoothing, top, top + smoothing * math.log(trace / n), factor), newton_cost=cost
            )

        values, vectors = reduction.top_eigenpairs(rank)
        value, weights = self._softmax(values, smoothing)
        kept = slice(int(np.searchsorted(values, values[-1] - NEGLIGIBLE * smoothing)), None)
        factor = vectors[:, kept] * np.sqrt(weights[kept])
        curvature = partial(self._curvature, values, vectors, weights, smoothing) if order == 2 else None
        return replace(self._evaluation(x, smoothing, values[-1], value, factor), newton_cost=cost, curvature=curvature)

    def _curvature(self, values: Array, vectors: Array, weights: Array, smoothing: float) -> Curvature:
        spectrum = hessian.Spectrum(self._stack, self._m, values, vectors, weights, smoothing)
        # Rows are many while μ is large, and then the curvatures span so little that single precision will do.
        dtype = np.float32 if smoothing > 1e-4 * self.first_smoothing else np.float64
        return Curvature(*spectrum.hessian(dtype), lambda direction: self._tangent(spectrum.moved_factor(direction)))

    def _softmax(self, values: Array, smoothing: float) -> tuple[float, Array]:
        """φ_μ and the eigenvalues of Y, from ascending eigenvalues of A(x)."""
        weights = np.exp(np.maximum(values - values[-1], -600 * smoothing) / smoothing)
        total = float(weights.sum())
        return float(values[-1]) + smoothing * math.log(total / self._n), weights / total

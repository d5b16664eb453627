"""The matrix-free oracle: Y = W·Wᵀ/‖W‖² for W = exp(A(x)/2μ)·S, with S a block of random signs.

Such a Y is feasible whatever the noise, so the lower bound is exact. The values are too noisy to use, so
L̄_t comes from differences of gradients, which share the probes S.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import memory
from ..arrays import Array
from ..kernels import tridiagonal
from ..kernels.lanes import WIDTH
from ..methods.protocol import Evaluation
from ..problems.eigenvalue import EigenvalueProblem
from ..proofs.lanczos import FAILURE_PROBABILITY, SparseAction
from ..proofs.top import Prover
from .spectral import SpectralOracle

MOST_PROBES = 256
FINEST = 1e-5  # the least μ, relative to the spectrum's width, that single precision resolves
SERIES_ACCURACY = 1e-4  # far below the noise of the probes


def memory_needed(n: int, pattern_size: float, probes: int = WIDTH) -> float:
    return 80.0 * pattern_size + n * (28.0 * probes + 32 * WIDTH)


@dataclass(frozen=True)
class _Enclosure:
    """The spectrum of A(x) lies between the edges, and reaches to within `accuracy` of the top one."""

    x: Array
    accuracy: float
    bottom: float
    top: float


class SketchOracle(SpectralOracle):
    name = "sketch"

    def __init__(self, problem: EigenvalueProblem, keep_dual: bool, seed: int) -> None:
        stack, n = problem.stack, problem.stack.pattern.n
        memory.require(memory_needed(n, stack.pattern.size), f"the sketch at n = {n:,}")
        super().__init__(problem, keep_dual)
        self.pool = "numba" if stack.pattern.size > 2e4 or stack.stored > 2e5 else "neither"
        self._generator = np.random.default_rng(seed)
        self._probes = [self._signs()]
        self._products, self._width = 0, 0.0  # of the last evaluation
        self._enclosure: _Enclosure | None = None

    def _signs(self) -> Array:
        return self._generator.choice(np.array([-1, 1], np.float32), (self.n, WIDTH))

    def refine(self) -> bool:
        """Double the probes."""
        wanted = 2 * WIDTH * len(self._probes)
        if wanted > MOST_PROBES or not memory.fits(memory_needed(self.n, 0, wanted)):
            return False
        self._probes += [self._signs() for _ in self._probes]
        return True

    def compute(self, x: Array, smoothing: float, order: int) -> Evaluation:
        action = SparseAction(self.stack.pattern, self.entries(x))
        bottom, top = self._enclose(action, x, smoothing)
        rate = min((top - bottom) / smoothing, 1 / FINEST) / 4
        series = tridiagonal.exponential_series(rate, SERIES_ACCURACY)
        factor = np.hstack([action.apply_series(series, bottom, top, panel) for panel in self._probes], dtype=float)
        factor /= math.sqrt(float(np.square(factor).sum()))
        self._products, self._width = action.products, top - bottom
        return replace(self.evaluation(x, smoothing, top, top, factor), noise=math.inf)

    def _enclose(self, action: SparseAction, x: Array, smoothing: float) -> tuple[float, float]:
        """Near the last point that was enclosed, no eigenvalue can have moved by more than ‖A(x) − A(last)‖."""
        if last := self._enclosure:
            moved = float(np.abs(x - last.x) @ self.sizes)
            if last.accuracy + moved <= 3 * smoothing:
                return last.bottom - moved, last.top + moved
        bottom, top = action.enclose(self._generator, 2 * smoothing)
        self._enclosure = _Enclosure(x, 2 * smoothing, bottom, top)
        return bottom, top

    def certify(self, evaluation: Evaluation, wanted: float) -> tuple[float, float]:
        if math.isfinite(evaluation.noise) or math.isnan(evaluation.smoothing):  # it is not from the sketch
            return super().certify(evaluation, wanted)
        x, prover = evaluation.x, Prover(self.stack.pattern)
        if not prover.proves:
            return evaluation.upper, self.calls * FAILURE_PROBABILITY
        level = evaluation.value - float(self.linear @ x) + self.rounding(x)
        return self.upper(x, prover.bound(self.entries(x), level, evaluation.smoothing)[0]), 0.0

"""The oracle of −λ_min(Σ x_j p_j p_jᵀ), which never forms that matrix: in raw units it has lost the answer.

With q_j = Tᵀ·p_j for the problem's transform T, the eigenvalue is the largest t with Σ x_j q_j q_jᵀ ⪰ t·TᵀT.
"""

import math

import numpy as np
from scipy import linalg

from .. import limits
from ..arrays import EPSILON, Array
from ..domains import Domain
from ..methods.protocol import Evaluation, Minorant, Oracle
from ..problems.implicit import CHUNK, OuterProducts
from ..storage.dense import extend_triangle


class OuterOracle(Oracle):
    pool = "neither"

    def __init__(self, problem: OuterProducts, keep_dual: bool) -> None:
        self.problem, self._keep_dual = problem, keep_dual
        points, transform = problem.points, problem.transform
        self._precision = (points.shape[1] + 8) * EPSILON
        self.rows = points @ transform
        self.leverage = np.einsum("ja,ja->j", self.rows, self.rows)
        chunks = (np.abs(points[first : first + CHUNK]) @ np.abs(transform) for first in range(0, len(points), CHUNK))
        self._row_errors = self._precision * np.concatenate([np.linalg.norm(chunk, axis=1) for chunk in chunks])

    def compute(self, x: Array, smoothing: float, order: int) -> Evaluation:
        """The value alone: the engine brings its own Y."""
        support, n = np.flatnonzero(x), self.rows.shape[1]
        triangle, least = np.zeros((n, n)), 0.0
        for first in range(0, support.size, CHUNK):
            own = support[first : first + CHUNK]
            triangle = extend_triangle(triangle, np.sqrt(x[own])[:, None] * self.rows[own])
        singular = np.linalg.svd(triangle, compute_uv=False)
        moved = math.sqrt(x[support] @ np.square(self._row_errors[support]))
        moved += (self._precision + EPSILON * math.sqrt(support.size)) * singular[0]
        if singular[-1] > 4 * moved:
            inverse = linalg.solve_triangular(triangle, self.problem.transform.T, trans="T")
            least = (1 - 4 * moved / singular[-1]) / float(np.linalg.norm(inverse, 2)) ** 2
        return Evaluation(x, -least, 0.0, -least)

    def rough(self, x: Array) -> Evaluation:
        at_x = self.compute(x, math.nan, 0)
        weakest = np.linalg.svd(self.problem.transform)[2][:1] if not self.problem.null.size else self.problem.null[-1:]
        return Evaluation(x, at_x.value, 0.0, at_x.upper, self.tangent(weakest.T))

    def tangent(self, factor: Array) -> Minorant:
        """From any W, in the basis of the q_j. Its slopes already allow for rounding."""
        transform, lengths = self.problem.transform, np.empty(len(self.rows))
        for first in range(0, lengths.size, CHUNK):
            images = self.rows[first : first + CHUNK] @ factor
            lengths[first : first + CHUNK] = np.sqrt(np.einsum("ja,ja->j", images, images))
        limits.checkpoint()
        dual = transform @ factor
        size = float(np.linalg.norm(dual) - self._precision * np.linalg.norm(np.abs(transform) @ np.abs(factor)))
        slope = -np.square((lengths + 2 * self._row_errors * float(np.linalg.norm(factor))) / max(size, 1e-150))
        return Minorant(0.0, slope, dual / np.linalg.norm(dual) if self._keep_dual else None)

    def lower_bound(self, minorant: Minorant, domain: Domain) -> float:
        return domain.linear_minimum(minorant.slope) * (1 + self._precision)

    def resolution(self, evaluation: Evaluation) -> float:
        problem = self.problem
        if not problem.null.size:
            return 0.0
        return float(problem.threshold / np.linalg.norm(problem.transform @ problem.null[-1])) ** 2

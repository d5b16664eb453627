"""Bounds on the least −λ_min(M), M = Σ x_j p_j p_jᵀ, over the simplex. M is never formed, so units do not matter."""

import math

import numpy as np
from scipy import linalg

from .. import limits
from ..arrays import Array
from ..problems.implicit import CHUNK, OuterProducts
from ..storage.dense import extend_triangle
from ..storage.pattern import Pattern
from .domains import moved_inside
from .protocol import Checker, Hint, Minorant, Proof
from .rounding import UNDERFLOW, below, gamma, length
from .top import Prover


class DesignChecker(Checker):
    def __init__(self, problem: OuterProducts) -> None:
        self._points, self.domain, n = problem.points, problem.feasible_set, problem.points.shape[1]
        self._pattern = Pattern(n, *np.triu_indices(n))
        self._prover = Prover(self._pattern)

    def minorant(self, certificate: Array) -> Minorant:
        """λ_min(M) ≤ ⟨M, W·Wᵀ⟩/‖W‖² = Σ x_j·‖Wᵀ·p_j‖²/‖W‖², for any W but 0."""
        largest = float(np.abs(certificate).max(initial=0))
        factor = certificate / largest if 0 < largest < math.inf else np.eye(len(certificate), 1)
        factor /= np.linalg.norm(factor)
        (m, n), row_lengths = self._points.shape, np.linalg.norm(factor, axis=1) + 1e-150
        lengths = np.empty(m)
        for first in range(0, m, CHUNK):
            points = self._points[first : first + CHUNK]
            images, errors = points @ factor, gamma(n) * (np.abs(points) @ row_lengths)
            lengths[first : first + CHUNK] = np.sqrt(np.einsum("ja,ja->j", images, images)) + errors
        limits.checkpoint()
        slope = -np.square(lengths / length(factor)[0])
        return Minorant(0.0, slope, 0.0, -gamma(factor.shape[1] + 10) * slope + UNDERFLOW, certificate=factor)

    def upper_bound(self, x: Array, hint: Hint | None = None) -> Proof:
        """For any T, λ_min(M) ≥ σ_min(Q)²/‖T‖², where Q has the rows √x_j·p_jᵀ·T. We take a T with QᵀQ near I."""
        x, slack = moved_inside(x, self.domain)
        support, n = np.flatnonzero(x), self._points.shape[1]
        chunks = [support[first : first + CHUNK] for first in range(0, support.size, CHUNK)]
        triangle = np.zeros((n, n))
        for own in chunks:
            triangle = extend_triangle(triangle, np.sqrt(x[own])[:, None] * self._points[own])
        transform, singular = linalg.lapack.dtrtri(triangle)
        if singular or not np.abs(transform).max() < 1e100:
            return Proof(x, 0.0)

        gram, squared_error = np.zeros((n, n)), 0.0
        for own in chunks:
            rows = np.sqrt(x[own])[:, None] * self._points[own]
            images = rows @ transform
            gram += images.T @ images
            squared_error += float(np.square(gamma(n + 3) * (np.abs(rows) @ np.abs(transform))).sum())
        gram_error = gamma(min(support.size, CHUNK) + len(chunks)) * float(np.trace(gram))
        least_square = below(1.0, -length(gram - np.eye(n))[1], -gram_error)
        least = below(math.sqrt(max(least_square, 0.0)), -1.01 * math.sqrt(squared_error))
        if not least > 0:
            return Proof(x, 0.0)
        moved = float((slack[support] / x[support]).max())  # the exact point of the simplex is a multiple of x
        return Proof(x, -below(least**2 / self._squared_norm(transform) * (1 - moved - gamma(4))))

    def _squared_norm(self, transform: Array) -> float:
        n, gram = len(transform), transform.T @ transform
        top, error = float(np.linalg.eigvalsh(gram)[-1]), gamma(n + 2) * float(np.trace(gram))
        entries = gram[self._pattern.rows, self._pattern.columns]
        return min(self._prover.prove(entries, top + error), self._prover.gershgorin(entries)) + error

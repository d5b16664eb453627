"""What all oracles of an eigenvalue problem share: from x to A(x), and from a feasible Y to a minorant."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import EPSILON, ROUNDING, Array
from ..domains import Box, Domain, Simplex
from ..domains.protocol import extents
from ..domains.rounding import resolution, safe_minimum, weight_at
from ..domains.simplex import ScaledSimplex
from ..kernels import matrices
from ..methods.protocol import Evaluation, Minorant, Oracle
from ..problems.eigenvalue import EigenvalueProblem
from .density import Density

UNEVEN = 4.0  # the ratio of the matrices' norms from which they count as differing in scale
LEAST_SIZE = 1e-120  # of a matrix whose scale can be squared and inverted


def softmax(values: Array, smoothing: float) -> tuple[float, Array]:
    """μ·ln Σ exp(value/μ), and each value's share of that sum."""
    top = float(values.max())
    weights = np.exp(np.maximum(values - top, -600 * smoothing) / smoothing)
    total = float(weights.sum())
    return top + smoothing * math.log(total), weights / total


class SpectralOracle(Oracle):
    """φ_μ(x) = μ·ln tr exp(A(x)/μ) − μ·ln n, with the gradient (⟨A_j, Y⟩)_j (Section 3.2.1).

    If the stack has one matrix more than the domain has dimensions, that one is the offset. Multiples of I
    stay out of the matrix work: they add a linear term, and a constant that only the bounds see.
    """

    def __init__(self, problem: EigenvalueProblem, keep_dual: bool) -> None:
        self.problem, self.stack, self._keep_dual = problem, problem.stack, keep_dual
        stack, domain = problem.stack, problem.domain
        self.n, self.m = stack.pattern.n, problem.m
        self._ones = np.ones(stack.count - self.m)
        shifts = stack.shifts[: self.m]
        on_simplex = isinstance(domain, Simplex)
        common = float(shifts[np.argmin(np.abs(shifts))]) if on_simplex else 0.0
        self.linear = shifts - common
        self.constant = common + float(stack.shifts[self.m :].sum())

        self.sizes = stack.frobenius[: self.m] + np.abs(self.linear)  # at least ‖A_j‖₂
        self.offset_size = float(stack.frobenius[self.m :].sum())
        self.precision = ROUNDING + EPSILON * (math.sqrt(self.n) + math.sqrt(self.m))
        near = np.clip(0.0, domain.lower, domain.upper) if isinstance(domain, Box) else domain.center
        typical = near if on_simplex else np.minimum(extents(domain), self.units(near))
        self.first_smoothing = self._smoothing_at(typical)

    def rescaled(self) -> tuple[ScaledSimplex, float] | None:
        if type(self.problem.domain) is not Simplex or not LEAST_SIZE < self.sizes.min() < self.sizes.max() / UNEVEN:
            return None
        scaled = ScaledSimplex(self.sizes / math.sqrt(self.n))
        return scaled, self._smoothing_at(scaled.center)

    def _smoothing_at(self, x: Array) -> float:
        """About the root mean square of the eigenvalues."""
        return float(np.linalg.norm(self.weights(x) * self.stack.frobenius)) / math.sqrt(self.n) or 1.0

    def units(self, x: Array) -> Array:
        """For each variable, the change that would weigh as much as all the data does at x."""
        carried = weight_at(self.problem.domain, self.sizes, self.offset_size or abs(self.constant), x)
        return np.divide(carried, self.sizes, out=np.maximum(np.abs(x), 1.0), where=self.sizes > 0)

    def lower_bound(self, minorant: Minorant, domain: Domain) -> float:
        if minorant.errors is None:
            least = (
                safe_minimum(domain, minorant.slope, self.precision * self.sizes) - self.precision * self.offset_size
            )
        else:
            least = safe_minimum(domain, minorant.slope, minorant.errors)
        return minorant.intercept + least + self.constant - 2 * EPSILON * abs(self.constant)

    def resolution(self, evaluation: Evaluation) -> float:
        stored = resolution(self.problem.domain, self.sizes, self.offset_size or abs(self.constant), evaluation.x)
        return self.precision * stored + 2 * EPSILON * abs(self.constant)

    def rough(self, x: Array) -> Evaluation:
        """Gershgorin's bound, and a Y on the largest diagonal entry."""
        pattern, entries = self.stack.pattern, self.entries(x)
        diagonal, factor = np.zeros(self.n), np.zeros((self.n, 1))
        diagonal[pattern.rows[pattern.diagonal]] = entries[pattern.diagonal]
        factor[np.argmax(diagonal)] = 1.0
        top = pattern.ceiling(entries)
        return self.evaluation(x, math.nan, top, top, factor)

    def dual_point(self, minorant: Minorant) -> Array | None:
        if minorant.dual is None:
            return None
        factor, half = minorant.dual.factor(), self.n // 2
        return factor[:half] + 1j * factor[half:] if self.problem.hermitian else factor

    def weights(self, x: Array) -> Array:
        return np.concatenate([x, self._ones])

    def entries(self, x: Array) -> Array:
        """The stored part of A(x)."""
        return self.stack.combine(self.weights(x))

    def rounding(self, x: Array) -> float:
        return self.precision * (float(np.abs(x) @ self.sizes) + self.offset_size)

    def upper(self, x: Array, top: float) -> float:
        """From λ_max of the stored part of A(x), or a bound on it."""
        return top + float(self.linear @ x) + self.rounding(x) + 2 * EPSILON * abs(self.constant) + self.constant

    def tangent(self, factor: Array) -> Minorant:
        """From any W of Frobenius norm 1: Y = W·Wᵀ is then feasible, however it was found."""
        products = self.stack.inner(self.stack.pattern.gram(factor))
        return Minorant(
            float(products[self.m :].sum()), products[: self.m] + self.linear, self.dual_of(factor), factor=factor
        )

    def dual_of(self, factor: Array) -> Density | None:
        return Density(((1.0, factor),)) if self._keep_dual else None

    def term_sizes(self, factor: Array) -> tuple[Array, Array]:
        """For each matrix, a bound on the terms that ⟨A_j, W·Wᵀ⟩ adds up, and about ‖A_j·W‖²."""
        sums, squares = np.empty((2, self.stack.count))
        matrices.row_weighted_norms(self.stack.triangles, np.sqrt(np.einsum("ia,ia->i", factor, factor)), sums, squares)
        return sums, squares

    def sharp_tangent(self, factor: Array) -> Minorant:
        """With the rounding errors of this very product, which are far smaller where W has small rows."""
        tangent, (sums, _) = self.tangent(factor), self.term_sizes(factor)
        errors = self.precision * (sums[: self.m] + np.abs(self.linear)) + EPSILON**2 * self.sizes
        return replace(tangent, intercept=tangent.intercept - self.precision * sums[self.m :].sum(), errors=errors)

    def evaluation(self, x: Array, smoothing: float, top: float, value: float, factor: Array | None) -> Evaluation:
        """`top` and `value` are λ_max and φ_μ of the stored part of A(x)."""
        linear, noise = float(self.linear @ x), self.rounding(x) + ROUNDING * smoothing
        if factor is None:
            return Evaluation(x, value + linear, noise, self.upper(x, top), smoothing=smoothing)
        tangent = self.tangent(factor)
        bias = self.bias(x, top, tangent)
        return Evaluation(x, value + linear, noise, self.upper(x, top), tangent, bias, smoothing=smoothing)

    def bias(self, x: Array, top: float, tangent: Minorant) -> float:
        return max(top + float(self.linear @ x) - tangent.intercept - float(tangent.slope @ x), 0.0)

"""What the exact and the sketched oracle share: from x to A(x), and from a feasible Y to a minorant."""

import math

import numpy as np

from ..arrays import EPSILON, ROUNDING, Array
from ..domains import Domain, Simplex
from ..domains.protocol import reach
from ..domains.rounding import safe_minimum
from ..methods.protocol import Evaluation, Minorant, Oracle
from ..storage.stack import Stack
from .density import Density


class SpectralOracle(Oracle):
    """φ_μ(x) = μ·ln tr exp(A(x)/μ) − μ·ln n, with the gradient (⟨A_j, Y⟩)_j (Section 3.2.1).

    If the stack has one matrix more than the domain has dimensions, that one is the offset. Multiples of I
    stay out of the matrix work: they add a linear term, and a constant that only the bounds see.
    """

    def __init__(self, stack: Stack, domain: Domain, hermitian: bool, keep_dual: bool) -> None:
        self._stack, self._domain, self._hermitian, self._keep_dual = stack, domain, hermitian, keep_dual
        self._n, self._m = stack.pattern.n, domain.center.size
        self._ones = np.ones(stack.count - self._m)
        shifts = stack.shifts[: self._m]
        on_simplex = isinstance(domain, Simplex)
        common = float(shifts[np.argmin(np.abs(shifts))]) if on_simplex else 0.0
        self._linear = shifts - common
        self._constant = common + float(stack.shifts[self._m :].sum())

        sizes = stack.frobenius + np.append(np.abs(self._linear), 0 * self._ones)
        self._errors = (ROUNDING + EPSILON * (math.sqrt(self._n) + math.sqrt(self._m))) * sizes
        typical = self._weights(np.abs(domain.center) if on_simplex else np.full(self._m, reach(domain)))
        self.first_smoothing = float(np.linalg.norm(typical * stack.frobenius)) / math.sqrt(self._n) or 1.0

    def lower_bound(self, minorant: Minorant) -> float:
        least = safe_minimum(self._domain, minorant.slope, self._errors[: self._m]) - self._errors[self._m :].sum()
        return minorant.intercept + float(least) + self._constant - 2 * EPSILON * abs(self._constant)

    def dual_point(self, minorant: Minorant) -> Array | None:
        if minorant.dual is None:
            return None
        factor, half = minorant.dual.factor(), self._n // 2
        return factor[:half] + 1j * factor[half:] if self._hermitian else factor

    def _weights(self, x: Array) -> Array:
        return np.concatenate([x, self._ones])

    def _rounding(self, x: Array) -> float:
        return float(np.abs(self._weights(x)) @ self._errors)

    def _upper(self, x: Array, top: float) -> float:
        """From λ_max of the stored part of A(x), or a bound on it."""
        return top + float(self._linear @ x) + self._rounding(x) + 2 * EPSILON * abs(self._constant) + self._constant

    def _tangent(self, factor: Array) -> Minorant:
        """From any W of Frobenius norm 1: Y = W·Wᵀ is then feasible, however it was found."""
        products = self._stack.inner(self._stack.pattern.gram(factor))
        dual = Density(((1.0, factor),)) if self._keep_dual else None
        return Minorant(float(products[self._m :].sum()), products[: self._m] + self._linear, dual)

    def _evaluation(self, x: Array, smoothing: float, top: float, value: float, factor: Array | None) -> Evaluation:
        """`top` and `value` are λ_max and φ_μ of the stored part of A(x)."""
        linear, noise = float(self._linear @ x), self._rounding(x) + ROUNDING * smoothing
        if factor is None:
            return Evaluation(x, value + linear, noise, self._upper(x, top), smoothing=smoothing)
        tangent = self._tangent(factor)
        bias = max(top + linear - tangent.intercept - float(tangent.slope @ x), 0.0)
        return Evaluation(x, value + linear, noise, self._upper(x, top), tangent, bias, smoothing=smoothing)

"""φ_μ(x) = f_1(x) + max over y of ⟨𝒜x, y⟩ − f_2(y) − μ·d(y), and its gradient (Theorem 2.3)."""

import itertools
import math
from functools import partial

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import ROUNDING, Array
from ..domains import Domain, Simplex
from ..domains.protocol import reach
from ..domains.rounding import resolution, safe_minimum
from ..methods.backtracking import backtracking, first_guess
from ..methods.protocol import Curvature, Evaluation, Minorant, Objective, Oracle
from ..problems.saddle import SaddleProblem
from ..storage.dense import gram
from ..storage.operators import column_norms
from .function import FunctionOracle

MOST_INNER_STEPS = 2000


class SaddleOracle(Oracle):
    """Both bounds hold for any y in its domain, so an inexact inner maximum cannot break them."""

    def __init__(self, problem: SaddleProblem, keep_dual: bool) -> None:
        operator, domain, dual_domain = problem.operator, problem.domain, problem.dual_domain
        f1, f2 = problem.f1, problem.f2
        self._operator, self._adjoint = operator, operator.T
        self._domain, self._dual_domain, self._keep_dual = domain, dual_domain, keep_dual
        self._f1 = None if f1 is None else FunctionOracle(f1, domain, problem.f1_lipschitz, "f1")
        self._f2 = None if f2 is None else FunctionOracle(f2, dual_domain, None, "f2")
        self._last_y, self._inner_lipschitz = dual_domain.center, math.nan
        sizes = column_norms(operator) * reach(dual_domain)
        self._errors = ROUNDING * sizes
        self.first_smoothing = (float(sizes.max()) * reach(domain) or 1.0) / (dual_domain.max_distance or 1.0)

        rows, columns = operator.shape
        entropic = isinstance(dual_domain, Simplex) and dual_domain.geometry == "entropy"
        self._explicit = isinstance(operator, np.ndarray) or sparse.issparse(operator)
        self._newton_cost = math.inf
        hessian_bytes = 64 * rows * (columns if self._explicit else columns + rows)
        if f1 is None and f2 is None and entropic and memory.fits(hessian_bytes):
            # A matrix product runs about ten times faster than the two passes of a gradient.
            products = rows * columns * min(rows, columns) / (40 * operator.size + 1e6) if self._explicit else rows
            self._newton_cost = 3 + products

    def compute(self, x: Array, smoothing: float, order: int) -> Evaluation:
        pull = np.asarray(self._operator @ x, dtype=float)
        y, cost, tilt, error = self._maximise(pull, smoothing)
        gradient = np.asarray(self._adjoint @ y, dtype=float)
        payoff, intercept = float(pull @ y) - cost, -cost
        rounding = float(self._errors @ np.abs(x)) + ROUNDING * abs(cost)
        if self._f1 is not None:
            own = self._f1.evaluate(x, smoothing)
            payoff, intercept = payoff + own.value, intercept + own.minorant.intercept
            gradient = gradient + own.gradient
            rounding, error = rounding + (own.upper - own.value), error + own.noise
        # With f_2 replaced by its tangent at y, the maximum over y is a linear problem.
        bias = max(float(tilt @ y) - self._dual_domain.linear_minimum(tilt), 0.0)
        return Evaluation(
            x,
            value=payoff - smoothing * self._dual_domain.distance(y),
            noise=rounding + error + ROUNDING * smoothing * self._dual_domain.max_distance,
            upper=payoff + bias + rounding + ROUNDING * bias,
            tangent=Minorant(intercept, gradient, y if self._keep_dual else None),
            bias=bias,
            newton_cost=self._newton_cost,
            curvature=partial(self._curvature, pull, y, gradient, smoothing) if order == 2 else None,
            smoothing=smoothing,
        )

    def lower_bound(self, minorant: Minorant, domain: Domain) -> float:
        least = safe_minimum(domain, minorant.slope, self._errors + ROUNDING * np.abs(minorant.slope))
        return minorant.intercept - ROUNDING * abs(minorant.intercept) + least

    def resolution(self, evaluation: Evaluation) -> float:
        parts = sum(part.resolution(part.last) for part in (self._f1, self._f2) if part and part.last)
        return resolution(self._domain, self._errors, parts, evaluation.x)

    def _maximise(self, pull: Array, smoothing: float) -> tuple[Array, float, Array, float]:
        """y_*(x), f_2 there, ∇f_2 − 𝒜x there, and how far the value may be from the maximum."""
        domain = self._dual_domain
        if self._f2 is None:
            return domain.mirror(pull / smoothing)[0], 0.0, -pull, 0.0

        inner = partial(_tilted, self._f2.smoothed(), pull)
        at_y = inner(self._last_y)
        guess = first_guess(domain, at_y) if math.isnan(self._inner_lipschitz) else self._inner_lipschitz
        error = math.inf
        for step in itertools.islice(backtracking(inner, domain, at_y, guess, smoothing), MOST_INNER_STEPS):
            at_y = step.at_u or at_y
            self._inner_lipschitz = max(step.lipschitz, 1e-3 * smoothing)
            response, _ = domain.mirror(at_y.gradient / -smoothing)
            error = float(at_y.gradient @ (at_y.x - response))
            error += smoothing * (domain.distance(at_y.x) - domain.distance(response))
            # The upper bound feels the square root of this error.
            allowed = 1e-5 * smoothing * domain.max_distance * min(smoothing / step.lipschitz, 1.0)
            if error <= max(allowed, at_y.noise):
                break
        self._last_y = at_y.x
        return at_y.x, at_y.value + float(pull @ at_y.x), at_y.gradient, abs(error)

    def _curvature(self, pull: Array, y: Array, gradient: Array, smoothing: float) -> Curvature:
        """For the entropy, the Hessian is the covariance of the rows under y, over μ."""
        active = np.flatnonzero(y > 1e-30)
        if self._explicit:
            picked = self._operator[active].T
        else:
            picked = self._adjoint @ (np.arange(y.size)[:, None] == active).astype(float)
        centred = (picked.toarray() if sparse.issparse(picked) else picked) - gradient[:, None]
        drift = centred @ (y * (float(pull @ y) - pull))[active] / smoothing / smoothing
        factor = centred * np.sqrt(y[active] / smoothing)
        factored = 4 * active.size < gradient.size

        def moved_tangent(direction: Array) -> Minorant:
            moved = np.zeros(y.size)
            moved[active] = y[active] * np.maximum(1 + direction @ centred / smoothing, 0.0)
            moved /= moved.sum()
            return Minorant(0.0, self._adjoint @ moved, moved if self._keep_dual else None)

        return Curvature(factor if factored else gram(factor), factored, drift, moved_tangent)


def _tilted(f2: Objective, pull: Array, y: Array, order: int = 1) -> Evaluation:
    """f_2(y) − ⟨pull, y⟩."""
    own = f2(y)
    value = own.value - float(pull @ y)
    noise = own.noise + ROUNDING * float(np.abs(pull) @ np.abs(y))
    return Evaluation(y, value, noise, value + noise, Minorant(own.minorant.intercept, own.gradient - pull))

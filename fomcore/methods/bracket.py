"""The bounds on the optimum that a solve has earned, and whether they are close enough."""

import math

from .oracle import Evaluation, Minorant, Oracle, Step

# With no tolerance given, a bracket around 0 is close enough at this share of its first width.
ZERO_FLOOR = 1e-9
DEFAULT_RTOL = 1e-3


class Bracket:
    """lower ≤ optimum ≤ upper, with the minorant and the point that prove it."""

    best: Evaluation
    model: Minorant

    def __init__(self, oracle: Oracle, rtol: float | None, atol: float | None) -> None:
        self._oracle = oracle
        self._defaults = rtol is None and atol is None
        self._rtol = DEFAULT_RTOL if self._defaults else rtol or 0.0
        self._atol = atol or 0.0
        self.lower, self.upper = -math.inf, math.inf
        self.first_gap = math.nan

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @property
    def tolerance(self) -> float:
        tolerance = max(self._atol, self._rtol * max(abs(self.lower), abs(self.upper)))
        if self._defaults and self.lower <= self.gap and self.upper >= -self.gap:
            rounding = 8 * self.best.noise if math.isfinite(self.best.noise) else 0.0
            return max(tolerance, ZERO_FLOOR * self.first_gap, rounding)
        return tolerance

    def improve(self, step: Step) -> None:
        """Keep the best point and the best minorant seen so far."""
        minorants = [step.model]
        for evaluation in (step.at_x, step.at_u):
            if evaluation is not None:
                if evaluation.upper < self.upper:
                    self.best, self.upper = evaluation, evaluation.upper
                if evaluation.tangent is not None:
                    minorants.append(evaluation.tangent)
        for minorant in minorants:
            if (lower := self._oracle.lower_bound(minorant)) > self.lower:
                self.model, self.lower = minorant, lower
        self._note_first_gap()

    def replace(self, evaluation: Evaluation, model: Minorant) -> None:
        """Take the latest bounds, as the paper does, even if earlier ones were better."""
        self.best, self.upper = evaluation, evaluation.upper
        self.model, self.lower = model, self._oracle.lower_bound(model)
        self._note_first_gap()

    def _note_first_gap(self) -> None:
        if math.isnan(self.first_gap):
            self.first_gap = self.gap

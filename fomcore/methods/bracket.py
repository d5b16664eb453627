"""The bounds on the optimum that a solve has earned, and whether they are close enough."""

import math

from .protocol import Evaluation, Minorant, Oracle, Step

DEFAULT_RTOL = 1e-3
# No relative tolerance can be met at an optimum of 0. So by default, bounds that enclose 0 are close enough
# at a share of the first gap: a tiny one while they still close quickly, and a larger one once they do not.
ZERO_FLOOR, SLOW_ZERO_FLOOR = 1e-14, 1e-6
SLOW_AFTER = 30  # steps in which the gap has not halved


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
        self.slow = False
        self._halved_to, self._steps_since = math.inf, 0

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @property
    def tolerance(self) -> float:
        tolerance = max(self._atol, self._rtol * max(abs(self.lower), abs(self.upper)))
        if self._defaults and self.lower <= 0 <= self.upper:
            rounding = 8 * self.best.noise if math.isfinite(self.best.noise) else 0.0
            return max(tolerance, rounding, (SLOW_ZERO_FLOOR if self.slow else ZERO_FLOOR) * self.first_gap)
        return tolerance

    @property
    def finest_smoothing(self) -> float:
        """Far below any μ that could help, and far above one that overflows L."""
        return 1e-30 * self.first_gap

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
        self._note_progress()

    def replace(self, evaluation: Evaluation, model: Minorant) -> None:
        """Take the latest bounds, as the paper does, even if earlier ones were better."""
        self.best, self.upper = evaluation, evaluation.upper
        self.model, self.lower = model, self._oracle.lower_bound(model)
        self._note_progress()

    def _note_progress(self) -> None:
        if math.isnan(self.first_gap):
            self.first_gap = self.gap
        self._steps_since += 1
        if self.gap <= self._halved_to / 2:
            self._halved_to, self._steps_since = self.gap, 0
        self.slow = self._steps_since > SLOW_AFTER

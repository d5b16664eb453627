"""The bounds on the optimum that a solve has earned, and whether they are close enough."""

import math
from collections.abc import Iterator, Mapping

from .. import limits
from ..domains import Domain
from .protocol import Evaluation, Minorant, Oracle, Step

DEFAULT_RTOL = 1e-3
# No relative tolerance can be met at an optimum of 0. So by default, bounds that enclose 0 are close enough
# within this multiple of the data's rounding; the second holds once no step can narrow them further.
ZERO_FLOOR, FINAL_ZERO_FLOOR = 16, 128
PROOF_SHARE = 0.8  # of the tolerance: a proof needs some room above an estimate
NEAR_ZERO = 1e-4  # of the first gap


class Bracket:
    """lower ≤ optimum ≤ upper on a domain, with the minorant and the point that prove it."""

    best: Evaluation
    model: Minorant

    def __init__(self, oracle: Oracle, domain: Domain, rtol: float | None, atol: float | None) -> None:
        self.oracle, self._domain, self._given = oracle, domain, (rtol, atol)
        self._defaults = rtol is None and atol is None
        self._rtol = DEFAULT_RTOL if self._defaults else rtol or 0.0
        self._atol = atol or 0.0
        self.lower, self.upper = -math.inf, math.inf
        self.doubt = 0.0  # the probability that `upper` is too low
        self.hope: Evaluation | None = None  # the most promising point, until it is certified
        self.first_gap = math.nan
        self.exhausted = False
        self._share = 1.0

    def on(self, region: Domain) -> "Bracket":
        """An empty bracket with the same tolerance, for a part of the domain."""
        return Bracket(self.oracle, region, *self._given)

    def hand_over(self, oracle: Oracle) -> None:
        """Go on with another oracle of the same problem."""
        with limits.enforcing(None):
            self.certify()
        oracle.calls, self.oracle = self.oracle.calls, oracle

    def tighten(self) -> None:
        """Ask for more, where this bracket has closed and that of the whole domain has not."""
        self._share /= 10

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @property
    def likely_upper(self) -> float:
        return self.upper if self.hope is None else min(self.hope.likely, self.upper)

    @property
    def likely_gap(self) -> float:
        """What the gap would be after a proof. Methods steer by it."""
        return self.likely_upper - self.lower

    @property
    def tolerance(self) -> float:
        size = max(abs(self.likely_upper), abs(self.lower) if math.isfinite(self.lower) else 0.0)
        tolerance = max(self._atol, self._rtol * size)
        if self._defaults and self.lower <= 0 <= self.likely_upper:
            floor = FINAL_ZERO_FLOOR if self.exhausted else ZERO_FLOOR
            tolerance = max(tolerance, floor * self.oracle.resolution(self.best))
        return self._share * tolerance

    @property
    def heads_for_zero(self) -> bool:
        """Whether only a gap at the level of rounding seems able to end the solve."""
        return self._defaults and self.lower <= 0 <= self.likely_upper and self.likely_gap <= NEAR_ZERO * self.first_gap

    @property
    def worth_proving(self) -> bool:
        if self.closed or self.likely_gap <= PROOF_SHARE * self.tolerance:
            return True
        return self.oracle.quick_proofs and self.likely_gap < self.gap / 100  # so that the history tells something

    @property
    def closed(self) -> bool:
        return self.gap <= self.tolerance

    @property
    def finest_smoothing(self) -> float:
        """Far below any μ that could help, and far above one that overflows L."""
        return 1e-60 * self.first_gap

    def improve(self, step: Step) -> None:
        """Keep the best point and the best minorant seen so far."""
        minorants = [step.model]
        for evaluation in (step.at_x, step.at_u):
            if evaluation is not None:
                if evaluation.likely < self.likely_upper:
                    self.hope = evaluation
                if evaluation.upper < self.upper:
                    self.best, self.upper = evaluation, evaluation.upper
                if evaluation.tangent is not None and not any(evaluation.tangent is seen for seen in minorants):
                    minorants.append(evaluation.tangent)
        for minorant in minorants:
            lower = self.oracle.lower_bound(minorant, self._domain)
            if lower > self.lower or self.lower == -math.inf:
                self.model, self.lower = minorant, lower
        self._note_first_gap()

    def replace(self, evaluation: Evaluation, model: Minorant) -> None:
        """Take the latest bounds, as the paper does, even if earlier ones were better."""
        self.best, self.hope, self.upper = evaluation, evaluation, evaluation.upper
        self.model, self.lower = model, self.oracle.lower_bound(model, self._domain)
        if self.heads_for_zero and (tangent := evaluation.tangent):  # a mean never gets down to rounding
            lower = self.oracle.lower_bound(tangent, self._domain)
            self.model, self.lower = (tangent, lower) if lower > self.lower else (model, self.lower)
        self._note_first_gap()

    def certify(self) -> None:
        """Turn the most promising point's bound into a final one."""
        if (hope := self.hope) is not None:
            upper, doubt = self.oracle.certify(hope, self.lower + 0.99 * self.tolerance)
            if hope is self.best or upper < self.upper:
                self.best, self.upper, self.doubt = hope, upper, doubt
            self.hope = None

    def _note_first_gap(self) -> None:
        if math.isnan(self.first_gap):
            self.first_gap = self.likely_gap


def until_stalled(
    steps: Iterator[Step], bracket: Bracket, oracle: Oracle, patience: Mapping[str, int]
) -> Iterator[Step]:
    """A gap that falls like 1/t halves while t doubles, so one that gains under 5% has stalled.

    `patience` says, for each kind of oracle, how many further iterations the gap may rest.
    """
    last_gain, waiting_until = math.inf, 0
    for t, step in enumerate(steps):
        yield step
        if bracket.likely_gap < 0.95 * last_gain:
            last_gain, waiting_until = bracket.likely_gap, 2 * t
        elif t > waiting_until + patience[oracle.name]:
            waiting_until = t + t // 8
            if not oracle.refine():
                return

"""The hybrid method with L̄_t always from the printed formula, even where its numerator is only rounding.

The solver guards against that. This variant exists to show what the guard changes.
"""

import math
from dataclasses import replace

from ..arrays import Array
from ..methods.oracle import Evaluation, Oracle
from ..spectral.exact import ExactOracle
from ..spectral.problem import EigenvalueProblem


class _TrustedOracle(ExactOracle):
    def _evaluate(self, x: Array, order: int) -> Evaluation:
        return replace(super()._evaluate(x, order), noise=-math.inf)  # no difference of values is under this


class Unguarded(EigenvalueProblem):
    def __init__(self, problem: EigenvalueProblem) -> None:
        self._adopt(problem._stack, problem.n, problem.domain)

    def _oracle(self, kind: str, *, fixed_accuracy: float | None, seed: int, keep_dual: bool) -> Oracle:
        return _TrustedOracle(self._stack, self.domain, self._hermitian, keep_dual)

"""Which oracle suits which problem."""

from .. import memory
from ..methods.protocol import Oracle
from ..oracles import costs, exact
from ..oracles.escalating import EscalatingOracle
from ..oracles.saddle import SaddleOracle
from ..oracles.sketch import SketchOracle
from ..problems.eigenvalue import EigenvalueProblem
from ..problems.saddle import SaddleProblem


def choose_oracle(
    problem: SaddleProblem, kind: str, fixed_accuracy: float | None = None, seed: int = 0, keep_dual: bool = False
) -> Oracle:
    """An oracle of φ_μ. `fixed_accuracy` is ε if μ will not change."""
    if not isinstance(problem, EigenvalueProblem):
        if kind == "sketch":
            raise ValueError("oracle='sketch' is for eigenvalue problems; use 'exact' or 'auto'")
        return SaddleOracle(problem, keep_dual)
    stack, shared = problem.stack, (problem.stack, problem.domain, problem.hermitian, keep_dual)
    n, size = stack.pattern.n, stack.pattern.size
    if kind == "sketch" or (kind == "auto" and not memory.fits(exact.memory_needed(n, size))):
        return SketchOracle(*shared, seed)
    worthwhile = kind == "auto" and 3 * costs.sketched_gradient(stack) < costs.exact_gradient(stack)
    if worthwhile and fixed_accuracy is not None:  # the paper's methods stay exact while that is quick
        worthwhile = n > 1000 and fixed_accuracy >= 1e-3 * problem.operator_norm
    return EscalatingOracle(*shared, seed) if worthwhile else exact.ExactOracle(*shared)

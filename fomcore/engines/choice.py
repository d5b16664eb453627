"""Which engine and which oracle take a problem.

| structure                                      | engine                              | oracle              |
|------------------------------------------------|-------------------------------------|---------------------|
| outer products of short vectors                | interior points on working sets     | `OuterOracle`       |
| any other eigenvalue problem                   | smoothing, then Newton's steps      | by size, below      |
| any other saddle problem                       | the same                            | `SaddleOracle`      |

The first rows apply only to method="auto", with no oracle asked for by name.
"""

from collections.abc import Callable, Iterator
from functools import partial

from ..arrays import Array
from ..methods.bracket import Bracket
from ..methods.protocol import Oracle, Step
from ..methods.staged import staged
from ..oracles import costs, exact
from ..oracles.escalating import EscalatingOracle
from ..oracles.outer import OuterOracle
from ..oracles.saddle import SaddleOracle
from ..oracles.sketch import SketchOracle
from ..oracles.spectral import SpectralOracle
from ..problems.eigenvalue import EigenvalueProblem
from ..problems.implicit import ImplicitProblem, OuterProducts
from ..problems.saddle import SaddleProblem
from .candidates import on_working_sets
from .regions import in_regions
from .smoothed import smoothed

Steps = Callable[[Array | None, Bracket], Iterator[Step]]  # from a start, and the bracket that the driver keeps


def choose_engine(problem: SaddleProblem, method: str, kind: str, seed: int, keep_dual: bool) -> tuple[Oracle, Steps]:
    """For "auto" and "backtracking"."""
    if method == "auto" and kind != "sketch" and isinstance(problem, OuterProducts):
        outer = OuterOracle(problem, keep_dual)
        return outer, partial(on_working_sets, outer)
    oracle = choose_oracle(problem, kind, None, seed, keep_dual)
    if isinstance(oracle, SpectralOracle):
        return oracle, partial(in_regions, partial(smoothed, oracle, method == "auto"), oracle)
    return oracle, partial(staged, oracle, problem.domain, problem.dual_range, with_newton=method == "auto")


def choose_oracle(
    problem: SaddleProblem, kind: str, fixed_accuracy: float | None = None, seed: int = 0, keep_dual: bool = False
) -> Oracle:
    """An oracle of φ_μ. `fixed_accuracy` is ε if μ will not change."""
    if isinstance(problem, ImplicitProblem):
        problem = problem.explicit
    if not isinstance(problem, EigenvalueProblem):
        if kind == "sketch":
            raise ValueError("oracle='sketch' is for eigenvalue problems; use 'exact' or 'auto'")
        return SaddleOracle(problem, keep_dual)
    stack = problem.stack
    if kind == "sketch" or (kind == "auto" and not exact.fits(stack)):
        return SketchOracle(problem, keep_dual, seed)
    worthwhile = kind == "auto" and 3 * costs.sketched_gradient(stack) < costs.exact_gradient(stack)
    if worthwhile and fixed_accuracy is not None:  # the paper's methods stay exact while that is quick
        worthwhile = stack.pattern.n > 1000 and fixed_accuracy >= 1e-3 * problem.operator_norm
    return EscalatingOracle(problem, keep_dual, seed) if worthwhile else exact.ExactOracle(problem, keep_dual)

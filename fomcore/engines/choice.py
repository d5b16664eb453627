"""Which engine and which oracle take a problem.

| structure                                 | engine                          | oracle                    |
|-------------------------------------------|---------------------------------|---------------------------|
| outer products of short vectors           | interior points on working sets | outer products            |
| one matrix for each diagonal entry        | unit rows                       | factor                    |
| many Laplacians, without much fill        | smoothing                       | eigenpairs                |
| many other matrices of few entries        | thin factor                     | factor                    |
| large, sparse, and without much fill      | smoothing                       | eigenpairs                |
| large enough for a sketch to be cheaper   | smoothing, then Newton's steps  | sketch, then exact        |
| any other eigenvalue problem              | smoothing, then Newton's steps  | exact                     |
| any other saddle problem                  | smoothing, then Newton's steps  | its own                   |

The engines other than smoothing are for method="auto" with no oracle named. "Many" is too many for
Newton's steps. If a factor or the eigenpairs stall, the rows below take over where a dense matrix fits.
"""

from functools import partial

from ..methods.protocol import Oracle
from ..methods.staged import staged
from ..oracles import costs, exact
from ..oracles.eigenpairs import EigenpairOracle
from ..oracles.escalating import EscalatingOracle
from ..oracles.estimating import EstimatingOracle
from ..oracles.factor import FactorOracle
from ..oracles.outer import OuterOracle
from ..oracles.saddle import SaddleOracle
from ..oracles.sketch import SketchOracle
from ..oracles.spectral import SpectralOracle
from ..problems import structure
from ..problems.eigenvalue import EigenvalueProblem
from ..problems.implicit import Filled, ImplicitProblem, OuterProducts
from ..problems.saddle import SaddleProblem
from ..proofs.top import Prover
from .candidates import on_working_sets
from .hand_over import with_hand_over
from .low_rank import on_thin_factor
from .regions import in_regions
from .smoothed import Steps, general_engine
from .unit_rows import on_unit_rows

DEAR_NEWTON_STEP = 0.01  # seconds; below it, the general engine ends before another would have settled


def choose_engine(problem: SaddleProblem, method: str, kind: str, seed: int, keep_dual: bool) -> tuple[Oracle, Steps]:
    """For "auto" and "backtracking"."""
    if method == "auto" and kind in ("auto", "exact") and isinstance(problem, OuterProducts):
        outer = OuterOracle(problem, keep_dual)
        return outer, partial(on_working_sets, outer)
    if method == kind == "auto" and isinstance(problem, EigenvalueProblem | Filled):
        filled = _filled(problem)
        if special := _special_engine(filled, seed, keep_dual):

            def successor(kind: str) -> SpectralOracle:
                return _stored_oracle(filled.explicit, kind, None, seed, keep_dual)

            first, steps = special
            return first, partial(with_hand_over, steps, first, successor)
    oracle = choose_oracle(problem, kind, None, seed, keep_dual)
    if isinstance(oracle, SpectralOracle):
        return oracle, general_engine(oracle, with_newton=method == "auto")
    return oracle, partial(staged, oracle, problem.domain, problem.dual_range, with_newton=method == "auto")


def choose_oracle(
    problem: SaddleProblem, kind: str, fixed_accuracy: float | None = None, seed: int = 0, keep_dual: bool = False
) -> Oracle:
    """An oracle of φ_μ. `fixed_accuracy` is ε if μ will not change."""
    if isinstance(problem, Filled) and (kind == "eigenpairs" or (kind == "auto" and _suits_eigenpairs(problem))):
        return EigenpairOracle(problem, keep_dual, seed)
    if isinstance(problem, ImplicitProblem):
        problem = problem.explicit
    if not isinstance(problem, EigenvalueProblem):
        if kind not in ("auto", "exact"):
            raise ValueError(f"oracle={kind!r} is for eigenvalue problems; use 'exact' or 'auto'")
        return SaddleOracle(problem, keep_dual)
    return _stored_oracle(problem, kind, fixed_accuracy, seed, keep_dual)


def _stored_oracle(
    problem: EigenvalueProblem, kind: str, fixed_accuracy: float | None, seed: int, keep_dual: bool
) -> SpectralOracle:
    stack = problem.stack
    if kind == "eigenpairs":
        return EigenpairOracle(_filled(problem), keep_dual, seed)
    if kind == "sketch" or (kind == "auto" and not exact.fits(stack)):
        return SketchOracle(problem, keep_dual, seed)
    worthwhile = kind == "auto" and 3 * costs.sketched_gradient(stack) < costs.exact_gradient(stack)
    if worthwhile and fixed_accuracy is not None:  # the paper's methods stay exact while that is quick
        worthwhile = stack.pattern.n > 1000 and fixed_accuracy >= 1e-3 * problem.operator_norm
    return EscalatingOracle(problem, keep_dual, seed) if worthwhile else exact.ExactOracle(problem, keep_dual)


def _special_engine(problem: Filled, seed: int, keep_dual: bool) -> tuple[EstimatingOracle, Steps] | None:
    stored = problem.sparse
    if costs.newton_step_for_many(stored.stack) > DEAR_NEWTON_STEP and structure.has_few_entries(stored):
        if not problem.fill and (weight := structure.unit_row_weight(stored)):
            factor = FactorOracle(problem, keep_dual, seed)
            return factor, partial(on_unit_rows, factor, weight)
        many = 2 * stored.m >= stored.n and stored.domain.max_distance > 0
        if many and not (problem.laplacian and _has_small_separators(problem)):
            factor = FactorOracle(problem, keep_dual, seed)
            return factor, partial(in_regions, partial(on_thin_factor, factor), factor)
    if _suits_eigenpairs(problem):
        eigenpairs = EigenpairOracle(problem, keep_dual, seed)
        return eigenpairs, general_engine(eigenpairs, with_newton=False)
    return None


def _suits_eigenpairs(problem: Filled) -> bool:
    stack = problem.sparse.stack
    if problem.laplacian:
        return costs.newton_step_for_many(stack) > DEAR_NEWTON_STEP
    if problem.fill or stack.pattern.n < 1000 or stack.pattern.size > 50 * stack.pattern.n:
        return False
    return _has_small_separators(problem)


def _has_small_separators(problem: Filled) -> bool:
    return Prover(problem.sparse.stack.pattern).has_small_separators


def _filled(problem: EigenvalueProblem | Filled) -> Filled:
    return problem if isinstance(problem, Filled) else structure.as_filled(problem)

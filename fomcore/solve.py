"""`solve` and `minimize`: check the options, and pair a method with an oracle."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import ArrayLike

from . import theory
from .arrays import Array, as_choice, as_integer, as_number
from .domains import Domain
from .domains.protocol import check_domain, check_start
from .driver import Controls, Plan, run
from .engines.choice import choose_oracle
from .methods.backtracking import backtracking, first_guess
from .methods.bracket import Bracket
from .methods.paper.accelerated import Rule
from .methods.paper.options import Weights, off_boundary, paper_method
from .methods.protocol import Objective, Step
from .methods.staged import staged
from .oracles.function import Function, FunctionOracle
from .problems.saddle import SaddleProblem
from .result import Progress, Result

ORACLES = ("auto", "exact", "sketch")
PAPER_TOLERANCE = 0.002
PATIENCE = {"exact": 500, "sketch": 20}


def solve(
    problem: SaddleProblem,
    method: str | Rule = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    oracle: str = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    x0: ArrayLike | None = None,
    seed: int = 0,
    return_dual: bool = False,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool | None = None,
    *,
    alpha: float | None = None,
    kappa: float | None = None,
    gamma: Weights | None = None,
    smoothing: float | None = None,
    guard: bool = True,
) -> Result:
    """Solve an `EigenvalueProblem`, `MatrixGame` or other `SaddleProblem` to a certified gap.

    The solve ends when gap ≤ max(atol, rtol·max(|lower|, |upper|)), and lower ≤ optimum ≤ upper holds
    however it ends.

    method: "auto", "backtracking", the paper's "original", "aggressive" or "hybrid", or a rule for L_t.
    rtol, atol: by default rtol=1e-3. The paper's methods take atol alone, by default 0.002·problem.norm.
    oracle: "exact" (dense LAPACK), "sketch" (matrix-free, random with `seed`) or "auto".
    max_iter, time_limit: end early, with a `ConvergenceWarning`. Seconds are checked between iterations.
    x0: a point of the domain to start from.
    return_dual: also return the dual point behind `lower`.
    callback: called with a `Progress` after each iteration; returning True ends the solve.
    progress: show a bar; by default only on long solves in a terminal or notebook.
    alpha, kappa, gamma, smoothing: the paper's α, κ, γ_t (a function of t, or a sequence) and μ.
    guard: False takes L̄_t exactly as the paper prints it, even where its numerator is only rounding.
    """
    controls = Controls(max_iter, time_limit, callback, progress, time.perf_counter())
    if not isinstance(problem, SaddleProblem):
        raise TypeError(
            f"problem must be an EigenvalueProblem, MatrixGame or SaddleProblem, not {type(problem).__name__}"
        )
    paper = paper_method(method, alpha, kappa, gamma, guard)
    rtol, atol = _tolerances(rtol, atol)
    start = None if x0 is None else check_start(problem.domain, x0)
    dual_range = problem.dual_range or math.log(2)  # a single y needs no smoothing, so any μ will do
    if paper is not None:
        atol = _paper_tolerance(problem, paper.name, rtol, atol)
    elif smoothing is not None:
        raise ValueError(f"smoothing is for the paper's methods; method={method!r} chooses μ itself")
    if not guard:  # the printed formula needs exact values
        if oracle == "sketch":
            raise ValueError("guard=False needs exact values, which oracle='sketch' cannot give; use oracle='exact'")
        oracle = "exact" if oracle == "auto" else oracle
    smoothed = choose_oracle(
        problem,
        as_choice("oracle", oracle, ORACLES),
        fixed_accuracy=None if paper is None else atol,
        seed=as_integer("seed", seed),
        keep_dual=bool(return_dual),
    )
    bracket = Bracket(smoothed, rtol, atol)
    if paper is None:
        steps = staged(smoothed, problem.domain, dual_range, start, bracket, with_newton=method == "auto")
        return run(Plan(str(method), steps, PATIENCE), smoothed, bracket, controls)

    assert atol is not None and problem.f1_lipschitz is not None
    if smoothing is None:
        smoothing = theory.smoothing_for_accuracy(atol, dual_range)
    smoothing = as_number("smoothing", smoothing, positive=True)
    lipschitz = theory.smoothed_lipschitz(smoothing, problem.operator_norm, problem.f1_lipschitz) or atol
    worst_case = theory.hybrid_iterations(atol / 2, lipschitz, problem.domain.max_distance)
    # The gap of the original method rests for a long time at first, so patience follows the worst case.
    patience = {"exact": PATIENCE["exact"] + 2 * worst_case, "sketch": PATIENCE["sketch"] + worst_case // 8}
    steps = paper.steps(smoothed.smoothed(smoothing), problem.domain, lipschitz, start)
    return run(Plan(paper.name, steps, patience, paper.checks), smoothed, bracket, controls)


def minimize(
    fun: Function,
    domain: Domain,
    lipschitz: float | None = None,
    method: str | Rule = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    oracle: str = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    x0: ArrayLike | None = None,
    seed: int = 0,
    return_dual: bool = False,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool | None = None,
    *,
    alpha: float | None = None,
    kappa: float | None = None,
    gamma: Weights | None = None,
    guard: bool = True,
) -> Result:
    """Minimise a smooth convex function over a domain, to a gap certified by its linear model.

    `fun(x)` returns (value, gradient). `lipschitz` is the gradient's Lipschitz constant in the domain's
    norm: the paper's methods need it, "auto" and "backtracking" do not. The options are those of `solve`,
    but with no μ to fix, every method takes rtol and checks the gap at every iteration.
    """
    controls = Controls(max_iter, time_limit, callback, progress, time.perf_counter())
    paper = paper_method(method, alpha, kappa, gamma, guard)
    as_choice("oracle", oracle, ORACLES[:2])
    check_domain("domain", domain)
    start = None if x0 is None else check_start(domain, x0)
    if lipschitz is not None:
        lipschitz = as_number("lipschitz", lipschitz, positive=True)
    function = FunctionOracle(fun, domain, lipschitz)
    bracket = Bracket(function, *_tolerances(rtol, atol))
    if start is not None:  # the gap at a good start says nothing of the function's scale
        at_center = function.smoothed()(domain.center)
        bracket.first_gap = at_center.upper - function.lower_bound(at_center.minorant)
    if paper is None:
        plan = Plan(str(method), _descend(function.smoothed(), domain, start), PATIENCE)
    elif lipschitz is None:
        raise ValueError(f"method={paper.name!r} needs lipschitz; method='backtracking' does without")
    else:
        plan = Plan(
            paper.name, paper.steps(function.smoothed(), domain, lipschitz, start), {"exact": 100_000}, lambda t: True
        )
    return run(plan, function, bracket, controls)


def _descend(objective: Objective, domain: Domain, start: Array | None) -> Iterator[Step]:
    at_x = objective(domain.center if start is None else start)
    yield Step(at_x.x, at_x, at_x, at_x.minorant)
    if start is not None:
        at_x = objective(off_boundary(domain, start))
    yield from backtracking(objective, domain, at_x, first_guess(domain, at_x))


def _tolerances(rtol: float | None, atol: float | None) -> tuple[float | None, float | None]:
    return None if rtol is None else as_number("rtol", rtol), None if atol is None else as_number("atol", atol)


def _paper_tolerance(problem: SaddleProblem, method: str, rtol: float | None, atol: float | None) -> float:
    if rtol:
        raise ValueError(f"method={method!r} fixes μ beforehand, so it takes atol, not rtol; or use method='auto'")
    if problem.f1_lipschitz is None:
        raise ValueError(f"method={method!r} needs the problem's f1_lipschitz; method='auto' does without")
    if atol is None:
        return PAPER_TOLERANCE * (problem.norm or 1.0)
    return as_number("atol", atol, positive=True)

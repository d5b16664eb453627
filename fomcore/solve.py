"""`solve` and `minimize`: check the options, and pair an engine with an oracle.

An oracle evaluates the objective, smoothed by a parameter μ. An engine is an algorithm that takes
steps with it. The driver runs those steps until the proved bounds, which a `Bracket` keeps, are
close enough.

"The paper" is Baes and Bürgisser's. Its Algorithm 1 is an accelerated gradient method for a
gradient with the Lipschitz constant L. Iteration t gives its gradient the weight γ_t, and has the
answer u_t. A *rule* chooses the constant L_t ≤ L that it uses, from the curvature L̄_t seen along
the last step. The paper's rules keep L_t ≥ κ·L, and the hybrid one switches back to L before the
error bound can grow by more than the factor 1 + α. Steps are measured by the domain's
distance-generating function d, whose maximum is `max_distance`. Algorithm 2 is Algorithm 1 on the
smoothed objective, with μ fixed beforehand for a gap of ε.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .certificates import eigenvalues
from .certificates.documents import Subject
from .certificates.writing import destination, write_certificate
from .checker.functions import FunctionChecker
from .domains import Box, ConvexSet, Domain
from .domains.base import as_convex_set
from .domains.checks import check_domain, check_start
from .domains.recentred import Recentred
from .driver.bracket import Bracket
from .driver.loop import Controls, Plan, run
from .engines.choice import engines_for, in_turn
from .engines.stalls import EXTRA_IDLE_ITERATIONS, until_stalled
from .engines.task import FunctionTask, Task
from .host import limits
from .host.arrays import Array, Function, as_choice, as_integer, as_number
from .host.interaction import users_frame
from .oracles.function import FunctionOracle
from .paper import theory
from .paper.algorithm1 import Rule, algorithm1
from .paper.algorithm2 import algorithm2, choose_smoothing, gap_schedule
from .paper.options import PAPER_ENGINE, PaperMethod, Weights, paper_method
from .problems.program import SemidefiniteProgram
from .problems.saddle import SaddleProblem, check_problem
from .programs.solving import Options, solve_program
from .result import ConvergenceWarning, Progress, Result

ORACLES = ("auto", "exact", "sketch", "eigenpairs")
PAPER_TOLERANCE = 0.002  # the default atol of the paper's methods, over the norm (Section 3.3)
FUNCTION_PATIENCE = 100_000  # iterations without progress before `minimize` counts as stalled


def solve(
    problem: SaddleProblem | SemidefiniteProgram,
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
    certificate: str | PathLike[str] | None = None,
    engine: str = "auto",
    exact_data: bool = False,
) -> Result:
    """Solve a problem until its proved bounds are close enough.

    However it ends, lower ≤ optimum ≤ upper holds. The manual's page "Why the bounds hold" says
    what that assumes.

    Parameters
    ----------
    problem : EigenvalueProblem, SemidefiniteProgram, MatrixGame or SaddleProblem
        A program takes only the tolerances, the limits, `seed`, `callback`, `progress`, and the
        last three.
    method : str or callable
        "auto" picks an engine by the problem's structure. "backtracking" takes first-order steps,
        at a cost that grows like 1/tolerance. The others run the paper's Algorithm 2, with a fixed
        μ, its schedule of gap checks, and x = u_T: "original" keeps L_t = L, "accelerated" is the
        paper's method as printed, "guarded" adds our guard to it, and "aggressive" never switches
        back. "hybrid" is either of "guarded" and "accelerated", as `guard` says. A callable is
        your own rule for L_t: it gets a `Choice`, and returns L_t.
    rtol, atol : float, optional
        Stop when gap ≤ max(atol, rtol·max(|lower|, |upper|)). One that is not given counts as 0.
        With neither, rtol is 1e-3, or 1e-6 for a program. The paper's methods take atol alone, by
        default 0.002·problem.norm.
    oracle : str
        "exact" (dense LAPACK), "sketch" (matrix-free and random), "eigenpairs" (a few of them) or
        "auto".
    max_iter : int, optional
        End after this many iterations, with a `ConvergenceWarning`.
    time_limit : float, optional
        Likewise after this many seconds, the proof included.
    x0 : array, optional
        A point of the domain to start from. It may have zeros.
    seed : int
        Of all random choices.
    return_dual : bool
        Also return the dual point behind `lower`. A program always does.
    callback : callable, optional
        Called after each iteration with a `Progress`, which has `iteration`, `x`, `lower`, `upper`,
        `gap`, `seconds` and `oracle_calls`. Returning True ends the solve.
    progress : bool, optional
        Show a bar with the gap. By default it appears after two seconds, in a terminal or a
        notebook.
    alpha, kappa : float, optional
        The paper's α and κ, by default 3 and 1e-12.
    gamma : callable or sequence, optional
        The paper's γ_t, by default (t + 1)/2.
    smoothing : float, optional
        The paper's μ, by default atol/(2·ln n).
    guard : bool
        By default L̄_t comes from two gradients wherever rounding drowns the printed formula. False
        takes it as printed, and needs the exact oracle.
    certificate : str or path, optional
        Write the problem and the proof of its bounds to this file, which `check` replays in exact
        arithmetic. It is packed if the name ends in .gz. The time limit does not cover this.
    engine : str
        For a program: "auto", "interior-point", "clarabel" or "scs".
    exact_data : bool
        For a program: never clean data that are right only up to rounding.

    Returns
    -------
    Result
        The point `x`, the bounds `lower` and `upper`, and the `status`. For a program it is a
        `ProgramResult`, which also has the multipliers.

    Examples
    --------
    >>> import fomcore
    >>> problem = fomcore.EigenvalueProblem([[[1, 0], [0, 0]], [[0, 0], [0, 3]]])
    >>> result = fomcore.solve(problem, rtol=1e-6)
    >>> result.lower <= 0.75 <= result.upper, result.x.round(3).tolist()
    (True, [0.75, 0.25])
    """
    controls = Controls(max_iter, time_limit, callback, progress)
    rtol = _optional_number("rtol", rtol)
    atol = _optional_number("atol", atol)
    path = destination(certificate)
    if isinstance(problem, SemidefiniteProgram):
        is_given = {
            "method": method != "auto",
            "oracle": oracle != "auto",
            "guard": not guard,
            "x0": x0 is not None,
            "alpha": alpha is not None,
            "kappa": kappa is not None,
            "gamma": gamma is not None,
            "smoothing": smoothing is not None,
        }
        _refuse_for_a_program([name for name in is_given if is_given[name]])
        options = Options.checked(rtol, atol, seed, engine, exact_data)
        return _solve_program(problem, options, controls, path)

    if engine != "auto":
        raise ValueError("engine is for a SemidefiniteProgram; other problems take method")
    domain = check_problem(problem).feasible_set
    paper = paper_method(method, alpha, kappa, gamma, guard)
    start = None if x0 is None else check_start(domain, x0)
    oracle = as_choice("oracle", oracle, ORACLES)
    seed = as_integer("seed", seed)
    keep_dual = bool(return_dual) or path is not None
    if paper is not None:
        task = Task(problem, paper.name, _paper_oracle(paper, oracle), seed, keep_dual)
        result = _by_algorithm2(task, paper, start, smoothing, rtol, atol, controls)
    elif smoothing is not None:
        raise ValueError(
            f"smoothing is for the paper's methods; method={method!r} chooses μ itself"
        )
    else:
        task = Task(problem, str(method), oracle, seed, keep_dual)
        result = _by_engines(task, domain, start, rtol, atol, controls)
    if path is None:
        return result
    eigenvalues.certify(path, problem, result.x, result.upper, result.dual)
    return result if return_dual else replace(result, dual=None)


def _solve_program(
    program: SemidefiniteProgram, options: Options, controls: Controls, certificate: Path | None
) -> Result:
    outcome = solve_program(program, options, controls)
    if certificate is not None:
        write_certificate(certificate, Subject(program.statement), outcome.proofs)
    if outcome.warning:
        warnings.warn(outcome.warning, ConvergenceWarning, users_frame())
    return outcome.result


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
    """Minimise a smooth convex function over a domain, with a lower bound from its tangents.

    Parameters
    ----------
    fun : callable
        `fun(x)` returns the value and the gradient.
    domain : Domain
    lipschitz : float, optional
        The gradient's Lipschitz constant, in the domain's norm. Only the paper's methods need it.
    method, rtol, atol, oracle, max_iter, time_limit, x0, seed, return_dual, callback, progress
        As for `solve`. With no μ to fix, every method takes rtol, and checks the gap at every
        iteration.
    alpha, kappa, gamma, guard
        As for `solve`.

    Returns
    -------
    Result
        The point `x`, the bounds `lower` and `upper`, and the `status`.

    Examples
    --------
    >>> import fomcore
    >>> result = fomcore.minimize(lambda x: (x @ x, 2 * x), fomcore.Box([1, -1], [2, 1]))
    >>> result.lower <= 1 <= result.upper
    True
    """
    controls = Controls(max_iter, time_limit, callback, progress)
    paper = paper_method(method, alpha, kappa, gamma, guard)
    as_choice("oracle", oracle, ("auto", "exact"))
    size = None
    if x0 is not None and isinstance(domain, Box) and domain.any_size:
        size = np.asarray(x0).size  # a box with scalar sides takes its dimension from x0
    feasible = as_convex_set(check_domain("domain", domain, size))
    start = None if x0 is None else check_start(feasible, x0)
    if lipschitz is not None:
        lipschitz = as_number("lipschitz", lipschitz, positive=True)
    function = FunctionOracle(FunctionChecker(fun, feasible), lipschitz)
    rtol = _optional_number("rtol", rtol)
    atol = _optional_number("atol", atol)
    if paper is None:
        task = FunctionTask(function, feasible, str(method))
        return _by_engines(task, feasible, start, rtol, atol, controls)
    if lipschitz is None:
        raise ValueError(
            f"method={paper.name!r} needs lipschitz; method='backtracking' does without"
        )
    bracket = Bracket(function, feasible, rtol, atol)
    centred = _centred_at(feasible, start)
    iterates = algorithm1(
        function.smoothed(), centred, lipschitz, paper.rule, paper.gamma, paper.guard
    )
    steps = until_stalled(iterates, bracket, {"exact": FUNCTION_PATIENCE})
    plan = Plan(paper.name, PAPER_ENGINE, steps, feasible.center, checks=lambda t: True)
    return run(plan, bracket, controls)


def _by_algorithm2(
    task: Task,
    paper: PaperMethod,
    start: Array | None,
    mu: float | None,
    rtol: float | None,
    atol: float | None,
    controls: Controls,
) -> Result:
    """Run Algorithm 2 until a check on the paper's schedule finds the gap closed."""
    problem = task.problem
    domain = problem.feasible_set
    if mu is not None:
        mu = as_number("smoothing", mu, positive=True)
    with limits.enforcing(controls.new_limits()):  # the norms may have to wait for another thread
        accuracy = _paper_accuracy(problem, paper.name, rtol, atol)
        oracle = replace(task, fixed_accuracy=accuracy).general_oracle
        lipschitz = choose_smoothing(problem, accuracy, mu).lipschitz
    centred = _centred_at(domain, start)
    iterates = algorithm2(
        problem, oracle, centred, accuracy, paper.rule, paper.gamma, paper.guard, mu
    )

    bracket = Bracket(oracle, domain, rtol, accuracy)
    # The original method's count. It is for ε/2, since the default μ takes the other half.
    worst_case = theory.hybrid_iterations(accuracy / 2, lipschitz, domain.max_distance)
    steps = until_stalled(iterates, bracket, _extra_idle_iterations(worst_case))
    plan = Plan(paper.name, PAPER_ENGINE, steps, domain.center, gap_schedule(paper.is_adaptive))
    return run(plan, bracket, controls)


def _by_engines(
    task: Task | FunctionTask,
    domain: ConvexSet,
    start: Array | None,
    rtol: float | None,
    atol: float | None,
    controls: Controls,
) -> Result:
    """Run the engines that suit the problem in turn, each from the best point so far.

    One gives way to the next when it stalls, when it has spent the next one's estimated cost, or
    when the problem turns out to need another oracle.
    """
    with limits.enforcing(controls.new_limits()):  # preparing may have to wait for another thread
        engines = engines_for(task)
        bracket = Bracket(engines[0].oracle(task), domain, rtol, atol)
    steps = in_turn(engines, task, start, bracket)
    return run(Plan(task.method, engines[0].name, steps, domain.center), bracket, controls)


def _optional_number(name: str, value: float | None) -> float | None:
    return None if value is None else as_number(name, value)


def _refuse_for_a_program(options: list[str]) -> None:
    if options:
        raise ValueError(
            f"{options[0]} does not apply to a SemidefiniteProgram, "
            "whose engine is chosen by its structure"
        )


def _centred_at(domain: ConvexSet, start: Array | None) -> Domain:
    """Algorithm 1 starts where d vanishes, so another start takes another d."""
    return domain if start is None else Recentred(domain, domain.off_boundary(start))


def _paper_oracle(paper: PaperMethod, oracle: str) -> str:
    """L̄_t as printed is a difference of values, which only the exact oracle can resolve."""
    if paper.guard:
        return oracle
    if oracle not in ("auto", "exact"):
        cause = "method='accelerated'" if paper.name == "accelerated" else "guard=False"
        raise ValueError(
            f"{cause} needs exact values, which oracle={oracle!r} cannot give; use oracle='exact'"
        )
    return "exact"


def _extra_idle_iterations(worst_case: int) -> dict[str, int]:
    """For each oracle, how much longer than usual `until_stalled` waits for the gap to fall.

    It always waits for as many iterations as had passed at the last fall. The extra ones grow with
    the worst-case count, since the original method's gap hardly moves at first.

    A stall ends the solve, unless the oracle can be made less noisy. The sketch can, by doubling
    its random vectors, and the solve then goes on. So it gets a shorter wait. Both multiples are
    tuned: larger ones spend more steps on a true stall, and smaller ones mistake a slow start.
    """
    iterations = {name: steps + 2 * worst_case for name, steps in EXTRA_IDLE_ITERATIONS.items()}
    iterations["sketch"] = EXTRA_IDLE_ITERATIONS["sketch"] + worst_case // 8
    return iterations


def _paper_accuracy(
    problem: SaddleProblem, method: str, rtol: float | None, atol: float | None
) -> float:
    """The ε of Algorithm 2, once the problem is known to suit it.

    μ and L must be known beforehand. That takes a bounded domain, an absolute tolerance, and the
    Lipschitz constant of the gradient of f_1, the objective's smooth term.
    """
    if problem.domain.max_distance == math.inf:
        raise ValueError(
            f"method={method!r} needs a domain with finite sides; "
            "method='auto' takes free variables"
        )
    if rtol:
        raise ValueError(
            f"method={method!r} fixes μ beforehand, so it takes atol, not rtol; "
            "or use method='auto'"
        )
    if problem.f1_lipschitz is None:
        raise ValueError(
            f"method={method!r} needs the problem's f1_lipschitz; method='auto' does without"
        )
    if atol is None:
        return PAPER_TOLERANCE * (problem.norm or 1.0)
    return as_number("atol", atol, positive=True)

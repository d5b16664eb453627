"""fomcore as a solver for CVXPY, which the extra `cvxpy` installs.

CVXPY reduces a model to a conic program that minimises, and then calls three methods of a solver:
`apply` for the program's arrays, `solve_via_data` to solve it, and `invert` to turn the answer into
values of its variables and constraints. `programs.cvxpy_data` translates the arrays.

A solver is never told that a model maximises. CVXPY negates such an objective, and at the very end
negates the optimal value that the solver returned. So that value is an `_OptimalValue`, which turns
the bounds round when it is negated.
"""

import inspect
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

try:
    from cvxpy import Maximize, Variable, settings
    from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, Zero
    from cvxpy.error import SolverError
    from cvxpy.reductions.chain import Chain
    from cvxpy.reductions.flip_objective import FlipObjective
    from cvxpy.reductions.solution import Solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
except ImportError as error:
    raise ImportError(
        "fomcore.cvxpy needs CVXPY 1.6 or later: install fomcore with its `cvxpy` extra"
    ) from error

from .certificates.documents import Subject
from .certificates.writing import destination, save, write_certificate
from .driver.loop import Controls
from .host.arrays import Array
from .host.console import for_console
from .host.interaction import users_frame
from .problems.program import SemidefiniteProgram
from .programs.answers import USABLE_ACCURACY
from .programs.cvxpy_data import BlockStack, Translation, translate
from .programs.solving import Options, Outcome, solve_program
from .result import (
    ConvergenceWarning,
    Progress,
    Status,
    describe_cleaning,
    rounded_down,
    rounded_up,
)
from .storage.dense import gram

__all__ = ["Solver"]

SOLVER_OPTIONS = ("rtol", "atol", "seed", "engine", "exact_data")
OPTIONS = (*SOLVER_OPTIONS, "max_iter", "time_limit", "callback", "progress", "certificate")
LAST_ID = "users_last_id"  # the key of that number in our data
STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.APPROXIMATE: settings.OPTIMAL_INACCURATE,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
}
# Another solver's value may lie so far outside the bounds, relatively, before `verify` warns.
OTHER_SOLVERS_ERROR = 1e-4


@dataclass
class Statistics:
    """A CVXPY model's `solver_stats.extra_stats`, after our solver has solved it.

    Attributes
    ----------
    lower, upper : float
        Proved bounds on the optimum of the model's own objective, whether minimised or maximised.
    status : str
        As in a `fomcore.Result`.
    engine : str
        The one that found the answer.
    estimate : float
        The likely optimum. It is not proved.
    data_change : float
        0, or the relative change by which the data were cleaned.
    message : str
        Why the solve is not optimal, and what to try.
    """

    status: Status
    engine: str
    lower: float
    upper: float
    estimate: float
    data_change: float = 0.0
    message: str = ""

    def __repr__(self) -> str:
        claim = f"{rounded_down(self.lower)} ≤ optimum ≤ {rounded_up(self.upper)}"
        claim += f", by the {self.engine} engine"
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            is_exact = self.lower == self.upper
            claim += "; the proof is exact" if is_exact else "; the proof has a small defect"
        if self.data_change:
            claim += f"; {describe_cleaning(self.data_change)}"
        return for_console(f"<{self.status}: {claim}>")


class Diverged(SolverError):
    """The iterates grew without end. `extra_stats` has the bounds on what CVXPY minimises."""

    def __init__(self, statistics: Statistics) -> None:
        self.extra_stats = statistics
        super().__init__(
            "fomcore's iterates diverged, so the model is probably unbounded or ill-posed. For "
            f"its objective, negated if it maximises, this much is proved: {statistics}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Diverged, (self.extra_stats,)


@dataclass
class _Solved:
    """What `solve_via_data` hands to `invert`."""

    outcome: Outcome
    translation: Translation
    statistics: Statistics
    certificate: tuple[Path, dict[str, Any]] | None  # as it was written

    def turn_round(self) -> None:
        """Make the statistics and the certificate speak of the negated objective."""
        statistics = self.statistics
        statistics.lower, statistics.upper = _negated(statistics)
        statistics.estimate = -statistics.estimate
        if self.certificate is not None:
            path, document = self.certificate
            problem = document["problem"]
            problem["sense"] = "maximise" if problem["sense"] == "minimise" else "minimise"
            save(path, document)


class _OptimalValue(float):
    """The value that CVXPY's reductions pass back. Its first negation calls `on_negation`."""

    on_negation: Callable[[], None] | None = None

    def __neg__(self) -> float:
        on_negation = self.on_negation
        self.on_negation = None
        if on_negation is not None:
            on_negation()
        return -float(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)


class _Attributes(dict[str, Any]):
    """CVXPY reads these after its last reduction. From then on, a negation is the user's own."""

    def __init__(self, value: _OptimalValue, items: dict[str, Any]) -> None:
        super().__init__(items)
        self._value = value

    def __getitem__(self, key: str) -> Any:
        self._value.on_negation = None
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self._value.on_negation = None
        return super().get(key, default)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)


class Solver(ConicSolver):
    """Solves CVXPY models with linear, second-order, exponential and semidefinite cones.

    Pass an instance to `Problem.solve`. That also takes the options `rtol` (1e-6 by default),
    `atol`, `max_iter`, `time_limit`, `seed`, `callback`, `progress`, `certificate`, `engine` and
    `exact_data` of `fomcore.solve`. Afterwards, `solver_stats.extra_stats` is a `Statistics`. It
    has the proved bounds `lower` and `upper` on the optimum of the model's own objective, and
    `status`, `engine`, `estimate`, `data_change` and `message`.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from fomcore.cvxpy import Solver
    >>> X = cp.Variable((2, 2), PSD=True)
    >>> model = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 6])
    >>> print(round(model.solve(solver=Solver()), 4))
    3.0
    >>> proved = model.solver_stats.extra_stats
    >>> proved.lower <= 3 <= proved.upper
    True
    """

    # CVXPY declares this as a plain list.
    SUPPORTED_CONSTRAINTS: list[Any] = [Zero, NonNeg, SOC, PSD, ExpCone]  # noqa: RUF012
    EXP_CONE_ORDER: Any = (0, 1, 2)

    def __init__(self, problem: Any = None) -> None:
        """`problem` is CVXPY's argument to every reduction. A solver has no use for it."""
        super().__init__()
        self._last_id: float = math.inf
        self._last_id_by_program: dict[int, float] = {}

    def supports_quad_obj(self) -> bool:
        """CVXPY asks just before it reduces a model. Ids rise, so all later ones are its own."""
        self._last_id = Variable().id
        return False

    def name(self) -> str:
        return "FOMCORE"

    def import_solver(self) -> None:
        pass

    def cite(self, data: Any) -> str:
        return (
            "@software{fomcore, title = "
            "{fomcore: certified eigenvalue minimisation and semidefinite programming}}"
        )

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        """CVXPY's usual data, and the objective's constant, which the bounds must include."""
        data, inverse = super().apply(problem)
        # A program that CVXPY has cached comes again, perhaps after other models.
        last_id = self._last_id_by_program.setdefault(problem.x.id, self._last_id)
        return data | {settings.OFFSET: inverse[settings.OFFSET], LAST_ID: last_id}, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        """Solve the conic program. There is no warm start."""
        given = _known_options(solver_opts)
        callback = given.get("callback")
        if callable(callback):
            callback = _on_the_models_objective(callback, self)
        progress = given.get("progress", verbose or None)
        controls = Controls(given.get("max_iter"), given.get("time_limit"), callback, progress)
        options = Options.checked(**{name: given[name] for name in SOLVER_OPTIONS if name in given})
        path = destination(given.get("certificate"))

        translation = _translate(data, exact_data=options.exact_data)
        program = SemidefiniteProgram.from_statement(translation.statement)
        outcome = solve_program(program, options, controls)
        result = outcome.result
        statistics = Statistics(
            result.status,
            result.engine,
            result.lower,
            result.upper,
            result.estimate,
            result.data_change,
            outcome.warning or "",
        )
        if verbose:
            print(f"For the objective that CVXPY minimises: {statistics}", statistics.message)

        certificate = None
        if path is not None:
            subject = Subject(translation.statement, "cvxpy")
            document = write_certificate(path, subject, outcome.proofs)
            certificate = None if document is None else (path, document)
        return _Solved(outcome, translation, statistics, certificate)

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        """CVXPY's `Solution`, from what `solve_via_data` returned."""
        result = solution.outcome.result
        status = _cvxpy_status(solution)
        x = result.x
        if status in settings.SOLUTION_PRESENT:
            if not solution.outcome.has_point:
                x = np.full(x.size, math.nan)
            value = _OptimalValue(solution.translation.statement.cost @ np.append(x, 1.0))
        else:
            value = _OptimalValue(math.inf if status == settings.INFEASIBLE else -math.inf)
        value.on_negation = solution.turn_round

        # After "infeasible", the duals hold the certificate.
        duals = {}
        if status != settings.UNBOUNDED:
            duals = _equality_duals(solution, inverse_data[self.EQ_CONSTR])
            duals |= _cone_duals(solution, inverse_data[self.NEQ_CONSTR])
        values = {inverse_data[self.VAR_ID]: x} if status in settings.SOLUTION_PRESENT else {}
        attributes = {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: solution.statistics,
        }
        return Solution(status, value, values, duals, _Attributes(value, attributes))


def subject_of(model: Any, *, exact_data: bool) -> Subject:
    """What a certificate of this model is about."""
    data, _, _ = model.get_problem_data(Solver())
    statement = _translate(data, exact_data=exact_data).statement
    return Subject(statement, "cvxpy", is_maximised=isinstance(model.objective, Maximize))


def verify_model(model: Any, certificate: Path | None) -> tuple[Array, Statistics]:
    """Our point of the conic program, and bounds on the model. Its values stay as they are."""
    if model.status is None:
        raise ValueError("the model has no answer to verify: solve it first, with any solver")
    solver = Solver()
    data, _, _ = model.get_problem_data(solver)
    solved = solver.solve_via_data(
        data, warm_start=False, verbose=False, solver_opts={"certificate": certificate}
    )
    if isinstance(model.objective, Maximize):
        solved.turn_round()

    proved = solved.statistics
    value = math.nan if model.value is None else float(model.value)
    allowed = OTHER_SOLVERS_ERROR * max(abs(value), 1e-3) if math.isfinite(value) else 0.0
    if value < proved.lower - allowed or value > proved.upper + allowed:
        message = f"The model's value, {value:.10g}, lies outside the proved bounds: {proved}"
        warnings.warn(message, ConvergenceWarning, users_frame())
    return solved.outcome.result.x, proved


def _known_options(solver_opts: dict[str, Any]) -> dict[str, Any]:
    """Without `use_quad_obj`, which is meant for CVXPY itself. An unknown name is an error."""
    given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
    if unknown := given.keys() - set(OPTIONS):
        name = next(iter(unknown))
        raise ValueError(f"fomcore has no option {name!r}; it takes {', '.join(OPTIONS)}")
    return given


def _translate(data: Any, *, exact_data: bool) -> Translation:
    cost = np.append(data[settings.C], data[settings.OFFSET]).astype(float)
    constraints = data[settings.PARAM_PROB].constraints
    real_parts = None if exact_data else _real_parts(constraints, data[LAST_ID])
    stacks = _block_stacks(constraints)
    A = data[settings.A]
    return translate(cost, A, data[settings.B], data[Solver.DIMS], stacks, real_parts)


def _real_parts(constraints: list[Any], users_last_id: float) -> Array:
    """For each row of the equalities, the row whose imaginary part it may be, or else itself.

    The imaginary part of a complex equality follows its real part, as one that CVXPY has made.
    """
    equalities = [each for each in constraints if isinstance(each, Zero)]
    sizes = [each.size for each in equalities]
    distances = [0] * len(equalities)
    for k, (before, constraint) in enumerate(itertools.pairwise(equalities), 1):
        if before.id < users_last_id < constraint.id and before.shape == constraint.shape:
            distances[k] = sizes[k]
    return np.arange(sum(sizes)) - np.repeat(np.array(distances, int), sizes)


def _negated(bounds: Statistics | Progress) -> tuple[float, float]:
    """Lower and upper, for the negated objective."""
    return -bounds.upper + 0.0, -bounds.lower + 0.0  # the sums turn −0 into 0


def _on_the_models_objective(
    callback: Callable[[Progress], Any], solver: Solver
) -> Callable[[Progress], Any]:
    """Wrap a user's callback, so that it sees bounds on the objective that the user wrote.

    It needs the sense before CVXPY shows it. Only the chain of reductions that called the solver
    knows it by then. Where there is no such caller, the callback sees infinite bounds.
    """
    chain = _calling_chain(solver)

    def wrapped(progress: Progress) -> Any:
        if chain is None:
            return callback(replace(progress, lower=-math.inf, upper=math.inf))
        if any(isinstance(step, FlipObjective) for step in chain.reductions):
            lower, upper = _negated(progress)
            progress = replace(progress, lower=lower, upper=upper)
        return callback(progress)

    return wrapped


def _calling_chain(solver: Solver) -> Any:
    """The chain whose method called `solver.solve_via_data` directly, or None."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals is globals():
        frame = frame.f_back
    caller = None if frame is None else frame.f_locals.get("self")
    return caller if isinstance(caller, Chain) and caller.reductions[-1] is solver else None


def _cvxpy_status(solved: _Solved) -> str:
    """A solve that ends with any proved bound, and has not diverged, is no error."""
    result = solved.outcome.result
    if result.status != Status.STALLED:
        return STATUSES.get(result.status, settings.USER_LIMIT)
    if solved.outcome.has_point and result.accuracy <= USABLE_ACCURACY:
        return settings.OPTIMAL_INACCURATE
    if result.lower == -math.inf and result.upper == math.inf:
        return settings.SOLVER_ERROR
    if result.accuracy == math.inf and result.lower == -math.inf:
        raise Diverged(solved.statistics)
    return settings.USER_LIMIT


def _block_stacks(constraints: list[Any]) -> list[BlockStack]:
    """For each semidefinite constraint. All but its last two axes count its blocks."""
    shapes = [constraint.args[0].shape for constraint in constraints if isinstance(constraint, PSD)]
    return [BlockStack(math.prod(shape[:-2]), shape[-1]) for shape in shapes]


def _equality_duals(solved: _Solved, constraints: list[Any]) -> dict[int, Any]:
    """By the id of each constraint. An equality that was left out has the multiplier 0."""
    is_kept = solved.translation.kept_equalities
    multipliers = np.zeros(is_kept.size)
    multipliers[is_kept] = solved.outcome.result.dual_eq
    return utilities.get_dual_values(multipliers, utilities.extract_dual_value, constraints)


def _cone_duals(solved: _Solved, constraints: list[Any]) -> dict[int, Any]:
    """By the id of each constraint. A block's dual is W·Wᵀ, for its factor W in the result."""
    result = solved.outcome.result
    front = result.dual_ub @ solved.translation.to_cvxpy_duals
    first_exponential = front.size - 3 * solved.translation.statement.exponential
    matrices = ((W @ W.T).toarray() if sparse.issparse(W) else gram(W) for W in result.dual)
    parts = [front[:first_exponential]]
    for stack in _block_stacks(constraints):
        blocks = [next(matrices) for _ in range(stack.blocks)]
        parts.append(np.stack(blocks, axis=-1).reshape(-1))
    vector = np.concatenate([*parts, front[first_exponential:]])
    duals = utilities.get_dual_values(vector, utilities.extract_dual_value, constraints)

    # CVXPY gives the dual of a single block its shape, but leaves that of a stack flat.
    for constraint in constraints:
        shape = constraint.args[0].shape
        if isinstance(constraint, PSD) and len(shape) > 2:
            duals[constraint.id] = np.reshape(duals[constraint.id], shape, order="F")
    return duals

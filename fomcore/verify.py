"""`verify`: proved bounds on a problem's optimum, from any solver's answer.

The upper bound is the objective at the given x, once that is moved into the domain. The lower bound
is the least value on the domain of a minorant, an affine function below the objective, which comes
from the given dual point.
"""

import math
import warnings
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .certificates import eigenvalues
from .certificates.documents import Subject
from .certificates.writing import destination, write_certificate
from .checker.domains import lower_bound, moved_inside
from .checker.protocol import Minorant, Proof
from .driver.bracket import hint_at
from .engines.backtracking import inner_steps
from .engines.repair import has_far_sides, repaired
from .engines.task import Task
from .host import threads
from .host.arrays import Array, as_vector
from .host.console import for_console
from .oracles.factor import FactorOracle
from .oracles.saddle import SaddleOracle
from .problems.eigenvalue import EigenvalueProblem
from .problems.program import SemidefiniteProgram
from .problems.saddle import SaddleProblem, check_problem
from .programs.cvxpy_data import is_cvxpy_model
from .programs.verifying import as_factor, verify_program
from .result import CROSSED, ConvergenceWarning, describe_cleaning, rounded_down, rounded_up

# Of the estimate of λ_max that guides the proof, relative to the data, where LAPACK is too slow.
ESTIMATE_ACCURACY = 1e-9
# The smoothing at which a saddle problem's inner maximum is found, relative to the data.
SADDLE_SMOOTHING = 1e-9
LARGEST_SIZE = 1e150  # of A(x), so that its squares cannot overflow


@dataclass(frozen=True, eq=False, repr=False)
class Bounds:
    """What `fomcore.verify` proves: lower ≤ optimum ≤ upper.

    Attributes
    ----------
    x : array
        The point, as it was moved into the feasible set. `upper` bounds the objective there.
    lower, upper, gap : float
        The bounds, and their difference.
    failure_probability : float
        0 if `upper` is proved, and otherwise a bound on the chance that it is too low.
    data_change : float
        0, or the relative change by which a CVXPY model's data were cleaned.
    """

    x: Array
    lower: float
    upper: float
    failure_probability: float
    data_change: float = 0.0

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    def __repr__(self) -> str:
        lower = rounded_down(self.lower)
        upper = rounded_up(self.upper)
        cleaning = f"; {describe_cleaning(self.data_change)}" if self.data_change else ""
        return for_console(f"<Bounds: {lower} ≤ optimum ≤ {upper}{cleaning}>")


class _Evidence(NamedTuple):
    proof: Proof  # of the upper bound
    minorant: Minorant | None  # for the lower bound, if there was a dual point


def verify(
    problem: SaddleProblem | SemidefiniteProgram | Any,
    x: ArrayLike | None = None,
    dual: Any = None,
    *,
    dual_ub: ArrayLike | None = None,
    dual_eq: ArrayLike | None = None,
    certificate: str | PathLike[str] | None = None,
) -> Bounds:
    """Prove bounds on a problem's optimum from any solver's answer.

    They come from the checker that `solve` uses.

    Parameters
    ----------
    problem : EigenvalueProblem, SemidefiniteProgram, MatrixGame, SaddleProblem or CVXPY model
        A model that any solver has solved needs no other argument. CVXPY keeps neither its own
        auxiliary variables nor their multipliers, so our engines find the points again. A warning
        says if the model's value lies outside the bounds.
    x : array
        Any point. If it lies outside the domain, it is moved inside.
    dual : array, optional
        For an eigenvalue problem, a factor W of the dual matrix Y = W·Wᴴ, at any scale. For a
        program, a list with such a factor for each block. For the others, y. Without it, `lower`
        is −∞.
    dual_ub, dual_eq : array, optional
        The multipliers of a program's linear constraints, as its result has them. With these,
        `dual` must have its true scale. Without them, they are fitted.
    certificate : str or path, optional
        Also write the proof to this file, as `solve` does.

    Returns
    -------
    Bounds
        With `lower`, `upper`, `gap`, `failure_probability`, and `x` as it was moved into the
        domain.

    Examples
    --------
    >>> import fomcore
    >>> problem = fomcore.EigenvalueProblem([[[1, 0], [0, 0]], [[0, 0], [0, 1]]])
    >>> bounds = fomcore.verify(problem, [0.4, 0.6], dual=[[1, 0], [0, 1]])
    >>> round(bounds.lower, 9), round(bounds.upper, 9)
    (0.5, 0.6)
    """
    path = destination(certificate)
    if is_cvxpy_model(problem):
        from .cvxpy import verify_model

        if any(given is not None for given in (x, dual, dual_ub, dual_eq)):
            raise TypeError("a CVXPY model holds its own answer, so it takes no x and no duals")
        point, proved = verify_model(problem, path)
        return Bounds(point, proved.lower, proved.upper, 0.0, proved.data_change)
    if x is None:
        raise TypeError("verify needs a point x, unless the problem is a CVXPY model")
    if isinstance(problem, SemidefiniteProgram):
        moved, proofs = verify_program(problem, x, dual, dual_ub, dual_eq)
        if path is not None:
            write_certificate(path, Subject(problem.statement), proofs)
        lower, upper = proofs.prepared.units.original_bounds(
            proofs.bounds.lower, proofs.bounds.upper
        )
        return Bounds(moved, lower, upper, failure_probability=0.0)

    if dual_ub is not None or dual_eq is not None:
        raise TypeError("dual_ub and dual_eq are for a SemidefiniteProgram")
    domain = check_problem(problem).feasible_set
    inside, _ = moved_inside(as_vector("x", x, domain.center.size), domain)
    if isinstance(problem, EigenvalueProblem):
        proof, minorant = _eigenvalue_evidence(problem, inside, dual)
    else:
        proof, minorant = _saddle_evidence(problem, inside, dual)
    lower = -math.inf if minorant is None else lower_bound(minorant, domain)
    if lower > proof.upper:
        message = CROSSED.format(lower=lower, upper=proof.upper)
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if path is not None:
        eigenvalues.certify(path, problem, proof.x, proof.upper, dual)
    return Bounds(proof.x, lower, proof.upper, proof.failure_probability)


def _eigenvalue_evidence(problem: EigenvalueProblem, x: Array, dual: Any) -> _Evidence:
    """A bound on λ_max(A(x)), and the minorant ⟨A(·), Y⟩ for the factor W of Y in `dual`."""
    factor = None if dual is None else as_factor("dual", dual, problem.n, problem.hermitian)
    if factor is not None and not factor.any():
        raise ValueError("dual is all 0, so no multiple of it has trace 1")
    oracle = FactorOracle(Task(problem, "auto", "auto").sparse_form, keep_dual=False, seed=0)
    oracle.checker.is_compensated = True  # compensated sums, for the tightest bounds
    size = oracle.size_at(x)
    if not size < LARGEST_SIZE:
        raise ValueError(f"x is too large: the entries of A(x) would reach about {size:.0e}")

    with threads.favour(oracle.pool or "neither"):
        at_x = oracle.top(x, ESTIMATE_ACCURACY * size / oracle.n).evaluation
        margin = min(at_x.upper - at_x.estimate, ESTIMATE_ACCURACY * size) / 8
        proof = oracle.checker.upper_bound(x, hint_at(at_x, at_x.estimate + margin))
        if factor is None:
            return _Evidence(proof, None)
        tangent = oracle.tangent(factor)
        # Along a free or nearly free variable, only a slope of 0 gives a useful bound. No solver's
        # slopes are exactly 0, so W is corrected.
        if tangent.certificate is not None and has_far_sides(oracle, x):
            tangent = repaired(oracle, tangent.certificate, x, proof.upper)
        return _Evidence(proof, tangent)


def _saddle_evidence(problem: SaddleProblem, x: Array, dual: ArrayLike | None) -> _Evidence:
    """A bound on the maximum over y at x, and the minorant of the y in `dual`."""
    oracle = SaddleOracle(problem, keep_dual=False, inner_solver=inner_steps)
    at_x = oracle.evaluate(x, SADDLE_SMOOTHING * oracle.first_smoothing)
    checker = oracle.checker
    checker.is_compensated = True  # compensated sums, for the tightest bounds
    hint = hint_at(at_x, at_x.estimate)
    if dual is None:
        return _Evidence(checker.upper_bound(x, hint), None)

    # The upper bound takes a tangent of f_2. That at the given y may be better than the oracle's.
    y = as_vector("dual", dual, checker.dual_domain.center.size)
    at_oracles_y = checker.upper_bound(x, hint)
    at_given_y = checker.upper_bound(x, replace(hint, dual=y))
    proof = at_given_y if at_given_y.upper < at_oracles_y.upper else at_oracles_y
    f1_tangent = None if checker.f1 is None else checker.f1.minorant(x)
    return _Evidence(proof, checker.minorant(y, f1_tangent))

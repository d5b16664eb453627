"""What a solve returns, and what it shows on the way.

A printed bound is rounded outwards, so that it is still a bound.
"""

import html
import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from .host.arrays import Array
from .host.console import for_console
from .host.status import Status

CROSSED = (
    "The bounds cross, so they prove nothing: lower = {lower!r} lies above upper = {upper!r}. "
    "If you gave a function, it is not convex, its gradient is wrong, or it is less accurate than "
    "the type of its values suggests."
)
PRINTED_DIGITS = 12  # of a printed bound; so few survive the conversion to a double and back


def rounded_down(bound: float) -> str:
    return _rounded(bound, ROUND_FLOOR)


def rounded_up(bound: float) -> str:
    return _rounded(bound, ROUND_CEILING)


def _rounded(bound: float, direction: str) -> str:
    if math.isfinite(bound):
        decimal = Context(prec=PRINTED_DIGITS, rounding=direction).create_decimal_from_float(
            float(bound)
        )
        bound = float(decimal)
    return f"{bound:.{PRINTED_DIGITS}g}"


class ConvergenceWarning(UserWarning):
    """A solve ended before it met its tolerance.

    Its bounds still hold, and the message says what to try.

    Examples
    --------
    >>> import warnings, fomcore
    >>> problem = fomcore.random_problem(9, 3, density=1)
    >>> with warnings.catch_warnings(action="ignore", category=fomcore.ConvergenceWarning):
    ...     print(fomcore.solve(problem, rtol=1e-9, max_iter=1).status)
    iteration_limit
    """


@dataclass(frozen=True)
class Progress:
    """What a callback sees after each iteration.

    Attributes
    ----------
    iteration, oracle_calls : int
        How many there have been so far.
    x : array
        The best point so far.
    lower, upper, gap : float
        The bounds so far, and their difference.
    seconds : float
        Since the solve began.
    """

    iteration: int
    x: Array
    lower: float
    upper: float
    seconds: float
    oracle_calls: int = 0

    @property
    def gap(self) -> float:
        return self.upper - self.lower


@dataclass(frozen=True, eq=False)
class History:
    """A result's `history`: arrays with one entry for each iteration t = 0, …, T.

    The last four are the paper's quantities, and are NaN where a method has no such quantity.

    Attributes
    ----------
    lower, upper, gap : array
        The bounds after each iteration, and their difference.
    seconds, oracle_calls : array
        The work up to then.
    lipschitz : array
        L_t, the Lipschitz constant that the step used.
    chi : array
        χ_t. Its negative is what the changes of L_t add to the error bound.
    beta : array
        The debt β_t = −χ_t/(D·L_0).
    smoothing : array
        μ.
    """

    lower: Array
    upper: Array
    seconds: Array
    oracle_calls: Array
    lipschitz: Array
    chi: Array
    beta: Array
    smoothing: Array

    def __len__(self) -> int:
        return self.lower.size

    @property
    def gap(self) -> Array:
        return self.upper - self.lower


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a solve returns: a point, and bounds with lower ≤ optimum ≤ upper whatever the status.

    It prints as a table, with its bounds rounded outwards. `plot()` draws its gap, if Matplotlib is
    installed.

    Attributes
    ----------
    x : array
        `upper` bounds the objective at this point.
    lower, upper, gap : float
    status : str
        "optimal", "iteration_limit", "time_limit", "interrupted" (by Ctrl-C or the callback),
        "stalled" or "unbounded"; for a program also "approximate" or "infeasible". All but the
        first come with a `ConvergenceWarning`.
    iterations, oracle_calls : int
        The second counts evaluations with or without a gradient.
    seconds : float
    method, engine, oracle : str
        The last two are those in use at the end.
    failure_probability : float
        0 if `upper` is proved, and otherwise a bound on the chance that it is too low.
    dual : array or None
        A factor W of the dual point Y = W·Wᴴ, of trace 1, or for a saddle problem y. It is None
        unless it was asked for, and while `lower` is −∞.
    history : History
        Arrays over the iterations: `lower`, `upper`, `gap`, `seconds`, `oracle_calls`, `lipschitz`,
        `chi`, `beta` and `smoothing`.

    Examples
    --------
    >>> import fomcore
    >>> result = fomcore.solve(fomcore.EigenvalueProblem([[[2.0]]]))
    >>> print(result.status, round(result.upper, 9))
    optimal 2.0
    """

    x: Array
    lower: float
    upper: float
    status: Status
    iterations: int
    oracle_calls: int
    seconds: float
    history: History
    dual: Any
    method: str
    oracle: str
    failure_probability: float
    engine: str = field(default="", kw_only=True)

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    def summary(self) -> dict[str, str]:
        """The rows that a result prints."""
        rows = {
            "status": str(self.status),
            "lower": rounded_down(self.lower),
            "upper": rounded_up(self.upper),
        }
        if self.failure_probability:
            rows["caution"] = (
                "the bound at x is not proved: "
                f"it fails with probability under {self.failure_probability:.1e}"
            )
        rows["gap"] = f"{self.gap:.3g}"
        rows["x"] = np.array2string(
            self.x, formatter={"float": "{:.4g}".format}, threshold=8, max_line_width=200
        )
        rows["method"] = f"{self.method}, {self.engine} engine, {self.oracle} oracle"
        rows["work"] = (
            f"{self.iterations} iterations, {self.oracle_calls} oracle calls, {self.seconds:.3g} s"
        )
        return rows

    def __repr__(self) -> str:
        lines = [f"{name:<7} {text}" for name, text in self.summary().items()]
        return for_console("\n".join(lines))

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = (
            f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(text)}</td></tr>"
            for name, text in self.summary().items()
        )
        return f"<table>{''.join(rows)}</table>"

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the gap against the oracle calls, and return the Matplotlib axes."""
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError:
                raise ImportError(
                    "plotting needs matplotlib, which the `notebooks` extra installs"
                ) from None
            _, ax = pyplot.subplots(figsize=(6, 3.6), layout="constrained")
        gaps = np.where(np.isfinite(self.history.gap), self.history.gap, np.nan)
        ax.plot(self.history.oracle_calls, gaps, **{"label": self.method, **style})
        scale = "log" if (gaps > 0).any() else "linear"
        ax.set(xlabel="oracle calls", ylabel="certified gap", yscale=scale)
        return ax


@dataclass(frozen=True, eq=False, repr=False)
class ProgramResult(Result):
    """The result of a program: a `fomcore.Result`, with these further members.

    Attributes
    ----------
    dual : list of arrays
        A factor W for each block, whose multiplier is W·Wᴴ. One of over 25 million entries that are
        mostly 0 is sparse.
    dual_ub, dual_eq : array
        The multipliers of the linear inequalities and equalities. Summed over the blocks,
        cost + A_ubᵀ·dual_ub + A_eqᵀ·dual_eq = Σ (⟨matrices[j], W·Wᴴ⟩)_j.
    estimate : float
        The likely optimum. It is not proved.
    accuracy : float
        The largest of the relative residuals and the relative gap behind `estimate`.
    data_change : float
        0, or the relative change by which the data were cleaned. The bounds are then for the
        cleaned data.
    cautions : tuple of str
        What the program's file asked for and was left out, such as integer variables.
    """

    estimate: float
    accuracy: float
    dual_ub: Array
    dual_eq: Array
    data_change: float = field(default=0.0, kw_only=True)
    cautions: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def gap(self) -> float:
        if self.upper == self.lower:  # both may be infinite
            return 0.0
        return self.upper - self.lower

    def summary(self) -> dict[str, str]:
        rows = super().summary()
        rows["method"] = f"{self.engine} engine"
        rows["work"] = f"{self.iterations} iterations, {self.seconds:.3g} s"
        if self.status != Status.OPTIMAL and math.isfinite(self.estimate):
            rows["likely"] = f"{self.estimate:.10g}, which is not proved"
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            rows["proof"] = "exact" if self.lower == self.upper else "right up to a small defect"
        if self.data_change:
            rows["cleaned"] = describe_cleaning(self.data_change)
        if self.cautions:
            rows["caution"] = "; and ".join(self.cautions)
        return rows


def describe_cleaning(data_change: float) -> str:
    return f"the bounds hold for data that were changed by at most {data_change:.1e}, relatively"

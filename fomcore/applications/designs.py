"""Optimal design of experiments for a linear model.

Each *candidate* p_j, a row of `points`, holds the model's n terms at a run that could be made. A
*design* gives the candidates shares x_j ≥ 0 that sum to 1. Its *information matrix* is
M = Σ x_j·p_j·p_jᵀ, and the covariance of the fitted coefficients is proportional to M⁻¹. A
*criterion* is a concave measure of the size of M, which is maximised (Pukelsheim, Optimal Design of
Experiments, 1993). A *plan* is a design in whole runs.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checker.rounding import above
from ..host import clock, memory
from ..host.arrays import Array, as_choice, as_integer
from ..problems.implicit import OuterProducts
from ..result import Result
from ..storage.tables import NamedColumns
from .answers import maximise, warn_about_input
from .counts import find_plan
from .models import model_columns
from .timing import deduct_setup_time, limits_for_search, reserve_time_for_search

MOST_RUNS = 10**15  # counts must stay exact in double precision
BYTES_PER_LISTED_RUN = 16.0  # of memory
# Each criterion's name, with its formula as it is printed.
CRITERIA = {"D": "det(M)^(1/n)", "A": "n/tr(M⁻¹)", "I": "1/mean(pᵀ·M⁻¹·p)", "E": "λ_min"}


@dataclass(frozen=True, eq=False, repr=False)
class DesignResult(Result):
    """A `fomcore.Result` whose x holds each candidate's share of the measurements.

    Attributes
    ----------
    counts : array or None
        With `runs=`, a real plan: counts[j] runs of candidate j.
    achieved : float or None
        That plan's criterion for the shares counts/runs, so on the scale of `lower` and `upper`.
    efficiency : float
        A lower bound on how good the plan is, or else the shares are, as a share of the best.
    criterion : str
        "D", "A", "I" or "E".
    columns : list or None
        The names of the model's terms.
    """

    counts: Array | None
    achieved: float | None
    criterion: str = field(default="E", kw_only=True)
    columns: list[Any] | None = field(default=None, kw_only=True)

    @property
    def efficiency(self) -> float:
        """Of the plan or, without one, of the shares. It is a lower bound."""
        if not self.upper:
            return 0.0
        attained = self.lower if self.achieved is None else self.achieved
        return attained / self.upper

    def run_order(self, seed: int = 0) -> Array:
        """For each run of the plan, in a random order, its candidate's row from 0."""
        if self.counts is None:
            raise ValueError("there is no plan to put in order; pass runs= to make one")
        runs = int(self.counts.sum())
        memory.require(BYTES_PER_LISTED_RUN * runs, f"a list of {runs:,} runs")
        rows = np.repeat(np.arange(self.counts.size), self.counts)
        return np.random.default_rng(as_integer("seed", seed)).permutation(rows)

    def summary(self) -> dict[str, str]:
        if self.counts is None:
            return super().summary()
        plan = (
            f"{self.counts.sum()} runs at {np.count_nonzero(self.counts)} points, "
            f"with {CRITERIA[self.criterion]} = {self.achieved:.12g}; "
            f"at least {percent(self.efficiency)} efficient"
        )
        return super().summary() | {"plan": plan}


def percent(fraction: float) -> str:
    """The fraction as a percentage with one decimal, rounded down as befits a lower bound."""
    return f"{math.floor(1000 * fraction) / 10:g}%"


def optimal_design(
    points: Any,
    criterion: str = "D",
    runs: int | None = None,
    *,
    model: str = "raw",
    categorical: Iterable[Any] | None = None,
    **options: Any,
) -> DesignResult:
    """Choose where to measure, so that a linear model's coefficients are determined best.

    With M = Σ x_j·p_j·p_jᵀ of order n, it maximises a criterion over shares x ≥ 0 that sum to 1.

    Parameters
    ----------
    points : array or pandas frame
        A row for each candidate run, and a column for each factor. A frame's columns of text or of
        categories are categorical factors.
    criterion : {"D", "A", "I", "E"}
        det(M)^(1/n); n/tr(M⁻¹); one over the candidates' mean of pᵀ·M⁻¹·p; or λ_min(M). D and I do
        not depend on the columns' units.
    runs : int, optional
        Also make a plan of that many whole runs.
    model : {"raw", "linear", "interactions", "quadratic"}
        The terms p_j: the columns as they are; with a constant; also with the products of two
        factors; or also with their squares.
    categorical : list, optional
        Columns whose numbers only name levels: a frame's by label, and an array's from 0.
    **options
        Those of `fomcore.solve`.

    Returns
    -------
    DesignResult
        `x` holds the shares, which attain `lower`, and no design exceeds `upper`. With `runs`,
        `counts` is the plan, and `achieved` its criterion for the shares counts/runs. `efficiency`
        is `achieved` over `upper`. `columns` names the terms, and `run_order()` lists the runs.

    Examples
    --------
    >>> import numpy as np
    >>> from fomcore.applications import optimal_design
    >>> design = optimal_design(np.vander(np.linspace(-1, 1, 5), 3), "D", runs=6)
    >>> design.counts.tolist(), design.efficiency > 0.99
    ([2, 0, 2, 0, 2], True)
    """
    started = clock.now()
    rows, column_names = model_columns(points, model, categorical)
    as_choice("criterion", criterion, CRITERIA)
    if runs is not None:
        _check_runs(runs, columns=rows.shape[1])

    problem = OuterProducts(rows, criterion)
    is_singular = problem.null.size > 0
    if is_singular:
        reason = _describe_dependence(problem, column_names)
        if criterion != "E":
            raise ValueError(f"every design is singular, so none is {criterion}-optimal: {reason}")
        warn_about_input(f"The design is singular, so λ_min is 0 whatever the shares: {reason}.")

    most = _bound_on_least_eigenvalue(rows) if criterion == "E" else math.inf
    solve_options = deduct_setup_time(started, options)
    if runs is not None:
        solve_options = reserve_time_for_search(solve_options)
    result = maximise(problem, solve_options, most, positive=not is_singular)
    if runs is None:
        return DesignResult(
            **vars(result), counts=None, achieved=None, criterion=criterion, columns=column_names
        )

    search_limits = limits_for_search(started, result, options)
    plan = find_plan(problem, result.x, runs, options.get("seed", 0), search_limits)
    return DesignResult(
        **vars(result),
        counts=plan.counts,
        achieved=plan.value,
        criterion=criterion,
        columns=column_names,
    )


def e_optimal_design(points: Any, runs: int | None = None, **options: Any) -> DesignResult:
    """`optimal_design` with the criterion "E": the largest λ_min(Σ x_j·p_j·p_jᵀ).

    Parameters
    ----------
    points, runs, **options
        As for `optimal_design`.

    Returns
    -------
    DesignResult
        As for `optimal_design`.

    Examples
    --------
    >>> from fomcore.applications import e_optimal_design
    >>> e_optimal_design([[1, 0], [0, 2]], rtol=1e-6).x.round(3).tolist()
    [0.8, 0.2]
    """
    return optimal_design(points, "E", runs, **options)


def why_singular(columns: NamedColumns) -> str | None:
    """How the model's columns depend on each other, if they do."""
    problem = OuterProducts(columns.values, "E")
    return _describe_dependence(problem, columns.names) if problem.null.size else None


def _check_runs(runs: int, columns: int) -> None:
    if as_integer("runs", runs, least=1) < columns:
        raise ValueError(
            f"runs must be at least the number of columns, {columns}, to determine them; not {runs}"
        )
    if runs > MOST_RUNS:
        raise ValueError(
            f"runs must be at most {MOST_RUNS:.0e}; beyond that, the shares are the plan"
        )


def _bound_on_least_eigenvalue(rows: Array) -> float:
    """For any design and any column k, λ_min(M) ≤ M_kk ≤ max_j p_jk²."""
    column_sizes = np.maximum(rows.max(axis=0), -rows.min(axis=0))
    return above(float(column_sizes.min()) ** 2)


def _describe_dependence(problem: OuterProducts, column_names: list[Any] | None) -> str:
    """Which columns take part in a combination that vanishes, and what the user can do."""
    m, n = problem.points.shape
    involvement = np.linalg.norm(problem.null, axis=0)
    involved = np.flatnonzero(involvement > math.sqrt(problem.threshold))
    if column_names is None:
        listed = ", ".join(str(k) for k in involved) + " (counting from 0)"
    else:
        listed = ", ".join(repr(column_names[k]) for k in involved)

    if m < n:
        return (
            f"{m} candidates cannot determine {n} columns, "
            f"and columns {listed} depend on each other"
        )
    if involved.size == 1:
        return f"column {listed} is all 0; drop it"
    return (
        f"columns {listed} depend on each other; "
        f"drop {len(problem.null)} of them or, if only rounding makes them so, centre the factors"
    )

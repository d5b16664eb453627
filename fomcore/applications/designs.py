"""Optimal design of experiments."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, as_integer
from ..checker.rounding import above
from ..problems.implicit import OuterProducts
from ..result import Result
from ..storage.tables import as_table
from .answers import after, explain, maximise
from .counts import counts_from


@dataclass(frozen=True, eq=False, repr=False)
class DesignResult(Result):
    """With `runs=`, a real plan: counts[j] runs of candidate j. Otherwise the two fields are None."""

    counts: Array | None
    achieved: float | None  # the λ_min of the plan for each run, so on the scale of `lower` and `upper`

    def summary(self) -> dict[str, str]:
        if self.counts is None:
            return super().summary()
        plan = f"{self.counts.sum()} runs at {np.count_nonzero(self.counts)} points, with λ_min = {self.achieved:.12g}"
        return super().summary() | {"plan": plan}


def e_optimal_design(points: Any, runs: int | None = None, **options: Any) -> DesignResult:
    """The largest λ_min(Σ x_j p_j p_jᵀ) over weights x ≥ 0 that sum to 1, for one candidate p_j per row.

    `result.x` is each candidate's share of the measurements, and attains `result.lower`. With `runs`,
    `result.counts` deals out that many, and `result.achieved` is λ_min for the shares counts/runs.
    """
    started, (rows, names) = time.perf_counter(), as_table("points", points)
    if runs is not None and as_integer("runs", runs, least=1) < rows.shape[1]:
        raise ValueError(f"runs must be at least the number of columns, {rows.shape[1]}, to determine them; not {runs}")
    problem = OuterProducts(rows)
    if problem.null.size:
        explain(f"The design is singular, so λ_min is 0 whatever the shares: {_dependence(problem, names)}.")
    most = float(np.maximum(rows.max(axis=0), -rows.min(axis=0)).min()) ** 2  # no eigenvalue exceeds the diagonal
    result = maximise(problem, after(started, options), above(most), positive=not problem.null.size)
    counts, achieved = (None, None) if runs is None else counts_from(problem, result.x, runs)
    return DesignResult(**vars(result), counts=counts, achieved=achieved)


def _dependence(problem: OuterProducts, names: list[Any] | None) -> str:
    m, n = problem.points.shape
    involved = np.flatnonzero(np.linalg.norm(problem.null, axis=0) > math.sqrt(problem.threshold))
    listed = ", ".join(str(k) if names is None else repr(names[k]) for k in involved)
    if names is None:
        listed += " (counting from 0)"
    if m < n:
        return f"{m} candidates cannot determine {n} columns, and columns {listed} depend on each other"
    if involved.size == 1:
        return f"column {listed} is all 0; drop it"
    return f"columns {listed} depend on each other; drop {len(problem.null)} of them"

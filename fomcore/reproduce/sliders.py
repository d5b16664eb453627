"""Sliders that need no kernel: runs are computed in advance, and a script draws them."""

import itertools
import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from IPython.display import HTML

from ..host.arrays import Array
from ..problems.eigenvalue import EigenvalueProblem
from ..problems.instances import random_problem
from ..result import ConvergenceWarning, Result
from ..solve import solve

_TEMPLATE = Path(__file__).parent / "sliders.html"


def precomputed(
    sizes: Sequence[int],
    epsilons: Sequence[float],
    alphas: Sequence[float],
    kappa: float,
    most: int,
) -> HTML:
    """The accelerated method with our guard, on seed 0, for at most that many iterations.

    ε is the tolerance as a share of the norm. κ is the least share of the global Lipschitz constant
    L that a step's L_t may be. The method returns to L once β_t, the share by which adapting has
    loosened its error bound, would pass α. A run's key is the position of each slider,
    as in "0,2,1".
    """
    sizes = sorted(sizes)
    epsilons = sorted(epsilons)
    alphas = sorted(set(alphas))
    runs = {}
    for (i, n), (j, epsilon) in itertools.product(enumerate(sizes), enumerate(epsilons)):
        problem = random_problem(n)
        tolerance = epsilon * problem.norm
        unlimited = _run(problem, tolerance, alphas[-1], kappa, most)
        for k, alpha in enumerate(alphas):
            # The debt stays within this α anyway, so the method would take the same steps.
            is_same = alpha == alphas[-1] or unlimited.history.beta.max() <= alpha
            result = unlimited if is_same else _run(problem, tolerance, alpha, kappa, most)
            runs[f"{i},{j},{k}"] = _as_shown(result, tolerance)

    sliders = [
        {"words": "Matrix size", "symbol": "n", "values": sizes, "start": len(sizes) // 2},
        {"words": "Tolerance", "symbol": "ε", "values": epsilons, "start": len(epsilons) // 2},
        {"words": "Allowed debt", "symbol": "α", "values": alphas, "start": len(alphas) - 1},
    ]
    data = json.dumps({"sliders": sliders, "runs": runs})
    return HTML(_TEMPLATE.read_text(encoding="utf-8").replace("DATA", data))


def _run(
    problem: EigenvalueProblem, tolerance: float, alpha: float, kappa: float, most: int
) -> Result:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        options: dict[str, Any] = {"alpha": alpha, "kappa": kappa, "max_iter": most}
        return solve(problem, "guarded", atol=tolerance, progress=False, **options)


def _as_shown(result: Result, tolerance: float) -> dict[str, Any]:
    history = result.history
    constants = history.lipschitz / history.lipschitz[0]
    ending = "Solved in" if result.status == "optimal" else "Not solved when stopped after"

    # From this iteration on, L_t is the global L.
    back_at = np.flatnonzero(constants < 1).max(initial=0) + 1
    if back_at < constants.size - 1:
        debt = f"From iteration {back_at} on, the method steps with the global L."
    else:
        debt = f"The debt β reaches only {history.beta.max():.2g}, so a larger α changes nothing."
    return {
        "outcome": f"{ending} {result.iterations} iterations.",
        "debt": debt,
        "gaps": _logarithms(history.gap / tolerance),
        "constants": _logarithms(constants),
    }


def _logarithms(values: Array) -> list[float]:
    return np.log10(values.clip(1e-30)).round(2).tolist()

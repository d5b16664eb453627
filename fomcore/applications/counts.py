"""From the shares of a design to whole numbers of runs: rounding, then exchanges of single runs."""

import numpy as np
from scipy import linalg

from .. import threads
from ..arrays import Array
from ..checker.designs import DesignChecker
from ..problems.implicit import OuterProducts
from .sampling import systematic_sample

SAMPLES, SEARCHED = 32, 4
MOST_EXCHANGES, MOST_WORK = 60, 3e8  # an exchange rates each candidate in about n³ operations
ADDED = 4  # candidates that an exchange tries to bring in
POWER = 16  # the search lowers Σ λ^−POWER, which follows λ_min but also sees the eigenvalues that tie with it
RIDGE = 1e-13  # so that a singular plan can be rated, as very bad
AS_IT_IS = np.zeros(1, int)  # any one candidate, to be changed by no run


def counts_from(problem: OuterProducts, shares: Array, runs: int) -> tuple[Array, float]:
    """The counts, and the λ_min of counts/runs."""
    if problem.null.size:
        return systematic_sample(shares, runs, 0.5), 0.0
    n = problem.points.shape[1]
    pool = np.sort(np.argsort(-shares, kind="stable")[: n * (n + 1) + 200])
    rows, own = problem.points[pool] @ problem.transform, shares[pool]
    rows /= np.abs(rows).max()
    root = problem.transform / np.abs(problem.transform).max()

    def spectra(counts: Array, changed: Array = AS_IT_IS, sign: int = 0) -> Array:
        """1/λ, up to a factor, for the plan with one run more or less at each of `changed`."""
        information = (rows.T * counts) @ rows + RIDGE * runs * np.eye(n)
        inverse_root = np.linalg.inv(
            np.linalg.cholesky(information + sign * rows[changed, :, None] * rows[changed, None])
        )
        return np.linalg.svd(inverse_root @ root.T, compute_uv=False) ** 2

    def badness(counts: Array, changed: Array = AS_IT_IS, sign: int = 0) -> Array:
        inverses = spectra(counts, changed, sign)
        return inverses[:, 0] * np.linalg.norm(inverses / inverses[:, :1], POWER, axis=1)

    def exchanged(counts: Array) -> list[Array]:
        plans, level = [counts], badness(counts)[0]
        for _ in range(min(MOST_EXCHANGES, int(MOST_WORK / (pool.size * n**3)))):
            trials = []
            for added in np.argsort(badness(plans[-1], np.arange(pool.size), 1))[:ADDED]:
                larger = plans[-1] + (np.arange(pool.size) == added)
                levels = badness(larger, used := np.flatnonzero(larger), -1)
                trials.append((levels.min(), larger - (np.arange(pool.size) == used[np.argmin(levels)])))
            reached, plan = min(trials, key=lambda trial: trial[0])
            if reached >= level * (1 - 1e-9):
                break
            plans, level = [*plans, plan], reached
        return plans

    with threads.favour("neither"):
        # In raw units some shares are tiny, yet the plan is singular without them.
        spanning = np.bincount(linalg.qr(rows.T * np.sqrt(own), mode="r", pivoting=True)[1][:n], minlength=pool.size)
        rest = np.maximum(runs * own - spanning, 1e-300)
        starts = [spanning + systematic_sample(rest, runs - n, (k + 0.5) / SAMPLES) for k in range(SAMPLES)]
        starts.sort(key=lambda counts: badness(counts)[0])
        plans = [plan for start in starts[: SEARCHED if n <= 12 else 1] for plan in exchanged(start)]
        counts = np.zeros(shares.size, int)
        counts[pool] = min(plans, key=lambda plan: spectra(plan)[0, 0])
        return counts, -DesignChecker(problem).upper_bound(counts / runs).upper + 0.0

"""From shares of edges to a real choice of them: samples that keep the graph connected, then swaps."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from .. import limits, threads
from ..arrays import Array
from ..bracket import hint_at
from ..graph import Edges
from ..oracles.eigenpairs import EigenpairOracle
from ..problems.implicit import SparsePlusConstant
from .answers import explain
from .sampling import systematic_sample

SAMPLES, SWAPS = 10, 15  # a fifth as many where the graph fills in, and each costs far more
FINE = 1e-9  # a μ, as a share of λ_2, at which that is computed to all its digits
LAPACK_UP_TO = 600  # nodes
REFINEMENTS, AGREED = 3, 1e-4


@dataclass(frozen=True)
class _Rated:
    value: float  # λ_2
    choice: Array  # 0 or 1 for each candidate
    gains: Array  # the derivative of λ_2, a little smoothed


def select_from(
    problem: SparsePlusConstant, free: Edges, kept: Edges, shares: Array, budget: int, seed: int, clock: limits.Limits
) -> tuple[Array, float]:
    """The chosen candidates, and their λ_2. Past the time limit, no further choice is tried."""
    parts, part_of = connected_components(kept.adjacency, directed=False)
    if parts - 1 > budget:
        explain(
            f"The fixed edges leave {parts:,} components, which {budget:,} more cannot join: any choice has λ₂ = 0."
        )
        return np.argsort(-shares, kind="stable")[:budget], 0.0
    generator, m, oracle = np.random.default_rng(seed), shares.size, EigenpairOracle(problem, False, seed)
    joins = np.sort(part_of[free.ends], axis=1)

    def rated(priorities: Array, smoothing: float) -> _Rated:
        choice = np.zeros(problem.sparse.m)
        choice[_first_that_join(priorities, joins, parts, budget)] = 1
        at_choice = oracle.evaluate(choice, smoothing)
        return _Rated(-at_choice.estimate, choice[:m], -at_choice.gradient[:m])

    with limits.enforcing(clock), threads.favour("neither"):
        best = rated(shares, 1.0)
        smoothing, size = max(best.value, 1e-290) / 10, math.ceil(min(budget, m - budget) / 50)
        thinning = 1 if oracle.checker.prover.has_small_separators else 5
        for attempt in range(0, SAMPLES + SWAPS if size else 0, thinning):
            if time.perf_counter() > clock.started + clock.seconds:
                break
            if attempt < SAMPLES:
                trial = rated(systematic_sample(shares, budget, generator.random()) + shares, smoothing)
            else:
                trial = rated(_swapped(best, size, generator) + shares / 2, smoothing)
                size = size if trial.value > best.value else math.ceil(0.7 * size)
            best = trial if trial.value > best.value else best
        achieved = _confirmed(oracle, np.resize(best.choice, problem.sparse.m), FINE * smoothing)
        return np.flatnonzero(best.choice), achieved


def _confirmed(oracle: EigenpairOracle, choice: Array, smoothing: float) -> float:
    """λ_2 of a choice. Vectors that have not converged overstate it, so there a proved bound takes its place."""
    if oracle.n <= LAPACK_UP_TO:
        laplacian = oracle.stack.pattern.dense(-oracle.entries(choice))
        return max(float(linalg.eigvalsh(laplacian)[1]), 0.0)
    for _ in range(REFINEMENTS):
        at_choice = oracle.evaluate(choice, smoothing)
        if limits.is_too_late_for_proof():
            break
    hint = hint_at(at_choice, at_choice.estimate * (1 - AGREED))
    estimate, proved = -at_choice.estimate, -oracle.checker.upper_bound(choice, hint).upper
    return max(estimate if proved >= estimate * (1 - 2 * AGREED) else proved, 0.0)


def _first_that_join(priorities: Array, joins: Array, parts: int, budget: int) -> Array:
    """The edges of highest priority, but first a tree of them that joins the components in `joins`."""
    order = np.argsort(-priorities, kind="stable")
    first = np.unique(joins[order, 0].astype(np.int64) * parts + joins[order, 1], return_index=True)[1]
    ranks = sparse.csr_array((first + 1.0, joins[order[first]].T.astype(np.int32)), (parts, parts))
    tree = minimum_spanning_tree(ranks).data.astype(int) - 1
    return np.append(order[tree], np.delete(order, tree))[:budget]


def _swapped(best: _Rated, size: int, generator: np.random.Generator) -> Array:
    """Priorities that drop idle edges for strained ones. The gains hold only to first order, so chance has a say."""
    inside, outside = np.flatnonzero(best.choice), np.flatnonzero(best.choice == 0)
    gains, priorities = best.gains * generator.exponential(size=best.gains.size), best.choice.copy()
    priorities[inside[np.argsort(gains[inside])[:size]]] = -1
    priorities[outside[np.argsort(-gains[outside])[:size]]] = 2
    return priorities

"""Primal-dual Newton steps on φ_μ(x) − ν·Σ ln slack_i(x), along the path of minimisers as μ and ν fall.

A step that lowers μ is taken with the old Hessian and the gradient's drift in μ. The path is nearly
straight for small μ, so that step lands close to it and few corrections are needed.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from ..arrays import Array
from .barriers import Barrier, longest_step
from .bracket import Bracket
from .oracle import Curvature, Evaluation, Oracle, Step

TO_BOUNDARY = 0.99
CENTRED = 0.5  # μ falls once a full step promises less than this times μ
MOST_IDLE_STEPS = 40


def newton(oracle: Oracle, barrier: Barrier, x: Array, bracket: Bracket) -> Iterator[Step]:
    """Start inside the domain at the oracle's μ. Ends when rounding stops the progress."""
    at_x = oracle.evaluate(x, order=2)
    count = barrier.slacks(x).size
    multipliers = oracle.smoothing / count / barrier.slacks(x)  # ν = μ/count, so the barrier costs about μ
    cut, corrections, idle, gap = 4.0, 0, 0, math.inf
    while idle < MOST_IDLE_STEPS:
        yield Step(at_x.x, at_x, at_x, at_x.minorant)
        idle, gap = (0, bracket.gap) if bracket.gap < 0.9 * gap else (idle + 1, gap)

        assert at_x.curvature is not None
        x, smoothing, curvature = at_x.x, oracle.smoothing, at_x.curvature()
        slacks = barrier.slacks(x)
        solve = _solver(curvature, *barrier.stiffness(x, multipliers), x if barrier.sums_to_one else None)
        residual = at_x.gradient - barrier.push(x, smoothing / count / slacks)
        direction = solve(-residual)
        promise = -float(residual @ direction)

        enough = 0.7 * bracket.tolerance / (1 + at_x.bias / smoothing)  # the μ that meets the tolerance
        lowering = promise <= CENTRED * smoothing and smoothing > max(1.2 * enough, at_x.noise)
        if lowering:
            cut = min(2 * cut, 16.0) if corrections <= 1 else max(cut / 2, 2.0) if corrections > 3 else cut
            target = max(smoothing / cut, enough)
            gradient = at_x.gradient + (target - smoothing) * curvature.drift
            direction = solve(barrier.push(x, target / count / slacks) - gradient)
            length = min(1.0, TO_BOUNDARY * barrier.room(x, direction))
            oracle.smoothing += length * (target - smoothing)
            reached = _evaluate_inside(oracle, barrier, x + length * direction)
            corrections = 0
        else:
            target = smoothing
            reached = _line_search(oracle, barrier, at_x, direction, promise)
            corrections += 1
        if reached is None:
            return
        at_x = reached

        change = (target / count - multipliers * barrier.slack_change(x, direction)) / slacks - multipliers
        multipliers = multipliers + min(1.0, TO_BOUNDARY * longest_step(multipliers, change)) * change
        central = oracle.smoothing / count / barrier.slacks(at_x.x)
        multipliers = np.clip(multipliers, central / 1e3, central * 1e3)


def _evaluate_inside(oracle: Oracle, barrier: Barrier, x: Array) -> Evaluation | None:
    if barrier.sums_to_one:
        x = x / x.sum()
    return oracle.evaluate(x, order=2) if (barrier.slacks(x) > 0).all() else None


def _line_search(
    oracle: Oracle, barrier: Barrier, at_x: Evaluation, direction: Array, promise: float
) -> Evaluation | None:
    slacks = barrier.slacks(at_x.x)
    length = min(1.0, TO_BOUNDARY * barrier.room(at_x.x, direction))
    for _ in range(20):
        trial = _evaluate_inside(oracle, barrier, at_x.x + length * direction)
        if trial is None:
            return None
        penalty = -oracle.smoothing * float(np.log(barrier.slacks(trial.x) / slacks).mean())
        rise = trial.value - at_x.value + penalty
        if rise <= at_x.noise - 0.01 * length * promise:
            return trial
        # The lowest point of the parabola through what is known, within reason.
        length *= min(max(length * promise / (2 * (rise + length * promise)), 0.1), 0.5)
    return None


def _solver(curvature: Curvature, diagonal: Array, columns: Array, x: Array | None) -> Callable[[Array], Array]:
    """Solve with H + D + C·Cᵀ; given a point x of the simplex, among directions that sum to 0."""
    if curvature.factored:
        solve = _low_rank_solver(diagonal, np.hstack([curvature.matrix, columns]))
    else:
        solve = _dense_solver(curvature.matrix + np.diag(diagonal) + columns @ columns.T)
    if x is None:
        return solve
    normal = solve(np.ones(x.size))

    def solve_in_plane(right: Array) -> Array:
        free = solve(right - right @ x)  # the mean does not move the answer, but its rounding would
        return free - normal * (free.sum() / normal.sum())

    return solve_in_plane


def _dense_solver(matrix: Array) -> Callable[[Array], Array]:
    scale = 1 / np.sqrt(np.diag(matrix))
    balanced = matrix * scale * scale[:, None]
    jitter = 1e-15
    while True:
        try:
            factor = linalg.cho_factor(balanced + jitter * np.eye(scale.size), lower=True)
        except linalg.LinAlgError:  # rounding has made it indefinite
            jitter *= 10
        else:
            return lambda right: scale * linalg.cho_solve(factor, scale * right)


def _low_rank_solver(diagonal: Array, tall: Array) -> Callable[[Array], Array]:
    """Through an orthogonal basis, since Woodbury's formula fails on the barrier's range of scales."""
    scale = 1 / np.sqrt(diagonal)
    basis, singular, _ = linalg.svd(tall * scale[:, None], full_matrices=False, lapack_driver="gesvd")

    def solve(right: Array) -> Array:
        inside = linalg.blas.dgemv(1.0, basis, scale * right, trans=1)
        outside = scale * right - linalg.blas.dgemv(1.0, basis, inside)
        left_over = linalg.blas.dgemv(1.0, basis, outside, trans=1)  # of the first projection's rounding
        return scale * (outside + linalg.blas.dgemv(1.0, basis, inside / (1 + singular**2) - left_over))

    return solve

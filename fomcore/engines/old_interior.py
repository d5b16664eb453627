"""A primal-dual interior-point method for the least t with t·B − A(x) ⪰ 0 and x in a domain.

It takes Mehrotra's steps in the scaling of Nesterov and Todd. A step costs m·n³, far more than one of Newton's
on the smoothed function, but neither ties among eigenvalues nor the conditioning of B can slow it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from scipy import linalg

from .. import limits
from ..arrays import Array
from ..domains.barriers import Barrier, longest_step
from ..storage.dense import add_gram
from .newton.linear import newton_solver
from .stalls import GapWatch

LONGEST_PATH = 200  # steps; a usual solve takes 10 to 40
REFINEMENTS = 2  # of the linear solve, whose errors would otherwise pile up in Y
PATIENCE = 12  # steps in which the gap has not halved


class Pencil(Protocol):
    root: Array  # B = rootᵀ·root

    def matrix(self, x: Array) -> Array:
        """A(x)."""

    def congruent(self, basis: Array) -> Array:
        """A row for each j: basisᵀ·A_j·basis, packed."""


@dataclass(frozen=True)
class Iterate:
    x: Array
    factor: Array  # Y = factor·factorᵀ
    level: float  # t
    gap: float  # the complementarity, which is the gap once Y is feasible


@cache
def packing(n: int) -> tuple[Array, Array, Array]:
    """Rows, columns and weights that lay a symmetric matrix out as a vector, and keep inner products."""
    rows, columns = np.triu_indices(n)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))


def pack(matrices: Array) -> Array:
    rows, columns, weights = packing(matrices.shape[-1])
    return matrices[..., rows, columns] * weights


def _unpack(packed: Array, n: int) -> Array:
    rows, columns, weights = packing(n)
    matrix = np.empty((n, n))
    matrix[rows, columns] = matrix[columns, rows] = packed / weights
    return matrix


def interior(pencil: Pencil, barrier: Barrier, x: Array, level: float) -> Iterator[Iterate]:
    """From a strictly feasible x and t, until rounding allows no further step."""
    metric, n = pencil.root.T @ pencil.root, pencil.root.shape[1]
    factor = multipliers = None
    watch = GapWatch()
    while watch.steps < LONGEST_PATH:
        slack_root, failed = linalg.lapack.dpotrf(level * metric - pencil.matrix(x), lower=1)
        slacks = barrier.slacks(x)
        if failed or not (slacks > 0).all():
            return
        if factor is None or multipliers is None:  # start on the central path, but for the slopes
            factor = linalg.lapack.dtrtri(slack_root, lower=1)[0].T
            size = float(np.linalg.norm(pencil.root @ factor))
            factor, multipliers = factor / size, 1 / (size**2 * slacks)
        # In this basis, Y and the slack matrix are the same diagonal matrix.
        _, common, axes = np.linalg.svd(slack_root.T @ factor)
        basis = factor @ (axes.T / np.sqrt(common))
        gap = float(common @ common + slacks @ multipliers)
        yield Iterate(x, factor, level, gap)
        watch.note(gap)
        if watch.idle > PATIENCE:
            return

        system = _System(pencil, barrier, x, multipliers, basis, common)
        guess = system.step(0.0, None)
        reached = min(guess.primal_length, guess.dual_length)
        shrunk = (1 - reached) ** max(1.0, 3 * reached**2)  # a short step calls for centring
        step = system.step(shrunk * gap / (n + slacks.size), guess)
        x, level = x + step.primal_length * step.x, level + step.primal_length * step.level
        if barrier.total:
            x /= x.sum() / barrier.total
        multipliers = multipliers + step.dual_length * step.multipliers
        dual_root, failed = linalg.lapack.dpotrf(np.diag(common) + step.dual_length * step.dual, lower=1)
        if failed:
            return
        factor = basis @ dual_root


@dataclass(frozen=True)
class _Step:
    """The changes, those of the two matrices in the scaled basis, and how far each side may follow them."""

    x: Array
    level: float
    slack: Array
    dual: Array
    multipliers: Array
    primal_length: float
    dual_length: float


class _System:
    """The linearised optimality conditions, with t and Y eliminated."""

    def __init__(
        self, pencil: Pencil, barrier: Barrier, x: Array, multipliers: Array, basis: Array, common: Array
    ) -> None:
        self._barrier, self._x, self._multipliers, self._common = barrier, x, multipliers, common
        self._slacks = barrier.slacks(x)
        scaled_root = pencil.root @ basis
        self._metric, rows = pack(scaled_root.T @ scaled_root), pencil.congruent(basis)
        self._along = rows @ self._metric / (self._metric @ self._metric)  # the part of A_j that t makes up for
        self._rows = linalg.blas.dger(-1.0, self._along, self._metric, a=rows, overwrite_a=1)
        self._diagonal, self._columns = barrier.stiffness(x, multipliers)
        limits.checkpoint(rows.size * min(rows.shape) / limits.FLOPS)
        factored = x.size > rows.shape[1]
        hessian = self._rows if factored else add_gram(None, 1.0, self._rows)
        self._solve = newton_solver(hessian, factored, self._diagonal, self._columns, x if barrier.total else None)

    def step(self, target: float, guess: _Step | None) -> _Step:
        """Towards the point of the path where every product of slack and multiplier is `target`."""
        barrier, common, metric, x, n = self._barrier, self._common, self._metric, self._x, self._common.size
        products, forces = target * np.eye(n), np.full(self._slacks.size, target)
        if guess is not None:  # its second-order terms
            trust = math.sqrt(min(guess.primal_length, guess.dual_length))
            products -= trust * (guess.dual @ guess.slack + guess.slack @ guess.dual) / 2
            stretch = barrier.slack_change(x, guess.x)
            bend = barrier.slacks(x + guess.primal_length * guess.x) - self._slacks - guess.primal_length * stretch
            forces -= trust * guess.multipliers * stretch + self._multipliers * bend
        forces /= self._slacks
        aimed = pack(2 * products / np.add.outer(common, common))  # the next Y, plus the change of the slack
        excess = (float(metric @ aimed) - 1) / float(metric @ metric)

        right = barrier.push(x, forces) - self._along - self._rows @ aimed
        direction = self._solve(right)
        moved = direction @ self._rows
        for _ in range(0 if guess is None else REFINEMENTS):
            left = self._rows @ moved + self._diagonal * direction + self._columns @ (direction @ self._columns)
            correction = self._solve(right - left)
            direction, moved = direction + correction, moved + correction @ self._rows

        slack = _unpack(excess * metric - moved, n)
        dual = _unpack(aimed, n) - slack - np.diag(common)
        multipliers = forces - self._multipliers * (1 + barrier.slack_change(x, direction) / self._slacks)
        shrinking = -np.linalg.eigvalsh(np.array([slack, dual]) / np.sqrt(np.outer(common, common)))[:, 0]
        primal_room, dual_room = 1 / np.maximum(shrinking, 0.5)
        primal_room = min(primal_room, barrier.room(x, direction))
        dual_room = min(dual_room, longest_step(self._multipliers, multipliers))
        share = 1.0 if guess is None else 0.9 + 0.09 * min(primal_room, dual_room, 1.0)  # of the way to the boundary
        primal_length, dual_length = min(1.0, share * primal_room), min(1.0, share * dual_room)
        level = excess + float(self._along @ direction)
        return _Step(direction, level, slack, dual, multipliers, primal_length, dual_length)

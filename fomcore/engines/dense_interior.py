"""The interior-point method on an eigenvalue problem with dense matrices. It is the last resort."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import limits, memory
from ..arrays import Array
from ..bracket import Bracket, Step
from ..domains import ConvexSet
from ..oracles.spectral import SpectralOracle
from ..storage.dense import symmetric
from .interior import interior, pack
from .regions import in_regions
from .repair import repaired

LONGEST_STEP = 10.0  # seconds


def _step_seconds(n: int, m: int) -> float:
    return m * (4 * n**3 + m * n**2 + m**2) / limits.FLOPS


def is_affordable(n: int, m: int) -> bool:
    return _step_seconds(n, m) < LONGEST_STEP


def by_interior_points(oracle: SpectralOracle, start: Array | None, bracket: Bracket) -> Iterator[Step]:
    if oracle.name == "exact" and memory.fits(8 * oracle.m * (5 * oracle.n**2 + 4 * oracle.m)):
        yield from in_regions(_in_one_region, oracle, start, bracket)


def _in_one_region(oracle: SpectralOracle, domain: ConvexSet, start: Array | None, bracket: Bracket) -> Iterator[Step]:
    if (barrier := domain.barrier()) is None:
        return
    limits.checkpoint(seconds := _step_seconds(oracle.n, oracle.m))
    x, pencil = domain.center, _Dense(oracle)
    if domain.total == 1 and oracle.sizes.any():  # let every matrix weigh the same
        x = 1 / np.maximum(oracle.sizes, oracle.sizes[oracle.sizes > 0].min())
        x /= x.sum()
    spread = float((x if barrier.total else domain.extents) @ oracle.sizes)
    for point in interior(pencil, barrier, x, 2 * (spread + oracle.offset_size)):
        limits.checkpoint(seconds)
        model = tangent = oracle.tangent(point.factor)
        if point.gap < bracket.tolerance < np.inf and (domain.total == 1 or domain.radius):  # a box has its region
            model = repaired(oracle, point.factor, point.x, bracket.likely_upper - bracket.tolerance / 2)
        at_x = replace(oracle.evaluate(point.x, point.gap / oracle.n, order=0), tangent=tangent)
        yield Step(point.x, at_x, at_x, model)


class _Dense:
    """The matrices as arrays, with B = I."""

    def __init__(self, oracle: SpectralOracle) -> None:
        stack, self.root = oracle.stack, np.eye(oracle.n)
        units = (np.eye(1, stack.count, j)[0] for j in range(stack.count))
        whole = np.array([symmetric(stack.pattern.dense(stack.combine(unit))) for unit in units])
        self._matrices = whole[: oracle.m] + oracle.linear[:, None, None] * self.root
        self._offset = whole[oracle.m :].sum(axis=0)

    def matrix(self, x: Array) -> Array:
        return self._offset + np.tensordot(x, self._matrices, 1)

    def congruent(self, basis: Array) -> Array:
        return pack(basis.T @ self._matrices @ basis)

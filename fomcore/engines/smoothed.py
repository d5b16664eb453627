"""The general engine: smoothing in stages, Newton's steps, and an interior-point method if those stall."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .. import limits, memory
from ..arrays import Array
from ..domains import Ball, Domain, Simplex
from ..domains.protocol import extents
from ..methods.bracket import Bracket
from ..methods.newton.barriers import barrier_for
from ..methods.protocol import Step
from ..methods.staged import staged
from ..oracles.spectral import SpectralOracle
from ..storage.dense import symmetric
from .interior import interior, pack
from .regions import in_regions
from .repair import repaired

Steps = Callable[[Array | None, Bracket], Iterator[Step]]  # from a start, and the bracket that the driver keeps
MOST_INTERIOR_SECONDS = 10.0  # for one step


def general_engine(oracle: SpectralOracle, with_newton: bool) -> Steps:
    return partial(in_regions, partial(_in_one_region, oracle, with_newton), oracle)


def _in_one_region(
    oracle: SpectralOracle, with_newton: bool, domain: Domain, start: Array | None, bracket: Bracket
) -> Iterator[Step]:
    yield from staged(oracle, domain, oracle.problem.dual_range, start, bracket, with_newton)
    barrier, n, m = barrier_for(domain), oracle.n, oracle.m
    seconds = m * (4 * n**3 + m * n**2 + m**2) / limits.FLOPS
    affordable = seconds < MOST_INTERIOR_SECONDS and memory.fits(8 * m * (5 * n * n + 4 * m))
    wanted = (with_newton or bracket.heads_for_zero) and bracket.gap >= 8 * oracle.resolution(bracket.best)
    if not (wanted and affordable and barrier and oracle.name == "exact"):
        return

    x, pencil = domain.center, _Dense(oracle)
    if isinstance(domain, Simplex) and oracle.sizes.any():  # let every matrix weigh the same
        x = 1 / np.maximum(oracle.sizes, oracle.sizes[oracle.sizes > 0].min())
        x /= x.sum()
    spread = float((x if barrier.total else extents(domain)) @ oracle.sizes)
    for point in interior(pencil, barrier, x, 2 * (spread + oracle.offset_size)):
        limits.checkpoint(seconds)
        tangent = oracle.tangent(point.factor / np.linalg.norm(point.factor))
        model = tangent
        if point.gap < bracket.tolerance and type(domain) in (Simplex, Ball):  # a box is repaired by its region
            model = repaired(oracle, point.factor, point.x, bracket.upper - bracket.tolerance / 2)
        at_x = replace(oracle.evaluate(point.x, point.gap / n, order=0), tangent=tangent)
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

"""Very many outer products of short vectors: the interior-point method on the few that matter.

An optimum needs no more than n(n + 1)/2 of them. Each round solves for a working set until the candidates
outside it hold most of the gap, and then takes in those that its Y rates highest.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .. import limits
from ..arrays import Array
from ..bracket import Bracket, Step
from ..domains.barriers import SimplexBarrier
from ..oracles.outer import OuterOracle
from .old_interior import interior, packing

MOST_ROUNDS = 200
REVIEW = 0.1  # all candidates are rated each time that the working set's gap has fallen by this


def on_working_sets(oracle: OuterOracle, start: Array | None, bracket: Bracket) -> Iterator[Step]:
    (m, n), problem = oracle.rows.shape, oracle.problem
    first = oracle.rough(problem.domain.center if start is None else start)
    yield Step(first.x, first, first, first.minorant)
    if problem.null.size or m == 1:
        return
    batch = n * (n + 1) // 2 + 40
    spanning = _spanning(oracle.rows, oracle.leverage)
    working = np.union1d(spanning, _highest(oracle.leverage if start is None else start, 4 * batch))
    for _ in range(MOST_ROUNDS):
        barrier, review_at = SimplexBarrier(), np.inf
        pencil = _Outer(oracle.rows[working], problem.transform)
        for point in interior(pencil, barrier, np.full(working.size, 1 / working.size), 0.0):
            limits.checkpoint()
            least = -point.level  # a lower bound on λ_min
            if least <= 0 or point.gap > max(min(review_at, 0.3 * least), 0.7 * bracket.tolerance):
                continue
            review_at, x = REVIEW * point.gap, np.zeros(m)
            x[working] = point.x
            at_x, tangent = oracle.evaluate(x, point.gap / n), oracle.tangent(point.factor)
            yield Step(x, at_x, at_x, tangent)
            ratings = -tangent.slope
            inside = ratings[working].max()
            if ratings.max() - inside > 3 * (inside + at_x.upper):
                break
        else:
            return
        # The highest ratings tend to be neighbours, so half of the newcomers are spread over all that qualify.
        wanted = np.flatnonzero(ratings > inside)
        spread = wanted[np.linspace(0, wanted.size - 1, batch // 2, dtype=int)]
        kept = working[_highest(point.x, max(int(np.sum(point.x > 0.1 / working.size)), 3 * batch))]
        working = np.unique(np.concatenate([spanning, kept, spread, _highest(ratings, batch)]))


def _highest(values: Array, count: int) -> Array:
    return np.argpartition(-values, count)[:count] if count < values.size else np.arange(values.size)


def _spanning(rows: Array, leverage: Array) -> Array:
    """n rows that span the space, each the farthest from the span of those before it."""
    chosen, left = [], leverage.copy()
    for _ in range(rows.shape[1]):
        chosen.append(int(np.argmax(left)))
        left -= np.square(rows @ linalg.qr(rows[chosen].T, mode="economic")[0][:, -1])
    return np.array(chosen)


class _Outer:
    def __init__(self, rows: Array, root: Array) -> None:
        self._rows, self.root = rows, root

    def matrix(self, x: Array) -> Array:
        return (self._rows.T * -x) @ self._rows

    def congruent(self, basis: Array) -> Array:
        images, (rows, columns, weights) = basis.T @ self._rows.T, packing(len(basis))
        packed = images[rows]
        packed *= images[columns]
        packed *= -weights[:, None]
        return packed.T

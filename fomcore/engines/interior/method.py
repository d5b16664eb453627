"""Mehrotra's predictor and corrector from an infeasible start, on the complementarity problem of `forms`.

The start, the choice of μ and the share of the step follow Toh, Todd and Tütüncü, "SDPT3", Optimization Methods and
Software 11 (1999). The program's side and its dual's side take steps of different lengths.
"""

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ... import limits, memory, threads
from ...arrays import EPSILON, Array
from ...problems.cones import Batch
from ...storage import rows
from ..stalls import GapWatch
from .forms import Form
from .linear import newton_solver
from .parts import Blocks, Inequalities, Part, SecondOrder

MOST_ITERATIONS = 200  # a usual solve takes 10 to 40
PATIENCE = 10  # iterations in which neither the gap nor a residual has fallen by a tenth
REFINEMENTS = 5  # of a direction, whose errors would otherwise pile up in the residuals
ACCURATE = 1e-12  # a residual that needs no refinement, in the scaled units
DIVERGED = 1e40
# The lengths that are tried for a step. They are dense near 1, where the last steps end.
LENGTHS = np.r_[np.geomspace(1e-5, 0.03, 7), 0.05:0.8:26j, 1 - np.geomspace(0.18, 0.003, 27), 1.02, 1.06, 1.12].tolist()


@dataclass(frozen=True)
class Iterate:
    v: Array
    s: Array
    y: Array  # at the listed entries
    matrices: list[tuple[Batch, Array]]  # the whole y of the blocks
    objectives: tuple[float, float]  # of the program and of its dual
    residuals: tuple[float, float]  # likewise, relative to the data
    complementarity: float


@dataclass(frozen=True)
class _Direction:
    v: Array
    s: Array
    lifted_s: list[Array]
    y: list[Array]


def memory_needed(form: Form) -> float:
    """The Schur matrix and its factor; for each block, a direction's work and the iterates that await a proof."""
    return 8.0 * (
        2.2 * form.size**2 + 40 * float(np.square(form.cones.orders.astype(float)).sum()) + 12 * form.table.nnz
    )


def budget_for(step: float) -> float:
    """The work that another engine may do before this one takes over, from the seconds of a step.

    It is half of a usual solve, and a little more since the models of cost are rough.
    """
    return 0.25 + 10 * step


def usual_seconds(form: Form) -> float:
    """As `budget_for` counts them, if the data are sparse. Infinite if it does not fit in memory."""
    step = 2e-3 + 7e-10 * float((form.cones.orders.astype(float) ** 3).sum()) + form.size**3 / 3 / limits.FLOPS
    return budget_for(step) if memory.fits(memory_needed(form)) else math.inf


class InteriorPoint:
    centring = False  # whether steps keep the gap as it is. They are then long enough to remove the residuals.

    def __init__(self, form: Form) -> None:
        self._form, cones, self._table = form, form.cones, form.table[:, :-1]
        self._adjoint = rows.scaled(self._table, cones.weights).T.tocsr()
        self._sizes, self._adjoint_sizes = (
            rows.with_values(own, np.abs(own.data)) for own in (self._table, self._adjoint)
        )
        self._parts, self._sides = _parts_of(form, self._table)
        self._coupling = form.coupling.toarray()
        self._is_multiplier = np.arange(form.size) >= form.variables
        self._degree = float(cones.identity.sum())
        factorisation = form.size**3 / 3 * (1 + bool(self._coupling.size)) / limits.FLOPS + 1e-8 * form.size**2
        self.seconds = 1e-3 + factorisation + sum(part.seconds for part in self._parts)  # of an iteration
        self.pool: threads.Pool = "blas" if max(form.size / 3, cones.orders.max(initial=0)) >= 128 else "neither"

    def iterates(self) -> Iterator[Iterate]:
        """Until rounding allows no further step."""
        self._start()
        watches = [GapWatch(0.9) for _ in range(3)]
        for _ in range(MOST_ITERATIONS):
            yield (iterate := self._iterate())
            for watch, measure in zip(watches, (iterate.complementarity, *iterate.residuals), strict=True):
                watch.note(max(measure, EPSILON**2))
            if min(watch.idle for watch in watches) > PATIENCE or not max(map(abs, iterate.objectives)) < DIVERGED:
                return
            limits.checkpoint(self.seconds)
            with np.errstate(all="ignore"):  # a direction that overflows is refused by the search for its length
                if not self._step(iterate):
                    return

    def _start(self) -> None:
        """Far inside the cones, on the scale of the data."""
        form, cones = self._form, self._form.cones
        norms = np.sqrt(cones.weights @ rows.with_values(self._table, np.square(self._table.data)))
        offsets = np.sqrt(np.bincount(cones.owners, cones.weights * np.square(form.offset)))
        orders = np.bincount(cones.owners, cones.identity)
        least = np.maximum(10.0, np.sqrt(orders))
        s = np.maximum(np.maximum(least, offsets), min(norms.max(initial=0), math.sqrt(self._degree) * 10))
        y = np.maximum(least, orders * ((1 + np.abs(form.cost[:-1])) / (1 + norms)).max(initial=0))
        products = np.median(s * y) if s.size else 1.0
        y = np.where(orders > 1, y, np.minimum(y, 10 * products / s))  # a far-off bound should not set μ
        self._v, self._s = np.zeros(form.size), cones.identity * s[cones.owners]
        for part in self._parts:
            part.y = part.lift((cones.identity * y[cones.owners])[part.entries])

    def _sampled(self, points: list[Array]) -> Array:
        values = np.empty(self._s.size)
        for part, point in zip(self._parts, points, strict=True):
            values[part.entries] = part.sample(point)
        return values

    def _skew(self, v: Array) -> Array | float:
        count = self._form.variables
        return (
            np.append(-np.einsum("i,ij", v[count:], self._coupling), np.einsum("ij,j", self._coupling, v[:count]))
            if self._coupling.size
            else 0.0
        )

    def _iterate(self) -> Iterate:
        form, v, s, y = self._form, self._v, self._s, self._sampled([part.y for part in self._parts])
        self._slack_residual = self._table @ v + form.offset - s
        self._slack_residual[
            np.abs(self._slack_residual) <= 4 * EPSILON * (self._sizes @ np.abs(v) + np.abs(form.offset))
        ] = 0.0
        self._residual = self._adjoint @ y - form.cost[:-1] - self._skew(v)
        of_slacks = np.abs(self._slack_residual) / (1 + np.abs(form.offset))
        terms = self._adjoint_sizes @ np.abs(y) + np.abs(self._skew(v))
        of_costs = np.maximum(np.abs(self._residual) - 16 * EPSILON * terms, 0.0) / (1 + np.abs(form.cost[:-1]))
        by_v, by_y = form.cost[:-1] * v, form.cones.weights * form.offset * y
        objectives, residuals = [], []
        for sign, entries, unknowns in (
            (1, form.swapped, ~self._is_multiplier),
            (-1, ~form.swapped, self._is_multiplier),
        ):
            objectives.append(float(form.cost[-1] + sign * (by_v.sum(where=unknowns) + by_y.sum(where=entries))))
            residuals.append(
                float(max(of_slacks.max(where=~entries, initial=0), of_costs.max(where=~unknowns, initial=0)))
            )
        matrices = [(part.batch, part.y) for part in self._parts if isinstance(part, Blocks)]
        gap = float((form.cones.weights * s * y).sum())
        return Iterate(v, s, y, matrices, (objectives[0], objectives[1]), (residuals[0], residuals[1]), gap)

    def _step(self, iterate: Iterate) -> bool:
        parts, form = self._parts, self._form
        schur = np.zeros((form.size, form.size))
        for part in parts:
            part.s = part.lift(self._s[part.entries])
            if not part.prepare():
                return False
            part.add_schur(schur)
        if (solve := newton_solver(schur, self._coupling)) is None:
            return False
        limits.checkpoint()
        pushes = [
            part.response(part.lift(own)) if (own := self._slack_residual[part.entries]).any() else 0.0
            for part in parts
        ]
        if self.centring:
            aims, share = [part.aim(self._mean(iterate), 0 * part.s, part.y) for part in parts], 0.95
        else:
            aims, share = self._corrected_aims(iterate, self._direction(solve, [-part.y for part in parts], pushes, 0))
        step = self._direction(solve, aims, pushes, REFINEMENTS)
        lengths = np.minimum(share * self._lengths(step, 1), 1.0)
        if not (lengths.max() > 0 and np.isfinite(step.v).all()):
            return False
        self._v = self._v + lengths[1 * self._is_multiplier] * step.v
        self._s = self._s + lengths[1 * form.swapped] * step.s
        for part, side, dy in zip(parts, self._sides, step.y, strict=True):
            part.y = part.y + lengths[1 - side] * dy
        return True

    def _mean(self, iterate: Iterate) -> float:
        return iterate.complementarity / max(self._degree, 1.0)

    def _corrected_aims(self, iterate: Iterate, guess: _Direction) -> tuple[list[Array], float]:
        """Also the share of the way to the boundary that the step may go. A short prediction calls for caution."""
        form, lengths = self._form, np.minimum(self._lengths(guess, 2), 1.0)
        s = iterate.s + lengths[1 * form.swapped] * guess.s
        y = iterate.y + lengths[1 - form.swapped] * self._sampled(guess.y)
        kept = float((form.cones.weights * s * y).sum()) / max(iterate.complementarity, 1e-300)
        target = self._mean(iterate) * min(max(kept, 0.0), 1.0) ** max(1.0, 3 * lengths.min() ** 2)
        aims = [part.aim(target, ds, dy) for part, ds, dy in zip(self._parts, guess.lifted_s, guess.y, strict=True)]
        return aims, 0.9 + 0.09 * lengths.min()

    def _direction(
        self, solve: Callable[[Array], Array], aims: list[Array], pushes: list, refinements: int
    ) -> _Direction:
        """The Schur matrix is only accurate enough to precondition its own equations, by conjugate residuals."""
        parts, earlier = self._parts, list[tuple[Array, Array, list[Array]]]()
        dv, dy = np.zeros(self._v.size), [aim - push for aim, push in zip(aims, pushes, strict=True)]
        lacking = self._residual + self._adjoint @ self._sampled(dy)
        enough, last = max(1e-2 * float(np.linalg.norm(self._residual)), ACCURATE), math.inf
        for done in range(refinements + 1):
            ds = self._table @ (change := solve(lacking))
            responses, length = [part.response(part.lift(ds[part.entries])) for part in parts], 1.0
            if refinements:
                effect = self._adjoint @ self._sampled(responses) + self._skew(change)
                for other_effect, other_change, others in earlier:
                    share = (effect @ other_effect) / (other_effect @ other_effect)
                    effect, change = effect - share * other_effect, change - share * other_change
                    responses = [own - share * other for own, other in zip(responses, others, strict=True)]
                if done:
                    if not effect @ effect > 0:
                        break
                    length = (lacking @ effect) / (effect @ effect)
                    earlier.append((effect, change, responses))
                lacking = lacking - length * effect
            dv, dy = dv + length * change, [own - length * new for own, new in zip(dy, responses, strict=True)]
            if not enough < (size := float(np.linalg.norm(lacking))) < (0.9 * last if done > 1 else math.inf):
                break
            last = size
        ds = self._slack_residual + self._table @ dv
        return _Direction(dv, ds, [part.lift(ds[part.entries]) for part in parts], dy)

    def _lengths(self, direction: _Direction, stride: int) -> Array:
        """For each side, the longest of every `stride`th length that stays inside its cones."""
        found, lengths = [], LENGTHS[(len(LENGTHS) - 1) % stride :: stride]
        for side in (0, 1):
            count = len(lengths)
            for part, own, ds, dy in zip(self._parts, self._sides, direction.lifted_s, direction.y, strict=True):
                point, change = (part.s, ds) if own == side else (part.y, dy)
                if count and not part.contains(point, change, lengths[count - 1]):
                    count = bisect.bisect(
                        lengths, False, 0, count - 1, key=lambda length: not part.contains(point, change, length)
                    )
            found.append(lengths[count - 1] if count else 0.0)
        return np.array(found)


def _parts_of(form: Form, table: rows.Table) -> tuple[list[Part], list[int]]:
    """Also the side of each one's slack: 0 for the program's, and 1 for the dual's."""
    cones, parts, sides = form.cones, list[Part](), list[int]()
    for side in (0, 1):
        own = form.swapped == side
        if (entries := np.flatnonzero(own[: cones.linear])).size:
            parts.append(Inequalities(entries, table[entries]))
        if (entries := cones.linear + np.flatnonzero(own[cones.linear : cones.first_semidefinite])).size:
            parts.append(SecondOrder(entries, table[entries], cones.second_order[own[cones.heads]]))
        for batch in cones.batches:
            if (kept := own[batch.entries]).any():
                blocks = np.cumsum(np.diff(batch.blocks[kept], prepend=-1) > 0) - 1
                some = Batch(
                    int(blocks[-1]) + 1, batch.order, batch.entries[kept], blocks, batch.rows[kept], batch.columns[kept]
                )
                parts.append(Blocks(some, table[some.entries]))
        sides += [side] * (len(parts) - len(sides))
    return parts, sides

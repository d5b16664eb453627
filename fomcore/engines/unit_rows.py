"""min over the simplex of λ_max(C − c·Diag(x)), whose Y has equal diagonal entries: the max-cut bound.

With Y = V·Vᵀ/n and rows of V of length 1, Y stays feasible. Each row in turn moves to the direction that C
pulls it in (Wang, Chang and Kolter's mixing method), and the strengths of those pulls give x.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .. import limits, memory
from ..arrays import Array
from ..kernels import blocks, graphs
from ..kernels.lanes import WIDTH, empty_panels
from ..methods.bracket import PROOF_SHARE, Bracket
from ..methods.protocol import Minorant, Step
from ..oracles.estimating import rayleigh_ritz
from ..oracles.factor import FactorOracle

DAMPING = 7.0  # over-relaxation acts as momentum, whose best value is 2 − O(1/sweeps) when the rate is not known
FIRST_SWEEPS = 30
SINGLE_DOWN_TO = 3e-6  # the gap, as a share of the pulls, down to which single precision will do
SPARE = 1e-4  # a direction of V with less than this share of the largest one's weight is not in use
BYTES_PER_ENTRY = 56  # of V, in all its copies


def on_unit_rows(oracle: FactorOracle, weight: float, start: Array | None, bracket: Bracket) -> Iterator[Step]:
    """`weight` is c."""
    rows = _Rows(oracle, weight)
    yield rows.first_step()
    if start is not None:
        at_start = oracle.evaluate(start, np.nan)
        yield Step(start, at_start, at_start, bracket.model)
    sweeps, momentum, planned, halved_at, least = 0, 0, FIRST_SWEEPS, 100, math.inf
    caution, failed_at = 1.0, math.inf  # how far the cheap estimate has fallen short, and the gap when it last did
    while sweeps < 4 * halved_at + 1000:
        rows.sweep(2 - DAMPING / (np.arange(momentum, momentum + planned) + DAMPING))
        sweeps, momentum, seen = sweeps + planned, momentum + planned, rows.look()
        entries, top = oracle.entries(seen.x), seen.mean + caution * seen.excess
        promising = caution * seen.excess <= PROOF_SHARE * bracket.tolerance
        if promising and oracle.prover.proves and not oracle.quick_proofs:  # a failed proof would cost more
            top = max(seen.mean + seen.excess, oracle.lanczos(entries, 0.1 * bracket.tolerance, None)[0])
        at_x = oracle.estimated(seen.x, entries, top, np.nan, None)
        yield Step(seen.x, None, at_x, seen.tangent)

        gap = max(at_x.likely - bracket.lower, bracket.likely_gap)
        if gap < least / 2:
            least, halved_at = gap, sweeps
        stuck = sweeps > 3 * halved_at or (promising and gap > failed_at / 2)
        if promising:  # and yet the solve goes on
            caution, failed_at = min(max(2 * caution, gap / max(seen.excess, 1e-300)), 10 * caution), gap
        if stuck or gap < SINGLE_DOWN_TO * seen.pull:
            rows.use_double_precision()
        if stuck and seen.is_full and rows.widen():
            momentum, least, halved_at, caution, failed_at = momentum // 4, math.inf, sweeps, 1.0, math.inf
        planned = max(FIRST_SWEEPS // 2, int(sweeps * (0.2 if gap < 10 * bracket.tolerance else 1.0)))


@dataclass(frozen=True)
class _Look:
    x: Array
    tangent: Minorant
    mean: float  # ⟨A(x), Y⟩
    excess: float  # how far the top eigenvalue of A(x) on the span of V lies above that
    pull: float  # the mean strength
    is_full: bool  # whether V uses all its columns


class _Rows:
    """V, with its rows sorted by colour."""

    def __init__(self, oracle: FactorOracle, weight: float) -> None:
        self._oracle, self._weight, n = oracle, weight, oracle.n
        offset = oracle.stack.pattern.sparse(oracle.entries(np.zeros(n)))
        beside = offset - sparse.diags_array(offset.diagonal())
        self._order = np.argsort(graphs.colours(beside.indptr, beside.indices), kind="stable")
        self._restore, self._diagonal = np.argsort(self._order), offset.diagonal()[self._order]
        beside = sparse.csr_array(beside[self._order][:, self._order])
        self._radii, self._data = abs(beside).sum(axis=1), beside.data
        self._pattern = beside.indptr.astype(np.int64), beside.indices.astype(np.uint32)
        self._scaled = (beside.data / (self._radii.max() or 1.0)).astype(np.float32)
        # The rank stays low where a graph has small separators. Elsewhere it grows with the bound √(2n) on it.
        rank = min(math.sqrt(2 * n), max(2 * WIDTH, 0 if oracle.prover.has_small_separators else math.sqrt(n) / 5))
        panels = math.ceil(rank / WIDTH)
        memory.require(BYTES_PER_ENTRY * n * panels * WIDTH, f"a factor of Y with {n:,} rows")
        self._hold(oracle.generator.standard_normal((n, panels * WIDTH), np.float32))

    def _hold(self, vectors: Array) -> None:
        n, width = vectors.shape
        self._vectors = empty_panels(n, width // WIDTH, dtype=self._scaled.dtype.type).reshape(n, width)
        self._vectors[:] = vectors
        _normalise(self._vectors)

    def use_double_precision(self) -> None:
        if self._scaled.dtype == np.float32:
            self._scaled = self._data / (self._radii.max() or 1.0)
            self._hold(self._vectors)

    def widen(self) -> bool:
        n, width = self._vectors.shape
        if width * width > 2 * n + width or not memory.fits(BYTES_PER_ENTRY * n * (width + WIDTH)):
            return False
        self._hold(np.hstack([self._vectors, 1e-2 * self._oracle.generator.standard_normal((n, WIDTH))]))
        return True

    def sweep(self, relaxations: Array) -> None:
        n, width = self._vectors.shape
        at_once = max(int(1e8 / (width * (self._data.size + 4 * n))), 1)
        for first in range(0, relaxations.size, at_once):
            limits.checkpoint()
            some = relaxations[first : first + at_once]
            graphs.relax_rows(*self._pattern, self._scaled, self._vectors.reshape(-1, WIDTH), some)

    def first_step(self) -> Step:
        """Gershgorin's x, and a Y of ones."""
        oracle, x = self._oracle, self._point(self._radii)[self._restore]
        at_x = oracle.estimated(x, oracle.entries(x), None, np.nan, None)
        return Step(x, None, at_x, oracle.sharp_tangent(np.full((oracle.n, 1), oracle.n**-0.5)))

    def look(self) -> _Look:
        oracle, n = self._oracle, self._oracle.n
        oracle.calls += 1
        vectors = _normalise(self._vectors.astype(float))
        self._vectors[:], pulls = vectors, np.empty(vectors.shape)
        blocks.multiply_wide(*self._pattern, self._data, vectors, pulls)
        strengths = np.einsum("ia,ia->i", vectors, pulls)
        x, value = self._point(strengths), float(np.mean(self._diagonal + strengths))
        pulls += (self._diagonal - self._weight * x)[:, None] * vectors
        gram, mean = vectors.T @ vectors, value - self._weight / n
        top, weights = float(rayleigh_ritz(gram, vectors.T @ pulls)[0][0]), np.linalg.eigvalsh(gram)

        rounding = oracle.precision * float(np.mean(np.abs(self._diagonal) + self._radii) + self._weight / n)
        dual = oracle.dual_of(np.divide(vectors[self._restore], n**0.5, out=pulls))
        tangent = Minorant(value - rounding, np.full(n, -self._weight / n), dual, errors=np.zeros(n))
        is_full = weights[0] > SPARE * weights[-1]
        return _Look(x[self._restore], tangent, mean, top - mean, float(strengths.mean()), is_full)

    def _point(self, strengths: Array) -> Array:
        levels = self._diagonal + strengths
        x = np.maximum((levels - levels.mean()) / self._weight + 1 / levels.size, 0.0)
        return x / x.sum()


def _normalise(vectors: Array) -> Array:
    vectors /= np.sqrt(np.einsum("ia,ia->i", vectors, vectors))[:, None]
    return vectors

"""What an interior-point step needs of each kind of cone.

A slack s and its multiplier y lie inside a cone. On the central path s∘y = σ·μ·I, where ∘ is the
cone's Jordan product. Newton's method linearises that to

    dy + D(ds) = r_c.

The scaling D is a positive definite map with D(s) = y, and r_c is the complementarity right-hand
side. Semidefinite blocks take the D of Helmberg, Kojima and Monteiro (HKM), and second-order cones
that of Nesterov and Todd. For inequalities the two are the same.

A `ConeScaling` serves a group of cones of one kind, and `ProductScaling` all the groups of a
program. G is the constraint matrix: it has a row for each entry of the cones and a column for each
unknown. G* is its adjoint, and G*·D·G is the Schur matrix.
"""

import bisect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from ...host import rates
from ...host.arrays import Array
from ...kernels import interior, small_blocks, tridiagonal
from ...problems.cones import Batch, Cones
from ...storage import batches, rows
from ...storage.dense import add_gram
from ..sides import DUAL, PRIMAL
from . import costs
from .schur import SchurBlocks

# These find the limit of a step well enough for one factorisation to confirm it. Fewer would leave
# more of the search to factorisations.
LANCZOS_STEPS = 12
# Up to so many entries, the data of second-order cones are quicker to multiply as dense arrays.
DENSE_CONES_UP_TO = 30_000

Variable = Literal["s", "y"]


class ConeScaling(ABC):
    """A group of cones of one kind, with their s and y.

    Set `s` and `y`, and call `update_scaling`, before any method that uses D or finds a length.
    """

    entries: Array  # the group's positions in the vector of all the cones' entries
    s: Array
    y: Array
    seconds = 0.0  # of the group's work in one iteration, on a nominal machine

    def smat(self, values: Array) -> Array:
        """From the group's entries to the shape of s and y. No entry is rescaled."""
        return values

    def svec(self, point: Array) -> Array:
        """The inverse of `smat`."""
        return point

    @abstractmethod
    def update_scaling(self) -> bool:
        """Compute D for the present s and y. False if rounding has taken s out of the cone."""

    @abstractmethod
    def add_schur(self, matrix: Array) -> None:
        """Add the group's part of G*·D·G to the upper triangle."""

    @abstractmethod
    def apply(self, ds: Array) -> Array:
        """D(ds)."""

    @abstractmethod
    def complementarity_rhs(self, sigma_mu: float, ds: Array, dy: Array) -> Array:
        """r_c = σ·μ·s⁻¹ − y, less Mehrotra's second-order term for the predictor (ds, dy)."""

    @abstractmethod
    def count_inside(
        self, variable: Variable, change: Array, lengths: Array, count: int, *, verified: bool
    ) -> int:
        """How many of the first `count` lengths keep variable + length·change strictly inside.

        The lengths ascend. Unless the answer must be `verified`, an estimate will do.
        """

    def _value_of(self, variable: Variable) -> Array:
        return self.s if variable == "s" else self.y


class _WeightedGram:
    """Gᵀ·diag(weights)·G for a fixed G and changing weights. G is dense where that is quicker."""

    def __init__(self, G: csr_array) -> None:
        height, width = G.shape
        pairs_within_rows = float(np.square(np.diff(G.indptr).astype(float)).sum())
        sparse_seconds = rates.SPARSE_GRAM_PER_PAIR * pairs_within_rows
        per_entry = rates.DENSE_GRAM_PER_ENTRY + rates.DENSE_GRAM_PER_OPERATION * width
        dense_seconds = width * (height * per_entry + rates.DENSE_GRAM_PER_RESULT * width)
        self.seconds = min(sparse_seconds, dense_seconds)
        self._sparse = rows.for_kernels(G)
        self._dense = G.toarray() if 0 < dense_seconds < sparse_seconds else None

    def add_to(self, matrix: Array, weights: Array) -> None:
        """To the upper triangle. No weight is negative."""
        if self._dense is not None:
            add_gram(matrix.T, 1.0, self._dense.T * np.sqrt(weights))
        else:
            interior.add_gram(self._sparse, weights, matrix)


class Inequalities(ConeScaling):
    """The non-negative orthant, where D = diag(y/s)."""

    def __init__(self, entries: Array, G: csr_array) -> None:
        self.entries = entries
        self._gram = _WeightedGram(G)
        self.seconds = self._gram.seconds

    def update_scaling(self) -> bool:
        return bool(self.s.min() > 0)

    def add_schur(self, matrix: Array) -> None:
        self._gram.add_to(matrix, self.y / self.s)

    def apply(self, ds: Array) -> Array:
        return self.y / self.s * ds

    def complementarity_rhs(self, sigma_mu: float, ds: Array, dy: Array) -> Array:
        return (sigma_mu - ds * dy) / self.s - self.y

    def count_inside(
        self, variable: Variable, change: Array, lengths: Array, count: int, *, verified: bool
    ) -> int:
        return interior.count_positive_steps(self._value_of(variable), change, lengths, count)


class SecondOrder(ConeScaling):
    """Rotated second-order cones {(p, q, u): ‖u‖² ≤ p·q, p ≥ 0, q ≥ 0}, laid end to end.

    A point behaves like the matrix [[p, u], [u, q]]. The identity is (1, 1, 0), the determinant is
    p·q − ‖u‖², the adjugate is adj(p, q, u) = (q, p, −u), and the inner product counts u twice.

    D(ds) = η²·w·ds·w, for the number η and the point w of determinant 1 that make D(s) = y. A
    number that belongs to a whole cone, such as η, is repeated for each of its entries.
    """

    def __init__(self, entries: Array, G: csr_array, dimensions: Array) -> None:
        self.entries = entries
        self._G = G
        self._dimensions = dimensions
        self._p = np.cumsum(dimensions) - dimensions  # the position of each cone's p
        self._q = self._p + 1

        self._identity = np.zeros(entries.size)
        self._identity[self._p] = 1.0
        self._identity[self._q] = 1.0
        self._weights = 2 - self._identity  # of the inner product
        self._adjugate_signs = 2 * self._identity - 1
        self._swap = np.arange(entries.size)  # the permutation that exchanges p and q
        self._swap[self._p] = self._q
        self._swap[self._q] = self._p

        self._gram = _WeightedGram(G)
        self.seconds = 3 * self._gram.seconds
        is_small = max(G.shape) * G.shape[1] <= DENSE_CONES_UP_TO
        self._dense_G = G.toarray() if is_small else None

    def _inner(self, first: Array, second: Array) -> Array:
        terms = self._weights * first * second
        return np.add.reduceat(terms, self._p).repeat(self._dimensions)

    def _trace(self, point: Array) -> Array:
        return self._inner(point, self._identity)

    def _adjugate(self, point: Array) -> Array:
        return self._adjugate_signs * point[self._swap]

    def _determinant(self, point: Array) -> Array:
        return self._inner(point, self._adjugate(point)) / 2

    def _congruence(self, w: Array, point: Array) -> Array:
        """w·point·w = w·⟨w, point⟩ − adj(point), for a w of determinant 1."""
        return w * self._inner(w, point) - self._adjugate(point)

    def _jordan_product(self, a: Array, b: Array) -> Array:
        """a∘b = (a·b + b·a)/2."""
        mixed_determinant = self._inner(a, self._adjugate(b))
        return (self._trace(a) * b + self._trace(b) * a - mixed_determinant * self._identity) / 2

    def _jordan_quotient(self, b: Array, a: Array, determinant_of_a: Array) -> Array:
        """The z with a∘z = b. That is a Lyapunov equation, which has a closed form here."""
        trace_of_a = self._trace(a)
        trace_of_z = self._inner(self._adjugate(a), b) / determinant_of_a
        shift = trace_of_a * trace_of_z - self._trace(b)
        return (2 * b - trace_of_z * a + shift * self._identity) / trace_of_a

    def update_scaling(self) -> bool:
        det_s = self._determinant(self.s)
        det_y = self._determinant(self.y)
        if not min(det_s.min(), det_y.min()) > 0:
            return False
        unit_s = self.s / np.sqrt(det_s)
        unit_y = self.y / np.sqrt(det_y)
        self._w = (unit_y + self._adjugate(unit_s)) / np.sqrt(2 + self._inner(unit_s, unit_y))
        self._eta = (det_y / det_s) ** 0.25
        self._inverse_of_s = self._adjugate(self.s) / det_s
        self._det_of_scaled_point = np.sqrt(det_s * det_y)
        return True

    def add_schur(self, matrix: Array) -> None:
        """⟨a, D(b)⟩ = η²·(2·u_a·u_b − p_a·q_b − q_a·p_b + ⟨w, a⟩·⟨w, b⟩), term by term."""
        eta_squared = np.square(self._eta)
        weighted_w = self._weights * self._eta * self._w
        self._gram.add_to(matrix, 2 * eta_squared * (1 - self._identity))
        if self._dense_G is None:
            self._add_sparse_terms(matrix, eta_squared, weighted_w)
            return

        G = self._dense_G
        p_times_q = (G[self._p].T * eta_squared[self._p]) @ G[self._q]
        along_w = np.add.reduceat(G * weighted_w[:, None], self._p)
        matrix += along_w.T @ along_w - p_times_q - p_times_q.T

    def _add_sparse_terms(self, matrix: Array, eta_squared: Array, weighted_w: Array) -> None:
        """Those in p and q, and those in w."""
        G = self._G
        size = self.entries.size
        cone_count = self._p.size
        p_times_q = (rows.scaled(G[self._p], eta_squared[self._p]).T @ G[self._q]).tocoo()
        matrix[p_times_q.row, p_times_q.col] -= p_times_q.data
        matrix[p_times_q.col, p_times_q.row] -= p_times_q.data

        row_starts = np.append(self._p, size)
        w_of_each_cone = csr_array((weighted_w, np.arange(size), row_starts), (cone_count, size))
        _WeightedGram(w_of_each_cone @ G).add_to(matrix, np.ones(cone_count))

    def apply(self, ds: Array) -> Array:
        return np.square(self._eta) * self._congruence(self._w, ds)

    def complementarity_rhs(self, sigma_mu: float, ds: Array, dy: Array) -> Array:
        """The second-order term is formed where s and y are one point, λ = D^½(s) = D^−½(y).

        There it is the z with λ∘z = D^½(ds)∘D^−½(dy), and D^½ takes it back.
        """
        root_of_w = (self._w + self._identity) / np.sqrt(self._trace(self._w) + 2)
        scaled_point = self._eta * self._congruence(root_of_w, self.s)
        # The factors η and 1/η of these two would cancel in their product.
        scaled_ds = self._congruence(root_of_w, ds)
        scaled_dy = self._congruence(self._adjugate(root_of_w), dy)
        product = self._jordan_product(scaled_ds, scaled_dy)
        z = self._jordan_quotient(product, scaled_point, self._det_of_scaled_point)
        return sigma_mu * self._inverse_of_s - self.y - self._eta * self._congruence(root_of_w, z)

    def count_inside(
        self, variable: Variable, change: Array, lengths: Array, count: int, *, verified: bool
    ) -> int:
        point = self._value_of(variable)

        def is_inside(length: float) -> bool:
            moved = point + length * change
            return bool(min(moved[self._p].min(), self._determinant(moved).min()) > 0)

        return _count_passing(is_inside, lengths, count)


class SmallBlocks(ConeScaling):
    """Semidefinite blocks of one order n, as arrays of shape (count, n, n).

    D(dS) is the symmetric part of Y·dS·S⁻¹. Kernels factorise all the blocks in one call.
    """

    def __init__(self, batch: Batch, G: csr_array) -> None:
        self.entries = batch.entries
        self.batch = batch
        self.schur = SchurBlocks(batch, G)
        self.seconds = self.schur.seconds + costs.block_seconds(batch.count, batch.order)
        self._inverse_of_s = np.empty((batch.count, batch.order, batch.order))

    def smat(self, values: Array) -> Array:
        upper, lower = self.batch.places
        return interior.smat(values, upper, lower, self.batch.count, self.batch.order)

    def svec(self, point: Array) -> Array:
        upper, _ = self.batch.places
        return point.take(upper)

    def update_scaling(self) -> bool:
        return small_blocks.invert(self.s, self._inverse_of_s)

    def add_schur(self, matrix: Array) -> None:
        self.schur.add_to(matrix, self.y, self._inverse_of_s)

    def apply(self, ds: Array) -> Array:
        return interior.symmetric_products(self.y, ds, self._inverse_of_s)

    def complementarity_rhs(self, sigma_mu: float, ds: Array, dy: Array) -> Array:
        inverse = self._inverse_of_s
        return sigma_mu * inverse - self.y - interior.symmetric_products(dy, ds, inverse)

    def count_inside(
        self, variable: Variable, change: Array, lengths: Array, count: int, *, verified: bool
    ) -> int:
        return small_blocks.count_definite_steps(self._value_of(variable), change, lengths, count)


class LargeBlocks(SmallBlocks):
    """Blocks that LAPACK factorises, one at a time.

    A trial factorisation at each step length would be dear. But L·Lᵀ + α·Δ is definite as long as
    1 + α·λ_min(L⁻¹·Δ·L⁻ᵀ) > 0, and Lanczos's method estimates that eigenvalue from above.
    """

    def __init__(self, batch: Batch, G: csr_array) -> None:
        super().__init__(batch, G)
        start = np.random.default_rng(0).standard_normal(batch.order)
        self._lanczos_start = start / np.linalg.norm(start)

    def update_scaling(self) -> bool:
        self._cholesky_factors = {
            "y": [batches.cholesky(block) for block in self.y],
            "s": [batches.cholesky(block) for block in self.s],
        }
        for L, inverse in zip(self._cholesky_factors["s"], self._inverse_of_s, strict=True):
            if L is None:
                return False
            inverse[:] = batches.inverse(L)
        return True

    def count_inside(
        self, variable: Variable, change: Array, lengths: Array, count: int, *, verified: bool
    ) -> int:
        for L, delta in zip(self._cholesky_factors[variable], change, strict=True):
            if L is None:  # this block has no estimate
                verified = True
                continue
            lanczos = interior.relative_lanczos(L.T, delta, self._lanczos_start, LANCZOS_STEPS)
            least, _ = tridiagonal.extreme_eigenvalues(*lanczos)
            count = interior.count_positive_steps(np.ones(1), np.array([least]), lengths, count)
        if not verified:
            return count
        is_inside = partial(batches.all_definite, self._value_of(variable), change)
        return _count_passing(is_inside, lengths, count)


def _count_passing(passes: Callable[[float], bool], lengths: Array, count: int) -> int:
    """How many of the first `count` lengths pass a test that, once it fails, fails for all later.

    It is usually nearly all. So the search goes down in doubling strides, and bisects the last.
    """
    stride = 1
    while count >= stride and not passes(lengths[count - stride]):
        count -= stride
        stride *= 2
    first_untested = max(count - stride + 1, 0)
    return bisect.bisect(
        lengths, x=False, lo=first_untested, hi=count, key=lambda length: not passes(length)
    )


class ProductScaling:
    """All the cones of a program, in groups. A point "by cone" has an array for each group.

    s is on the primal side and y on the dual one, except at the entries that are `dualised`. No
    group mixes the two cases, since the sides take steps of different lengths.
    """

    def __init__(self, cones: Cones, G: csr_array, dualised: Array) -> None:
        ordinary_groups = list(_groups(cones, G, ~dualised))
        dualised_groups = list(_groups(cones, G, dualised))
        self.cones = ordinary_groups + dualised_groups
        self._side_of_s = [PRIMAL] * len(ordinary_groups) + [DUAL] * len(dualised_groups)
        self._side_of_y = [DUAL] * len(ordinary_groups) + [PRIMAL] * len(dualised_groups)
        self._size = cones.size
        self._places = [_as_slice(cone.entries) for cone in self.cones]
        self._blocks = [cone for cone in self.cones if isinstance(cone, SmallBlocks)]
        # The work of an iteration, and the part of it that Numba's threads can share.
        self.seconds = sum(cone.seconds for cone in self.cones)
        self.kernel_seconds = sum(cone.schur.kernel_seconds for cone in self._blocks)

    @property
    def y(self) -> list[Array]:
        return [cone.y for cone in self.cones]

    def set_y(self, points: list[Array]) -> None:
        for cone, y in zip(self.cones, points, strict=True):
            cone.y = y

    def move_y(self, dy: list[Array], length_of_side: Array) -> None:
        for cone, side, change in zip(self.cones, self._side_of_y, dy, strict=True):
            cone.y = cone.y + length_of_side[side] * change

    def blocks_of_y(self) -> list[tuple[Batch, Array]]:
        return [(cone.batch, cone.y) for cone in self._blocks]

    def smat(self, values: Array) -> list[Array]:
        """From one vector of entries to a point by cone."""
        pairs = zip(self.cones, self._places, strict=True)
        return [cone.smat(values[place]) for cone, place in pairs]

    def svec(self, points: list[Array]) -> Array:
        """The inverse of `smat`."""
        values = np.empty(self._size)
        for cone, place, point in zip(self.cones, self._places, points, strict=True):
            values[place] = cone.svec(point)
        return values

    def apply(self, ds: list[Array]) -> list[Array]:
        """D(ds)."""
        return [cone.apply(change) for cone, change in zip(self.cones, ds, strict=True)]

    def max_step_lengths(
        self, ds: list[Array], dy: list[Array], lengths: Array, *, verified: bool
    ) -> Array:
        """For each side, the longest of the ascending `lengths` that stays inside, or else 0."""
        counts = [lengths.size, lengths.size]  # by side
        for k, cone in enumerate(self.cones):
            side = self._side_of_s[k]
            counts[side] = cone.count_inside("s", ds[k], lengths, counts[side], verified=verified)
            side = self._side_of_y[k]
            counts[side] = cone.count_inside("y", dy[k], lengths, counts[side], verified=verified)
        return np.array([lengths[count - 1] if count else 0.0 for count in counts])


def _groups(cones: Cones, G: csr_array, chosen: Array) -> Iterator[ConeScaling]:
    """The cones whose entries are chosen: inequalities, second-order cones, and blocks by order."""
    entries = np.flatnonzero(chosen[: cones.linear])
    if entries.size:
        yield Inequalities(entries, G[_as_slice(entries)])

    entries = cones.linear + np.flatnonzero(chosen[cones.linear : cones.first_semidefinite])
    if entries.size:
        yield SecondOrder(entries, G[entries], cones.second_order[chosen[cones.heads]])

    for whole_batch in cones.batches:
        kept = chosen[whole_batch.entries]
        if kept.any():
            batch = _sub_batch(whole_batch, kept)
            kind = SmallBlocks if batch.order <= batches.SMALL else LargeBlocks
            yield kind(batch, G[_as_slice(batch.entries)])


def _sub_batch(batch: Batch, kept: Array) -> Batch:
    """The blocks whose entries are kept, numbered afresh."""
    starts_a_block = np.diff(batch.blocks[kept], prepend=-1) > 0
    blocks = np.cumsum(starts_a_block) - 1
    count = int(blocks[-1]) + 1
    return Batch(
        count, batch.order, batch.entries[kept], blocks, batch.rows[kept], batch.columns[kept]
    )


def _as_slice(entries: Array) -> Array | slice:
    """A slice if the ascending entries are consecutive, since that indexes without a copy."""
    if entries[-1] - entries[0] < entries.size:
        return slice(entries[0], entries[-1] + 1)
    return entries

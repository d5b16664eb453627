"""The three kinds of cone, behind one interface. A part holds cones of one kind, and the partner y of their slack s.

Linearised, the condition s∘y = μ reads dy + D(ds) = aim. Blocks take the D of Helmberg, Kojima and Monteiro (HKM),
and second-order cones that of Nesterov and Todd. For inequalities the two are the same.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...arrays import Array
from ...problems.cones import Batch
from ...storage import batches, rows
from ...storage.dense import add_gram
from ...storage.rows import Table
from .schur import SchurBlocks


class Part(ABC):
    """Slacks and their changes are `lift`ed from vectors of entries, to the shape that y has."""

    entries: Array  # its positions in those vectors
    s: Array
    y: Array
    seconds = 0.0  # of an iteration

    def lift(self, values: Array) -> Array:
        return values

    def sample(self, point: Array) -> Array:
        """The inverse of `lift`."""
        return point

    @abstractmethod
    def prepare(self) -> bool:
        """For the present s and y. False if rounding has taken s out of the cone."""

    @abstractmethod
    def add_schur(self, matrix: Array) -> None:
        """Gᵀ·D·G, to the upper triangle."""

    @abstractmethod
    def response(self, ds: Array) -> Array:
        """D(ds)."""

    @abstractmethod
    def aim(self, target: float, ds: Array, dy: Array) -> Array:
        """For μ = target, with the second-order term of a predicted step."""

    @abstractmethod
    def contains(self, point: Array, change: Array, length: float) -> bool:
        """Whether point + length·change lies strictly inside."""


class _Gram:
    """Of a fixed table, with changing weights. It is dense where that is quicker."""

    def __init__(self, table: Table) -> None:
        self._table, self._dense = table, None
        sparse_seconds = 3e-4 + 1e-8 * float(np.square(np.diff(table.indptr).astype(float)).sum())
        dense_seconds = table.shape[1] * (table.shape[0] * (3e-9 + 3e-11 * table.shape[1]) + 2e-9 * table.shape[1])
        self.seconds = min(sparse_seconds, dense_seconds)
        if 0 < dense_seconds < sparse_seconds:
            self._dense = table.toarray()

    def add_to(self, matrix: Array, weights: Array, sign: float = 1.0) -> None:
        if self._dense is not None:
            matrix += add_gram(None, sign, self._dense.T * np.sqrt(weights)).T
        else:
            gram = (rows.scaled(self._table, sign * weights).T @ self._table).tocoo()
            matrix[gram.row, gram.col] += gram.data


class Inequalities(Part):
    def __init__(self, entries: Array, table: Table) -> None:
        self.entries, self._gram = entries, _Gram(table)
        self.seconds = self._gram.seconds

    def prepare(self) -> bool:
        return bool(self.s.min() > 0)

    def add_schur(self, matrix: Array) -> None:
        self._gram.add_to(matrix, self.y / self.s)

    def response(self, ds: Array) -> Array:
        return self.y / self.s * ds

    def aim(self, target: float, ds: Array, dy: Array) -> Array:
        return (target - ds * dy) / self.s - self.y

    def contains(self, point: Array, change: Array, length: float) -> bool:
        return bool((point + length * change).min() > 0)


class SecondOrder(Part):
    """D = η²·(2·w·wᵀ − J), with J = Diag(1, −1, …, −1) and wᵀ·J·w = 1, so that D(s) = y."""

    def __init__(self, entries: Array, table: Table, lengths: Array) -> None:
        self.entries, self._table, self._lengths, self._heads = entries, table, lengths, np.cumsum(lengths) - lengths
        self._signs = np.full(entries.size, -1.0)
        self._signs[self._heads] = 1.0
        self._gram = _Gram(table)
        self.seconds = 3 * self._gram.seconds

    def _sums(self, values: Array) -> Array:
        """Over each cone, and repeated for each of its entries."""
        return np.repeat(np.add.reduceat(values, self._heads), self._lengths)

    def _head(self, point: Array) -> Array:
        return np.repeat(point[self._heads], self._lengths)

    def _determinant(self, point: Array) -> Array:
        head, norm = self._head(point), np.sqrt(self._sums(np.square(point) * (self._signs < 0)))
        return (head - norm) * (np.abs(head) + norm)

    def prepare(self) -> bool:
        of_s, of_y = self._determinant(self.s), self._determinant(self.y)
        if not min(of_s.min(), of_y.min()) > 0:
            return False
        s, y = self.s / np.sqrt(of_s), self.y / np.sqrt(of_y)
        self._w = (y + self._signs * s) / np.sqrt(2 * (1 + self._sums(s * y)))
        self._eta, self._inverse = (of_y / of_s) ** 0.25, self._signs * self.s / of_s
        self._middle_determinant = np.sqrt(of_s * of_y)
        return True

    def add_schur(self, matrix: Array) -> None:
        squares, size = np.square(self._eta), self.entries.size
        self._gram.add_to(matrix, squares * (self._signs < 0))
        self._gram.add_to(matrix, squares * (self._signs > 0), -1.0)
        vectors = Table((self._eta * self._w, np.arange(size), np.append(self._heads, size)), (self._heads.size, size))
        _Gram(vectors @ self._table).add_to(matrix, np.full(self._heads.size, 2.0))

    def response(self, ds: Array) -> Array:
        return np.square(self._eta) * (2 * self._w * self._sums(self._w * ds) - self._signs * ds)

    def _root(self, point: Array, w: Array) -> Array:
        """The square root of 2·w·wᵀ − J, times the point."""
        inner = self._sums(w * point)
        return np.where(self._signs > 0, inner, point + w * (self._head(point) + inner) / (1 + self._head(w)))

    def aim(self, target: float, ds: Array, dy: Array) -> Array:
        is_head, w, eta = self._signs > 0, self._w, self._eta
        middle, first, second = eta * self._root(self.s, w), self._root(ds, w), self._root(dy, self._signs * w)
        product = np.where(is_head, self._sums(first * second), self._head(first) * second + self._head(second) * first)
        head = self._sums(self._signs * middle * product) / self._middle_determinant
        quotient = np.where(is_head, head, (product - head * middle) / self._head(middle))
        return target * self._inverse - self.y - eta * self._root(quotient, w)

    def contains(self, point: Array, change: Array, length: float) -> bool:
        return bool(self._determinant(point + length * change).min() > 0)


class Blocks(Part):
    """D(dS) is the symmetric part of Y·dS·S⁻¹."""

    def __init__(self, batch: Batch, table: Table) -> None:
        self.entries, self.batch, self._schur = batch.entries, batch, SchurBlocks(batch, table)
        self.seconds = self._schur.seconds + batch.count * batch.order**2 * (7e-10 * batch.order + 5e-8)

    def lift(self, values: Array) -> Array:
        return self.batch.matrices(values)

    def sample(self, point: Array) -> Array:
        return point.reshape(-1).take(self.batch.places[0])

    def prepare(self) -> bool:
        if (inverse := batches.inverses(self.s)) is not None:
            self._inverse = inverse
        return inverse is not None

    def add_schur(self, matrix: Array) -> None:
        self._schur.add_to(matrix, self.y, self._inverse)

    def _symmetric_product(self, first: Array, ds: Array) -> Array:
        product = batches.product(first, batches.product(ds, self._inverse))
        product = product + product.transpose(0, 2, 1)
        product *= 0.5
        return product

    def response(self, ds: Array) -> Array:
        return self._symmetric_product(self.y, ds)

    def aim(self, target: float, ds: Array, dy: Array) -> Array:
        return target * self._inverse - self.y - self._symmetric_product(dy, ds)

    def contains(self, point: Array, change: Array, length: float) -> bool:
        return batches.all_definite(point, change, length)

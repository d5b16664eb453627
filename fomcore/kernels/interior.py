"""The small operations of an interior-point step, each of which would otherwise be several calls from Python."""

import math

import numpy as np

from . import Array, kernel

Rows = tuple[Array, Array, Array]  # a sparse table: where each row starts, columns, values
OWN_PRODUCTS_UP_TO = 5  # the order of a block; BLAS is faster beyond it


@kernel(reorder=True)
def multiply(table: Rows, vector: Array) -> Array:
    starts, columns, values = table
    products = np.empty(starts.size - 1)
    for row in range(products.size):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * vector[columns[k]]
        products[row] = total
    return products


@kernel(reorder=True)
def residuals(table: Rows, vector: Array, constants: Array) -> tuple[Array, Array]:
    """table·vector + constants, and the sum of the sizes of each row's terms."""
    starts, columns, values = table
    sums, sizes = np.empty(constants.size), np.empty(constants.size)
    for row in range(sums.size):
        total = size = 0.0
        for k in range(starts[row], starts[row + 1]):
            term = values[k] * vector[columns[k]]
            total, size = total + term, size + abs(term)
        sums[row], sizes[row] = total + constants[row], size + abs(constants[row])
    return sums, sizes


@kernel()
def add_gram(table: Rows, weights: Array, matrix: Array) -> None:
    """tableᵀ·diag(weights)·table, to the upper triangle."""
    starts, columns, values = table
    for row in range(weights.size):
        for k in range(starts[row], starts[row + 1]):
            for other in range(starts[row], starts[row + 1]):
                if columns[k] <= columns[other]:
                    matrix[columns[k], columns[other]] += weights[row] * values[k] * values[other]


@kernel()
def by_side(sides: Array, prices: Array, point: Array, errors: Array) -> Array:
    """For sides 0 and 1 in columns: the sum of prices·point, and the largest of the errors."""
    found = np.zeros((2, 2))
    for k in range(sides.size):
        found[0, sides[k]] += prices[k] * point[k]
        found[1, sides[k]] = max(found[1, sides[k]], errors[k])
    return found


@kernel()
def spread(values: Array, places: Array, mirrors: Array, count: int, order: int) -> Array:
    """Symmetric blocks, from their listed entries."""
    flat = np.zeros(count * order * order)
    for k in range(values.size):
        flat[places[k]] = flat[mirrors[k]] = values[k]
    return flat.reshape(count, order, order)


@kernel()
def _product(first: Array, second: Array, out: Array) -> None:
    n = out.shape[0]
    if n > OWN_PRODUCTS_UP_TO:
        np.dot(first, second, out)
        return
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += first[i, k] * second[k, j]
            out[i, j] = total


@kernel()
def symmetric_products(first: Array, middle: Array, last: Array) -> Array:
    """The symmetric part of first·middle·last, block by block."""
    count, n, _ = first.shape
    products, half = np.empty((count, n, n)), np.empty((n, n))
    for block in range(count):
        own = products[block]
        _product(middle[block], last[block], half)
        _product(first[block], half, own)
        for i in range(n):
            for j in range(i):
                own[i, j] = own[j, i] = 0.5 * (own[i, j] + own[j, i])
    return products


@kernel()
def longest_positive(point: Array, change: Array, lengths: Array, count: int) -> int:
    """How many of the first `count` lengths keep point + length·change above 0."""
    for k in range(point.size):
        while count and not point[k] + lengths[count - 1] * change[k] > 0:
            count -= 1
    return count


@kernel(reorder=True)
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for k in range(first.size):
        total += first[k] * second[k]
    return total


@kernel(reorder=True)
def _subtract(multiple: float, vector: Array, out: Array) -> None:
    for k in range(vector.size):
        out[k] -= multiple * vector[k]


@kernel()
def relative_lanczos(upper: Array, change: Array, start: Array, steps: int) -> tuple[Array, Array]:
    """The tridiagonal matrix of Lanczos's method on U⁻ᵀ·change·U⁻¹, from a unit vector."""
    n = start.size
    basis, diagonal, coupling = np.empty((steps, n)), np.empty(steps), np.empty(steps)
    vector, solved = start.copy(), np.empty(n)
    for step in range(steps):
        for i in range(n - 1, -1, -1):
            basis[step, i] = vector[i]
            solved[i] = (vector[i] - _dot(upper[i, i + 1 :], solved[i + 1 :])) / upper[i, i]
        for i in range(n):
            vector[i] = _dot(change[i], solved)
        for i in range(n):
            vector[i] /= upper[i, i]
            _subtract(vector[i], upper[i, i + 1 :], vector[i + 1 :])
        diagonal[step] = _dot(vector, basis[step])
        for earlier in range(step, -1, -1):
            _subtract(_dot(vector, basis[earlier]), basis[earlier], vector)
        coupling[step] = math.sqrt(_dot(vector, vector))
        if not coupling[step] > 1e-8 * abs(diagonal[step]):
            return diagonal[: step + 1], coupling[: step + 1]
        for i in range(n):
            vector[i] /= coupling[step]
    return diagonal, coupling

"""Work on each of many sparse symmetric matrices A_j: its norms, and its image in a basis.

A_j has values[starts[j]:starts[j + 1]], whose `rows` and `columns` lie at the same places. If all
matrices have one pattern, it is `shared`, and listed once. Only the upper triangle is listed, row
by row, so an entry off the diagonal counts twice. The threads divide the matrices among them.
"""

import math

import numpy as np
from numba import prange

from . import Array, kernel
from .lanes import CACHE_LINE, WIDTH, load, multiply_add, store, zeros
from .tridiagonal import count_above, extreme_eigenvalues, weight_beyond

Triangles = tuple[Array, Array, Array, Array, bool]  # starts, rows, columns, values, shared
MOST_LANCZOS_STEPS = 512
ESTIMATE_EVERY = 16  # Lanczos steps; an estimate of the norm costs several of them
NORM_TOLERANCE = 1e-5  # relative; an eigenvalue this close beyond the estimate is not sought


@kernel()
def _triangle(triangles: Triangles, j: int) -> tuple[Array, Array, Array]:
    """The rows, columns and values of A_j."""
    starts, rows, columns, values, shared = triangles
    start = starts[j]
    stop = starts[j + 1]
    back = start if shared else 0
    return rows[start - back : stop - back], columns[start - back : stop - back], values[start:stop]


@kernel(parallel=True, reorder=True)
def frobenius_norms(triangles: Triangles, norms: Array) -> None:
    for j in prange(norms.size):
        rows, columns, values = _triangle(triangles, np.int64(j))
        squares = 0.0
        for k in range(values.size):
            squares += (1.0 if rows[k] == columns[k] else 2.0) * values[k] * values[k]
        norms[j] = math.sqrt(squares)
        if squares < 1e-280:  # the squares may have underflowed, so take a bound that needs none
            norms[j] = 0.0
            for k in range(values.size):
                norms[j] += 2.0 * abs(values[k])


@kernel(parallel=True, reorder=True)
def row_weighted_norms(triangles: Triangles, lengths: Array, sums: Array, squares: Array) -> None:
    """Two measures of each A_j against a matrix W whose rows have the norms ℓ = `lengths`.

    sums[j] = Σ |A_ab|·ℓ_a·ℓ_b bounds the sum of the absolute terms of ⟨A_j, W·Wᵀ⟩.
    squares[j] = Σ A_ab²·ℓ_b² estimates the squared Frobenius norm of A_j·W.
    """
    for j in prange(sums.size):
        rows, columns, values = _triangle(triangles, np.int64(j))
        absolute_sum = sum_of_squares = 0.0
        for k in range(values.size):
            first = values[k] * lengths[rows[k]]
            second = values[k] * lengths[columns[k]]
            weight = 0.5 if rows[k] == columns[k] else 1.0
            absolute_sum += 2.0 * weight * abs(first) * lengths[columns[k]]
            sum_of_squares += weight * (first * first + second * second)
        sums[j], squares[j] = absolute_sum, sum_of_squares


@kernel()
def absolute_row_sums(triangles: Triangles, weights: Array, sums: Array) -> None:
    """Add the row sums of Σ |weights[j]|·|A_j|."""
    for j in range(weights.size):
        rows, columns, values = _triangle(triangles, j)
        for k in range(values.size):
            sums[rows[k]] += abs(weights[j] * values[k])
            if rows[k] != columns[k]:
                sums[columns[k]] += abs(weights[j] * values[k])


@kernel()
def _row_starts(rows: Array, size: int) -> Array:
    """Where each row begins in the ascending `rows`. Numba's `searchsorted` compiles for 1 s."""
    starts = np.empty(size + 1, np.int64)
    k = 0
    for row in range(size + 1):
        while k < rows.size and rows[k] < row:
            k += 1
        starts[row] = k
    return starts


@kernel()
def _add_product(row_starts: Array, columns: Array, values: Array, pairs: Array) -> None:
    """pairs[:, 1] += A·pairs[:, 0], for the upper triangle of A in compressed rows.

    The vectors lie side by side, so that the two numbers which an entry needs share a cache line.
    """
    for row in range(pairs.shape[0]):
        start = row_starts[row]
        stop = row_starts[row + 1]
        at_row = pairs[row, 0]
        gathered = 0.0
        if start < stop and columns[start] == row:
            gathered = values[start] * at_row
            start += 1
        for k in range(np.uint64(start), np.uint64(stop)):
            column = columns[k]
            value = values[k]
            gathered += value * pairs[column, 0]
            pairs[column, 1] += value * at_row
        pairs[row, 1] += gathered


@kernel()
def _exceeds(diagonal: Array, off_diagonal: Array, level: float) -> bool:
    """Whether a tridiagonal matrix has an eigenvalue beyond ±level."""
    return (
        count_above(diagonal, off_diagonal, level) > 0
        or count_above(diagonal, off_diagonal, -level) < diagonal.size
    )


@kernel()
def orthogonalise(current: Array, product: Array) -> tuple[float, float]:
    """Finish a Lanczos step from product = A·current − β·older, and return α and the next β.

    That β times the next vector is left in `product`.
    """
    alpha = squares = 0.0
    for i in range(current.size):
        alpha += product[i] * current[i]
    for i in range(current.size):
        product[i] -= alpha * current[i]
        squares += product[i] * product[i]
    return alpha, math.sqrt(squares)


@kernel()
def _spectral_norm(
    triangles: Triangles, j: int, shift: float, start: Array, rival: float, weight: float
) -> float:
    """One run of `spectral_norms`. The shift moves only the diagonal of its tridiagonal matrix."""
    rows, columns, values = _triangle(triangles, j)
    row_starts = _row_starts(rows, start.size)
    alphas = np.empty(MOST_LANCZOS_STEPS)
    betas = np.empty(MOST_LANCZOS_STEPS)
    pairs = np.zeros((start.size, 2))
    current = pairs[:, 0]
    older = pairs[:, 1]
    for i in range(start.size):
        current[i] = start[i]
    norm = 0.0
    for step in range(MOST_LANCZOS_STEPS):
        _add_product(row_starts, columns, values, pairs)
        alpha, beta = orthogonalise(current, older)
        alphas[step] = alpha + shift
        betas[step] = beta
        diagonal = alphas[: step + 1]
        off_diagonal = betas[: step + 1]
        level = max(rival, norm * (1.0 + NORM_TOLERANCE))
        weight_bound = max(
            weight_beyond(diagonal, off_diagonal, 1.0, level),
            weight_beyond(diagonal, off_diagonal, -1.0, level),
        )
        finished = weight_bound < weight or beta == 0.0
        is_due = step % ESTIMATE_EVERY == ESTIMATE_EVERY - 1
        if (finished or is_due) and _exceeds(diagonal, off_diagonal, rival):
            bottom, top = extreme_eigenvalues(diagonal, off_diagonal)
            norm = max(top, -bottom)
        if finished:
            break
        for i in range(start.size):
            following = older[i] / beta
            older[i] = -beta * current[i]  # the next product is added to this
            current[i] = following
    return norm


@kernel(parallel=True)
def spectral_norms(
    triangles: Triangles,
    chosen: Array,
    shifts: Array,
    start: Array,
    rival: float,
    weight: float,
    norms: Array,
) -> None:
    """Lanczos estimates of ‖A_j + shifts[j]·I‖₂, from below, for each j in `chosen`.

    `rival` is the norm to beat. A run ends once any eigenvector beyond both the rival and the run's
    estimate has a squared product with `start` below `weight`. So a matrix that cannot beat the
    rival costs only a few products, and gets 0.
    """
    for k in prange(chosen.size):
        norms[k] = _spectral_norm(triangles, chosen[k], shifts[chosen[k]], start, rival, weight)


@kernel(parallel=True)
def panel_images(triangles: Triangles, scales: Array, panel: Array, images: Array) -> None:
    """images[j] = (scales[j]·A_j·panel)ᵀ, in the panel's precision."""
    size = panel.shape[0]
    for j in prange(images.shape[0]):
        rows, columns, values = _triangle(triangles, np.int64(j))
        # The product is aligned, so that none of its rows straddles two cache lines.
        buffer = np.zeros((size + 1) * WIDTH, panel.dtype)
        skip = (CACHE_LINE - np.int64(buffer.ctypes.data) % CACHE_LINE) // buffer.itemsize
        product = buffer[skip : skip + size * WIDTH].reshape(size, WIDTH)
        scale = scales[j]
        k = np.uint64(0)
        while k < np.uint64(values.size):
            row = rows[k]
            gathered = zeros(panel)
            at_row = load(panel, row)
            while k < np.uint64(values.size) and rows[k] == row:
                column = columns[k]
                value = scale * values[k]
                gathered = multiply_add(value, load(panel, column), gathered)
                if column != row:
                    store(product, column, multiply_add(value, at_row, load(product, column)))
                k += np.uint64(1)
            store(product, row, multiply_add(1.0, gathered, load(product, row)))
        for a in range(images.shape[1]):
            for i in range(size):
                images[j, a, i] = product[i, a]


@kernel(parallel=True, reorder=True)
def rotate_entries(triangles: Triangles, scales: Array, basis: Array, rotated: Array) -> None:
    """rotated[j] = the leading rows of scales[j]·basisᵀ·A_j·basis.

    Each entry of A_j adds two outer products of rows of the basis, which suits very sparse A_j.
    """
    for j in prange(rotated.shape[0]):
        rows, columns, values = _triangle(triangles, np.int64(j))
        for a in range(rotated.shape[1]):
            out = rotated[j, a]
            for b in range(out.size):
                out[b] = 0.0
            for k in range(values.size):
                first = basis[rows[k]]
                second = basis[columns[k]]
                scaled = scales[j] * values[k] * (0.5 if rows[k] == columns[k] else 1.0)
                value = basis.dtype.type(scaled)
                along_second = value * first[a]
                along_first = value * second[a]
                for b in range(out.size):
                    out[b] += along_second * second[b] + along_first * first[b]

"""The Schur matrix of the interior-point method: tr(A_i·Y·A_j·Z), summed over blocks of one order.

A_j is the matrix of variable j, Y the dual point, and Z the inverse of the slack. A *piece* is what
one variable has in one block. Pieces are sorted by block and then by variable, and piece p holds
the entries starts[p]:starts[p + 1]. Its matrix is Σ value·(e_row·e_columnᵀ + e_column·e_rowᵀ). A
block's *pattern* lists the places at which any piece has an entry.

Each piece A is multiplied with itself and the later pieces of its block, in one of three ways:

- PAIRS: entry by entry, which suits very sparse pieces.
- SAMPLED: through Y·A·Z, formed only on the pattern.
- PRODUCT: through Y·A·Z, formed whole by BLAS.
"""

import numpy as np
from numba import prange

from . import Array, kernel

PAIRS, SAMPLED, PRODUCT = range(3)  # how a piece is multiplied
TASKS = 16  # for the threads. Each takes every 16th variable, since the first have the most work.

# For each piece: its start, its variable, its block, the piece after its block's last, its method.
Pieces = tuple[Array, Array, Array, Array, Array]
# For each entry: its row, its column, its value, and its place in its block's pattern.
Entries = tuple[Array, Array, Array, Array]
# Where each block's pattern starts, and the patterns' rows and columns.
Patterns = tuple[Array, Array, Array]


@kernel(reorder=True)
def _by_pairs(piece: int, pieces: Pieces, entries: Entries, y: Array, z: Array, out: Array) -> None:
    """Add the piece's terms to its row `out` of the Schur matrix, one pair of entries at a time."""
    starts, variables, _, ends, _ = pieces
    rows, columns, values, _ = entries
    for k in range(starts[piece], starts[piece + 1]):
        y_a = y[rows[k]]
        y_b = y[columns[k]]
        z_a = z[rows[k]]
        z_b = z[columns[k]]
        for other in range(piece, ends[piece]):
            total = 0.0
            for e in range(starts[other], starts[other + np.uint32(1)]):
                c = rows[e]
                d = columns[e]
                total += values[e] * (
                    y_a[d] * z_b[c] + y_b[d] * z_a[c] + y_a[c] * z_b[d] + y_b[c] * z_a[d]
                )
            out[variables[other]] += values[k] * total


@kernel(reorder=True)
def _thin_factors(
    piece: int, starts: Array, entries: Entries, y: Array, z: Array, left: Array, right: Array
) -> int:
    """Write Y·A·Z as leftᵀ·right, and return how many rows of those two are used.

    For each row a in which A is not 0, `left` gets row a of Y, and `right` gets row a of A·Z.
    """
    rows, columns, values, _ = entries
    n = y.shape[0]
    count = 0
    position_of = np.empty(n, np.int64)  # of each row of A among the factors' rows
    for a in range(n):
        position_of[a] = -1
    for k in range(starts[piece], starts[piece + 1]):
        for a, b in ((rows[k], columns[k]), (columns[k], rows[k])):
            if position_of[a] < 0:
                position_of[a] = count
                count += 1
                for i in range(n):
                    left[count - 1, i] = y[a, i]
                    right[count - 1, i] = 0.0
            target = right[position_of[a]]
            source = z[b]
            value = values[k]
            for i in range(n):
                target[i] += value * source[i]
    return count


@kernel(reorder=True)
def _image(
    method: int, left: Array, right: Array, rows: Array, columns: Array, square: Array, image: Array
) -> None:
    """image = leftᵀ·right plus its transpose, on a pattern. `square` is work space."""
    if method == PRODUCT:
        np.dot(left.T, right, square)
        for k in range(rows.size):
            image[k] = square[rows[k], columns[k]] + square[columns[k], rows[k]]
        return
    for k in range(rows.size):
        image[k] = 0.0
    for i in range(left.shape[0]):
        first = left[i]
        second = right[i]
        for k in range(rows.size):
            image[k] += first[rows[k]] * second[columns[k]] + first[columns[k]] * second[rows[k]]


@kernel(reorder=True)
def _inner(piece: int, pieces: Pieces, entries: Entries, image: Array, out: Array) -> None:
    """Add to `out` the products of `image` with this piece and the later ones of its block."""
    starts, variables, _, ends, _ = pieces
    _, _, values, slots = entries
    for other in range(piece, ends[piece]):
        total = 0.0
        for e in range(starts[other], starts[other + np.uint32(1)]):
            total += values[e] * image[slots[e]]
        out[variables[other]] += total


@kernel(parallel=True)
def add_by_pairs(
    firsts: Array,
    by_variable: Array,
    pieces: Pieces,
    entries: Entries,
    y: Array,
    z: Array,
    schur: Array,
) -> None:
    """Add the terms of some pieces to the upper triangle of `schur`, entry by entry.

    Of those, variable j has by_variable[firsts[j]:firsts[j + 1]]. They write only to row j, so the
    threads divide the variables among them.
    """
    _, _, blocks, _, _ = pieces
    tasks = TASKS
    for task in prange(tasks):
        for j in range(task, firsts.size - 1, tasks):
            for k in range(firsts[j], firsts[j + 1]):
                block = blocks[by_variable[k]]
                _by_pairs(by_variable[k], pieces, entries, y[block], z[block], schur[j])


@kernel(parallel=True)
def add_by_images(
    firsts: Array,
    by_variable: Array,
    pieces: Pieces,
    entries: Entries,
    patterns: Patterns,
    y: Array,
    z: Array,
    schur: Array,
) -> None:
    """The same for pieces that go through Y·A·Z. Small programs need not compile this one."""
    starts, _, blocks, _, methods = pieces
    pattern_starts, rows, columns = patterns
    n = y.shape[1]
    tasks = TASKS
    for task in prange(tasks):
        left = np.empty((n, n))
        right = np.empty((n, n))
        square = np.empty((n, n))
        image = np.empty(n * (n + 1) // 2)
        for j in range(task, firsts.size - 1, tasks):
            for k in range(firsts[j], firsts[j + 1]):
                piece = by_variable[k]
                block = blocks[piece]
                count = _thin_factors(piece, starts, entries, y[block], z[block], left, right)
                first = pattern_starts[block]
                last = pattern_starts[block + 1]
                _image(
                    methods[piece],
                    left[:count],
                    right[:count],
                    rows[first:last],
                    columns[first:last],
                    square,
                    image,
                )
                _inner(piece, pieces, entries, image, schur[j])

"""What semidefinite blocks of one order add to the Schur matrix: tr(A_i·Y·A_j·S⁻¹), over blocks.

A_j is the matrix of unknown j in a block, S is the block's slack and Y its multiplier. A *piece* is
one such A_j that is not 0, and a block's *pattern* is the entries that it lists. Each piece is
multiplied with itself and the later pieces of its block, in the cheapest of three ways (Fujisawa,
Kojima and Nakata, Mathematical Programming 79, 1997):

1. by pairs of non-zeros, one from A_i and one from A_j, which suits very sparse matrices;
2. by forming Y·A_i·S⁻¹ on the pattern only;
3. by forming it whole, with BLAS.

Parallel kernels do those. Where the data are dense, all the pieces go to BLAS together instead.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse import csr_array

from ...host import limits, rates, threads
from ...host.arrays import Array
from ...kernels import schur
from ...problems.cones import Batch
from ...storage import batches

# Seconds of assembly that pay for a change to Numba's threads, while BLAS's idle ones still spin.
SWITCH_POOL_FROM = 0.1
ENTRIES_AT_A_TIME = (
    2**21
)  # entries of the dense matrices that are multiplied at a time; more take more memory
MOST_FILL = 4  # a dense copy of the data has fewer entries than this for each non-zero


class _Pieces(NamedTuple):
    """The non-zeros of the data, sorted by block and then by unknown, so that a piece is a run."""

    # For each non-zero:
    entries: Array  # its position among the batch's entries
    values: Array  # halved on the diagonal, as the kernel adds each to its mirror image
    # For each piece:
    starts: Array  # its first non-zero; one more item marks the end of the last piece
    blocks: Array
    unknowns: Array
    block_ends: Array  # the first piece beyond its block


class SchurBlocks:
    """G has a row for each of the batch's entries, and a column for each unknown.

    `seconds` is the time of an assembly on a nominal machine, and `kernel_seconds` the part of it
    that is spent in the parallel kernel.
    """

    def __init__(self, batch: Batch, G: csr_array) -> None:
        self._batch = batch
        pieces = _pieces_of(batch, G)
        pattern_starts = np.searchsorted(batch.blocks, np.arange(batch.count + 1))
        seconds_by_way = _seconds_by_way(pieces, np.diff(pattern_starts), batch.order)
        sparse_seconds = float(np.min(seconds_by_way, axis=0).sum())

        self._used = np.unique(pieces.unknowns)
        dense_seconds = _dense_seconds(batch, self._used.size)
        self._dense_data = None  # a row for each unknown that is used
        if dense_seconds < sparse_seconds and self._used.size * G.shape[0] < MOST_FILL * G.nnz:
            self._dense_data = G[:, self._used].T.toarray(order="C")
            self.seconds = dense_seconds
            self.kernel_seconds = 0.0
        else:
            ways = np.argmin(seconds_by_way, axis=0)
            self._kernels = _kernels_for(batch, pieces, ways, pattern_starts, G.shape[1])
            self.seconds = sparse_seconds
            self.kernel_seconds = sparse_seconds

    def add_to(self, matrix: Array, Y: Array, inverse_of_S: Array) -> None:
        """Add to the upper triangle."""
        if self._dense_data is not None:
            self._add_dense(matrix, self._dense_data, Y, inverse_of_S)
        elif self.seconds < SWITCH_POOL_FROM:
            self._add_sparse(matrix, Y, inverse_of_S)
        else:
            with threads.favour("numba"):
                self._add_sparse(matrix, Y, inverse_of_S)

    def _add_sparse(self, matrix: Array, Y: Array, inverse_of_S: Array) -> None:
        for add_terms in self._kernels:
            add_terms(Y, inverse_of_S, matrix)

    def _add_dense(self, matrix: Array, data: Array, Y: Array, inverse_of_S: Array) -> None:
        """Form Y·A_i·S⁻¹ for a chunk of unknowns i, and multiply by the A_j from that chunk on."""
        batch = self._batch
        n = batch.order
        upper, lower = batch.places
        halved_diagonal = np.where(batch.rows == batch.columns, 0.5, 1.0)
        # For each place in the whole blocks, its entry counted from 1, or 0 outside the pattern.
        sources = batch.matrices(np.arange(1.0, upper.size + 1)).astype(int).reshape(-1)

        chunk_size = max(ENTRIES_AT_A_TIME // (batch.count * n * n), 1)
        for first in range(0, len(data), chunk_size):
            limits.checkpoint()
            chunk = slice(first, first + chunk_size)
            after_a_zero = np.pad(data[chunk], ((0, 0), (1, 0)))
            A = after_a_zero.take(sources, axis=1).reshape(-1, batch.count, n, n)
            images = batches.product(batches.product(Y, A), inverse_of_S).reshape(len(A), -1)
            images = (images.take(upper, axis=1) + images.take(lower, axis=1)) * halved_diagonal
            traces = blas.dgemm(1.0, images.T, data[first:].T, trans_a=1)
            matrix[np.ix_(self._used[chunk], self._used[first:])] += traces


def _pieces_of(batch: Batch, G: csr_array) -> _Pieces:
    by_unknown = sparse.csc_array(G).tocoo()
    order = np.argsort(batch.blocks[by_unknown.row], kind="stable")
    entries = by_unknown.row[order]
    unknowns = by_unknown.col[order]
    blocks = batch.blocks[entries]
    is_diagonal = batch.rows[entries] == batch.columns[entries]
    values = by_unknown.data[order] * np.where(is_diagonal, 0.5, 1.0)

    firsts = np.flatnonzero(np.diff(blocks * G.shape[1] + unknowns, prepend=-1))
    piece_blocks = blocks[firsts]
    return _Pieces(
        entries=entries,
        values=values,
        starts=np.append(firsts, entries.size),
        blocks=piece_blocks,
        unknowns=unknowns[firsts],
        block_ends=np.searchsorted(piece_blocks, piece_blocks, "right"),
    )


def _seconds_by_way(pieces: _Pieces, pattern_sizes: Array, n: int) -> list[Array]:
    """What each piece would cost in each of the three ways, as the kernel numbers them."""
    nonzeros = np.diff(pieces.starts)
    later_nonzeros = pieces.starts[pieces.block_ends] - pieces.starts[:-1]
    pattern = pattern_sizes[pieces.blocks]
    height = np.minimum(2.0 * nonzeros, n)  # at most so many rows of the piece are not 0

    by_pairs = rates.PER_PAIR * nonzeros * later_nonzeros
    # Both other ways write Y·A·S⁻¹ as a product of two factors of that height, and end with its
    # inner products with the later pieces.
    common = rates.PER_LOOP_STEP * 2 * n * (nonzeros + height) + rates.PER_GATHER * later_nonzeros
    common += rates.SCHUR_PIECE_OVERHEAD
    on_pattern = common + 2 * rates.PER_GATHER * height * pattern
    whole = common + 2 * rates.PER_FLOP * height * n * n + 2 * rates.PER_GATHER * pattern
    whole += rates.SCHUR_PIECE_BLAS_OVERHEAD
    return [by_pairs, on_pattern, whole]


def _dense_seconds(batch: Batch, unknowns: int) -> float:
    n = batch.order
    entries = unknowns * batch.count * n * n
    per_entry = rates.PER_FLOP * (4 * n + unknowns) + 8 * rates.PER_GATHER
    return entries * per_entry + rates.SCHUR_DENSE_OVERHEAD


def _kernels_for(
    batch: Batch, pieces: _Pieces, ways: Array, pattern_starts: Array, unknowns: int
) -> list[Callable[[Array, Array, Array], None]]:
    """Those that some piece needs, with the arguments that stay the same from step to step."""

    def by_unknown(is_chosen: Array) -> tuple[Array, Array]:
        chosen = np.flatnonzero(is_chosen)
        chosen = chosen[np.argsort(pieces.unknowns[chosen], kind="stable")]
        firsts = np.searchsorted(pieces.unknowns[chosen], np.arange(unknowns + 1))
        return _unsigned(firsts), _unsigned(chosen)

    entries = pieces.entries
    place_in_pattern = entries - pattern_starts[batch.blocks[entries]]

    of_pieces = (pieces.starts, pieces.unknowns, pieces.blocks, pieces.block_ends, ways)
    of_nonzeros = (
        _unsigned(batch.rows[entries]),
        _unsigned(batch.columns[entries]),
        pieces.values,
        _unsigned(place_in_pattern),
    )
    data = (tuple(map(_unsigned, of_pieces)), of_nonzeros)

    kernels: list[Callable[[Array, Array, Array], None]] = []
    by_pairs = ways == schur.PAIRS
    if by_pairs.any():
        kernels.append(partial(schur.add_by_pairs, *by_unknown(by_pairs), *data))
    if not by_pairs.all():
        patterns = tuple(map(_unsigned, (pattern_starts, batch.rows, batch.columns)))
        kernels.append(partial(schur.add_by_images, *by_unknown(~by_pairs), *data, patterns))
    return kernels


def _unsigned(indices: Array) -> Array:
    """Unsigned indices spare Numba a test for negative ones."""
    return indices.astype(np.uint32)

"""The places in the upper triangle where any matrix of a stack has an entry."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ..arrays import Array
from ..kernels import blocks
from ..kernels.lanes import WIDTH, empty_panels


class Pattern:
    """Entry k lies at (rows[k], columns[k]), row by row. A vector of `entries` is a symmetric matrix."""

    def __init__(self, n: int, rows: Array, columns: Array) -> None:
        self.n, self.size = n, rows.size
        self.rows, self.columns = rows.astype(np.uint32), columns.astype(np.uint32)
        self.diagonal = np.flatnonzero(rows == columns)

    @cached_property
    def _places(self) -> Array:
        return self.rows.astype(np.intp) * self.n + self.columns

    def fill(self, lower: Array, entries: Array) -> None:
        """Write into the lower triangle of a zeroed, Fortran-ordered matrix."""
        lower.reshape(-1, order="F")[self._places] = entries

    def gram(self, factor: Array) -> Array:
        """The entries of factor·factorᵀ, those off the diagonal doubled as a trace product needs them."""
        width = factor.shape[1]
        # BLAS computes all n²/2 entries about four times faster, each, than we compute chosen ones.
        if 8 * self.size > self.n**2:
            entries = blas.dsyrk(2.0, factor, lower=1).reshape(-1, order="F")[self._places]
            entries[self.diagonal] /= 2
            return entries
        # The first panel writes every entry, so they need no zeroing.
        entries, panel = np.empty(self.size), empty_panels(self.n, dtype=np.float64)
        for first in range(0, max(width, 1), WIDTH):
            used = min(WIDTH, width - first)
            panel[:, :used], panel[:, used:] = factor[:, first : first + used], 0.0
            blocks.sample_gram(self.rows, self.columns, panel, entries, first > 0)
        return entries

    @cached_property
    def both_triangles(self) -> tuple[Array, Array, Array]:
        """Compressed rows of the whole matrix: row starts, columns, and the entry behind each place."""
        starts = np.searchsorted(self.rows, np.arange(self.n + 1, dtype=np.uint32))
        index = np.int32 if self.size < 2**30 else np.int64
        numbers = np.arange(1, self.size + 1, dtype=np.uint32)  # from 1, because SciPy drops zeros
        upper = sparse.csr_array((numbers, self.columns.astype(index), starts.astype(index)), (self.n, self.n))
        whole = upper.maximum(upper.T)
        narrow = np.uint16 if self.n <= 2**16 else np.uint32  # the product is bound by memory traffic
        return whole.indptr.astype(np.int64), whole.indices.astype(narrow), whole.data - np.uint32(1)

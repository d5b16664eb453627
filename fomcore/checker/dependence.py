"""A proof that some rows of a table are exact combinations of the others.

It suits tables of small whole numbers, up to one power of 2, as combinatorial programs have. The
multipliers are guessed in floating point and rounded to whole numbers. All sums are then exact in
double precision, so no rational arithmetic is needed. The lemmas are those of docs/bounds.md.
"""

import numpy as np
from scipy.sparse import csr_array

from ..host.arrays import Array
from ..storage import rows
from ..storage.affine_hull import AffineHull

# Multipliers are rounded to multiples of one over this. All numbers up to 16 divide it.
COMMON_DENOMINATOR = 720_720 * 2**10
MOST_ENTRY_BITS = 20  # of the table's whole numbers; with more, the sums would seldom be exact
EXACT_BELOW = 2.0**52  # half the range in which every whole number is a double
MOST_DENSE_ENTRIES = 2e7  # of the combinations, and of their products with the table


def are_combinations(table: csr_array, basis: Array, others: Array) -> bool:
    """Whether each of the other rows is proved to be a combination of the basis (Lemma 24)."""
    whole = _as_whole_numbers(table)
    if whole is None or others.size * sum(table.shape) > MOST_DENSE_ENTRIES:
        return False
    guesses = AffineHull(whole, basis).combinations_for(others)
    multipliers = np.zeros(guesses.shape)
    multipliers[:, basis] = np.rint(COMMON_DENOMINATOR * guesses[:, basis])
    multipliers[np.arange(others.size), others] = COMMON_DENOMINATOR

    sums_are_exact = (np.abs(multipliers) @ rows.absolute(whole) < EXACT_BELOW).all()
    return bool(sums_are_exact and not (multipliers @ whole).any())


def _as_whole_numbers(table: csr_array) -> csr_array | None:
    """The table times a power of 2, if that makes all its entries small integers (Lemma 24)."""
    if not table.nnz:
        return None
    _, exponent = np.frexp(np.abs(table.data).max())
    values = np.ldexp(table.data, MOST_ENTRY_BITS - exponent)
    has_underflowed = (values == 0) & (table.data != 0)
    if (values != np.rint(values)).any() or has_underflowed.any():
        return None
    common_factor = np.bitwise_or.reduce(np.abs(values).astype(np.int64))
    lowest_bit = int(common_factor & -common_factor)
    return rows.with_values(table, values / max(lowest_bit, 1))

"""Sparse rows of exact rationals, in the arithmetic of FLINT."""

import numpy as np
from flint import fmpq

from ..host.arrays import Array

ExactRow = dict[int, fmpq]  # the non-zero entries, by column


def rational(value: float) -> fmpq:
    """Exactly the double."""
    return fmpq(*value.as_integer_ratio())


def nearest_double(value: fmpq) -> float:
    """Within one rounding: Python rounds a quotient of integers correctly."""
    return int(value.p) / int(value.q)


def heads_and_tails(values: list[fmpq]) -> tuple[Array, Array]:
    """The nearest doubles, and the doubles nearest to what those leave.

    Conversions are slow, and the equations of a face repeat a few objects many times over. So each
    object is converted once.
    """
    identities = np.fromiter(map(id, values), np.int64, len(values))
    _, firsts, copies = np.unique(identities, return_index=True, return_inverse=True)
    distinct = [values[k] for k in firsts.tolist()]
    heads = [nearest_double(value) for value in distinct]
    tails = [nearest_double(v - rational(head)) for v, head in zip(distinct, heads, strict=True)]
    return np.array(heads)[copies], np.array(tails)[copies]


def add_multiple(total: ExactRow, multiple: fmpq, row: ExactRow) -> None:
    """total += multiple·row, exactly and in place."""
    for column, value in row.items():
        entry = total.pop(column, 0) + multiple * value
        if entry:
            total[column] = entry


def exact_value(row: ExactRow, point: list[fmpq]) -> fmpq:
    """row·point."""
    return sum((value * point[column] for column, value in row.items()), fmpq(0))

"""Rows count as combinations of others exactly when rational arithmetic says so."""

import numpy as np
import pytest
from flint import fmpz_mat
from scipy.sparse import csr_array

from fomcore.checker.dependence import are_combinations

BASIS = np.arange(5)
OTHERS = np.arange(5, 8)


def table_with_combinations(seed):
    generator = np.random.default_rng(seed)
    basis = generator.integers(-3, 4, (5, 12))
    combinations = generator.integers(-4, 5, (3, 5)) @ basis
    basis *= generator.integers(1, 8, (5, 1))  # so that the multipliers are fractions
    return np.vstack([basis, combinations])


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("scale", [1.0, 2.0**-900, 2.0**600])
def test_it_agrees_with_the_exact_rank(seed, scale):
    table = table_with_combinations(seed)
    table[6, seed % 12] += seed % 2
    expected = fmpz_mat(table.tolist()).rank() == 5
    assert expected == (seed % 2 == 0)
    assert are_combinations(csr_array(scale * table), BASIS, OTHERS) == expected


@pytest.mark.parametrize("miss", [2.0**-12, 2.0**-45, 5e-324])
@pytest.mark.parametrize("scale", [1.0, 2.0**100])
def test_no_miss_is_too_small_to_be_seen(miss, scale):
    table = np.column_stack([scale * table_with_combinations(0), np.zeros(8)])
    table[7, -1] = miss
    assert not are_combinations(csr_array(table), BASIS, OTHERS)

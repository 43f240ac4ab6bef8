from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg

from coordinators.correlated.tables.rational import duals_are_positive


def proved(square, duals, reduced_cost):
    """For a basis with these exact duals, beside one column with this exact reduced cost."""
    size = len(square)
    matrix = -np.column_stack([square, square.sum(axis=1) / 3])
    costs = -duals @ matrix + np.array([0] * size + [reduced_cost])
    used = np.arange(size + 1) < size
    return duals_are_positive(matrix.astype(float), costs.astype(float), used)


def random_basis(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 30)
    whole = rng.integers(1, 10**6, (size + 1, size)).astype(object)
    return whole[1:] * Fraction(1, 999_983), whole[0] * Fraction(1, 7) + 10**4


@pytest.mark.parametrize("seed", range(40))
def test_only_a_reduced_cost_above_the_rounding_is_proved_positive(seed):
    square, duals = random_basis(seed)
    assert proved(square, duals, 10)
    for reduced_cost in (0, Fraction(-1, 10**30), -10):
        assert not proved(square, duals, reduced_cost)


@pytest.mark.parametrize("seed", range(40))
def test_a_dual_just_below_0_is_not_proved_positive(seed):
    square, duals = random_basis(seed)
    duals[0] = Fraction(-1, 10**30)
    assert not proved(square, duals, 10)


def test_nothing_is_proved_of_a_basis_that_floats_cannot_invert():
    ones = np.ones(14, dtype=object)
    assert not proved(np.vectorize(Fraction)(linalg.hilbert(14)), ones, 10)
    assert not proved(np.outer(ones, ones), ones, 10)

"""The ranks that enclose a quantile, against exact binomial sums and SciPy."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy import stats

from dmc.theory.order_statistics import (
    enclosing_ranks,
    least_enclosing_size,
    probability_at_least,
    probability_at_most,
)
from tests.versions import from_scipy


def chance_of(counts, n, level):
    p = Fraction(level)
    return sum(comb(n, k) * p**k * (1 - p) ** (n - k) for k in counts)


@pytest.mark.parametrize("n", [1, 2, 9, 60, 200])
@pytest.mark.parametrize("level", [1 / 1024, 0.125, 0.5, 63 / 64])
@pytest.mark.parametrize("risk", [0.9, 0.01, 1e-9])
def test_each_side_misses_with_half_the_risk_and_one_rank_less_would_not_do(n, level, risk):
    low, high = enclosing_ranks(n, level, risk)
    assert chance_of(range(low), n, level) <= risk / 2 < chance_of(range(low + 1), n, level)
    above = chance_of(range(high, n + 1), n, level)
    assert above <= risk / 2 < above + chance_of([high - 1], n, level)


@pytest.mark.parametrize(
    ("n", "level"),
    [
        (10**6, 0.99),
        pytest.param(10**12, 0.5, marks=from_scipy("1.17.0", "its tails have 5 digits here")),
        (10**10, 1e-8),
    ],
)
def test_large_stages(n, level):
    low, high = enclosing_ranks(n, level, 0.01)
    law = stats.binom(n, level)
    assert law.cdf(low - 1) <= 0.005 < law.cdf(low)
    assert law.sf(high - 1) <= 0.005 < law.sf(high - 2)


@pytest.mark.parametrize("level", [0.01, 0.5, 0.999])
def test_the_least_size_for_two_finite_ends(level):
    n = least_enclosing_size(level, 0.01)
    for size, finite in ((n, True), (n - 1, False)):
        low, high = enclosing_ranks(size, level, 0.01)
        assert (low >= 1 and high <= size) == finite


@pytest.mark.parametrize("hits", [0, 3, 50])
def test_the_bounds_on_a_probability_are_scipys(hits):
    exact = stats.binomtest(hits, 50).proportion_ci(0.98)
    ours = probability_at_least(hits, 50, 0.01), probability_at_most(hits, 50, 0.01)
    np.testing.assert_allclose(ours, exact, atol=1e-10)

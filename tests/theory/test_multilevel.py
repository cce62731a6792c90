"""The multilevel interval against exact sums, and the extrapolation of the bias."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from dmc.theory import certificate, decay, multilevel
from tests.simulated import TwoPoint


def outcomes(law, n):
    """Every count of high values that is not hopeless: its chance, the mean, and the std."""
    hits = np.arange(n + 1)
    chances = stats.binom.pmf(hits, n, law.p)
    hits, chances = hits[chances > 1e-15], chances[chances > 1e-15]
    gap = law.high - law.low
    return chances, law.low + gap * hits / n, gap * np.sqrt(hits * (n - hits) / n / (n - 1))


def chance_of_a_miss(half_width, scales, times_least, risk, kurtosis):
    """Exactly, for levels that are `scales` times the most skewed law that the bound allows."""
    least = multilevel.least_level_size(len(scales), risk, kurtosis)
    sizes = [math.ceil(least * times) for times in times_least]
    levels = [outcomes(TwoPoint.at_kurtosis(kurtosis), n) for n in sizes]
    picks = np.indices([len(chances) for chances, _, _ in levels]).reshape(len(levels), -1)
    chances, means, stds = (
        np.array([level[column][pick] for level, pick in zip(levels, picks, strict=True)])
        for column in range(3)
    )
    scales, chances = np.array(scales)[:, None], chances.prod(axis=0)
    kept = chances > 1e-12  # what is left out counts as a miss
    widths = half_width(sizes, (abs(scales) * stds)[:, kept], risk, kurtosis)
    return 1 - chances[kept][abs((scales * means).sum(axis=0))[kept] <= widths].sum()


def normal_theory(sizes, stds, risk, kurtosis):
    return stats.norm.isf(risk / 2) * np.sqrt(np.sum(stds**2 / np.array(sizes)[:, None], axis=0))


def half_as_wide(*arguments):
    return multilevel.half_width(*arguments) / 2


@pytest.mark.parametrize("risk", [0.3, 0.01, 1e-4])
@pytest.mark.parametrize("kurtosis", [3, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("scales", "times_least"),
    [
        ([1], [1.01]),
        ([1], [300]),
        ([1, 1], [1.25, 1.25]),
        ([1, -0.3], [12, 2]),
    ],
)
def test_the_interval_holds_at_the_edge_of_the_assumption(scales, times_least, risk, kurtosis):
    assert chance_of_a_miss(multilevel.half_width, scales, times_least, risk, kurtosis) <= risk


@pytest.mark.slow
def test_it_holds_for_three_levels():
    assert (
        chance_of_a_miss(multilevel.half_width, [1, 0.5, -0.25], [2, 1.25, 1.01], 0.3, 100) <= 0.3
    )


@pytest.mark.parametrize(
    ("variant", "times_least"), [(normal_theory, [1.25, 1.25]), (half_as_wide, [40, 40])]
)
def test_narrower_intervals_do_not(variant, times_least):
    assert chance_of_a_miss(variant, [1, 1], times_least, 0.01, 1000) > 0.012


def by_the_formula(sizes, sigmas, risk, kurtosis):
    """The bound as the proof states it, minimised by SciPy."""
    k = len(sizes)

    def bound(log_t):
        t, total = math.exp(log_t), math.log(8 / (3 * risk))
        for n, sigma in zip(sizes, sigmas, strict=True):
            x = t * sigma / math.sqrt(n)
            u = min(x * (4 * k * kurtosis / (n * risk)) ** 0.25, 600)
            remainder = math.expm1(u) - u - u**2 / 2 - u**3 / 6
            total += x**2 / 2 + x**3 * math.sqrt(kurtosis / n) / 6 + risk / (4 * k) * remainder
        return math.log(total / t)

    return math.exp(optimize.minimize_scalar(bound, bounds=(-25, 25), method="bounded").fun)


@given(
    st.lists(st.tuples(st.floats(0, 12), st.floats(1e-3, 10)), min_size=1, max_size=10),
    st.sampled_from([0.5, 0.01, 1e-6, 1e-15]),
    st.sampled_from([1, 30, 1e4]),
)
def test_the_deviation_is_the_formulas_least_value_or_just_above(levels, risk, kurtosis):
    sizes = [int(10 * kurtosis * math.exp(log)) for log, _ in levels]
    sigmas = [sigma for _, sigma in levels]
    [ours] = multilevel.sum_deviation(sizes, np.array(sigmas)[:, None], risk, kurtosis)
    assert 1 - 1e-6 < ours / by_the_formula(sizes, sigmas, risk, kurtosis) < 1.02


def test_each_level_pays_for_its_own_variance():
    sizes, stds = [30_000, 400_000], np.array([[1.0], [2.0]])
    kept = [[1 - certificate.variance_shortfall(n, 0.001 / 2, 1000)] for n in sizes]
    expected = multilevel.sum_deviation(sizes, stds / np.sqrt(kept), 0.009, 1000)
    assert multilevel.half_width(sizes, stds, 0.01, 1000) == pytest.approx(expected)


def test_the_width_is_infinite_below_the_least_size_and_scales_with_the_samples():
    least, stds = multilevel.least_level_size(2, 0.01, 100), np.array([[0, 1, 1e-250, 1e250]] * 2)
    assert np.isinf(multilevel.half_width([10**9, least - 1], stds, 0.01, 100)).all()
    widths = multilevel.half_width([10**9, least], stds, 0.01, 100)
    assert widths == pytest.approx(widths[1] * stds[0], rel=1e-9, abs=0)
    assert 0 < widths[1] < math.inf


@pytest.mark.parametrize(("ratio", "sign"), list(itertools.product([0.25, 0.5, 0.7], [1, -1])))
def test_a_geometric_tail_is_summed(ratio, sign):
    means = sign * ratio ** np.arange(1, 6)
    tail = decay.tail_of(means, np.full(5, 1e-7))
    assert tail.is_clear
    assert tail.bias == pytest.approx(ratio**6 / (1 - ratio), rel=0.1)
    assert tail.levels_to(1.5 * tail.bias * ratio**3) in ((2, 3) if ratio > 0.6 else (3,))


def test_noise_is_not_taken_for_a_bias():
    rng = np.random.default_rng(0)
    tails = [decay.tail_of(rng.standard_normal(6), np.ones(6)) for _ in range(1000)]
    assert sum(tail.is_clear for tail in tails) <= 2


def test_a_change_of_sign_does_not_hide_the_bias():
    assert decay.tail_of(np.array([0.1, 0.01, -0.02]), np.full(3, 1e-4)).bias > 0.02

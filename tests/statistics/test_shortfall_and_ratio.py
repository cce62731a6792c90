"""The two statistics that rest on a kurtosis bound."""

import numpy as np
import pytest

import dmc
from tests.statistics.laws import die, follow, normal, normal_shortfall, rare_loss, shop


@pytest.mark.parametrize(
    ("sampler", "level", "truth"),
    [
        (normal, 0.975, normal_shortfall(0.975)),
        (normal, 0.1, normal_shortfall(0.1)),
        (lambda rng, n: 1e9 + normal(rng, n), 0.9, 1e9 + normal_shortfall(0.9)),
        (rare_loss, 0.8, 0.5),  # the quantile is an atom
        (rare_loss, 0.95, 1 + np.log(2)),
        (die, 0.5, 5),  # the quantile is at a gap
        (die, 0.6, 5.25),
    ],
)
def test_a_shortfall_meets_its_tolerance(sampler, level, truth):
    result = dmc.estimate(sampler, statistic=dmc.Shortfall(level), abs_tol=0.03, rng=1)
    assert (result.status, result.guaranteed) == ("met", True)
    assert result.low <= truth <= result.high
    assert abs(result.value - truth) <= 0.03
    assert result.notes[0].startswith("The threshold was t = ")


@pytest.mark.parametrize("shift", [-1, 0.5])
def test_a_shortfall_allows_for_a_threshold_that_is_far_off(shift):
    options = {"statistic": dmc.Shortfall(0.9), "max_samples": 200_000}
    rng = np.random.default_rng(0)
    outcome, _ = follow(normal, rng, pilots=lambda rng, n: normal(rng, n) + shift, **options)
    value, low, high = outcome.interval
    assert low <= normal_shortfall(0.9) < 2 * value - high  # the mean's interval alone would miss


def test_a_loss_that_no_sample_meets_gets_a_warning():
    with pytest.warns(dmc.Warning, match="exceeds 0. Unless"):
        dmc.estimate(lambda rng, n: rng.random(n) < 1e-9, statistic=dmc.Shortfall(0.9), abs_tol=1)


def test_ratios_by_name():
    tolerance = {"late": 0.002, "cost": 0.005}
    result = dmc.estimate(shop, statistic=dmc.Ratio("customers"), abs_tol=tolerance, rng=1)
    assert (result.outputs, result.status, result.guaranteed) == (("cost", "late"), "met", True)
    for name, truth in (("cost", 2), ("late", 0.1)):
        assert result[name].low <= truth <= result[name].high
        assert abs(result[name].value - truth) <= tolerance[name]


@pytest.mark.parametrize("means", [(3, 2), (-3, 2), (3, -0.5), (1e9, 1e9)])
def test_one_ratio_is_a_float(means):
    def pair(rng, n):
        return rng.standard_normal((n, 2)) + means

    result = dmc.estimate(pair, statistic=dmc.Ratio(), rel_tol=0.02, rng=1)
    assert isinstance(result.value, float)
    assert result.low <= means[0] / means[1] <= result.high
    assert result.value == pytest.approx(means[0] / means[1], rel=0.02)


def test_a_ratio_allows_for_pilots_that_are_far_off():
    def pair(mean):
        return lambda rng, n: rng.standard_normal((n, 2)) * [0.01, 1] + [mean, 1]

    options = {"statistic": dmc.Ratio(), "max_samples": 50_000}
    outcome, _ = follow(pair(5), np.random.default_rng(0), pilots=pair(0), **options)
    assert 4 < outcome.interval.low < 5 < outcome.interval.high < 6


def test_proportional_outputs_leave_room_for_rounding():
    with pytest.warns(dmc.Warning, match="same multiple"):
        result = dmc.estimate(
            lambda rng, n: rng.random((n, 1)) * [0.1, 3], statistic=dmc.Ratio(), rel_tol=1e-9, rng=1
        )
    assert result.guaranteed
    assert result.low < 0.1 / 3 < result.high


@pytest.mark.parametrize("spread", [0, 1])
def test_a_denominator_of_zero_ends_the_run(spread):
    def pair(rng, n):
        return rng.standard_normal((n, 2)) * [1, spread] + [1, 0]

    with pytest.warns(dmc.Warning, match="denominator cannot be told from 0") as caught:
        result = dmc.estimate(pair, statistic=dmc.Ratio(), rel_tol=0.01, rng=1)
    assert len(caught) == 1
    assert (result.low, result.high, result.status) == (-np.inf, np.inf, "budget")
    assert result.n_samples < 2e6


@pytest.mark.parametrize("statistic", [dmc.Shortfall(0.9), dmc.Ratio()])
@pytest.mark.parametrize("stage", [0, 1, 2, 3])
def test_an_outlier_in_any_pilot_withdraws_the_guarantee(statistic, stage):
    sizes = []

    def pair(rng, n):
        return rng.standard_normal((n, 2)) + 5

    def pilots(rng, n):
        samples = pair(rng, n)
        samples[0, 0] += 500 * (len(sizes) == stage)
        sizes.append(n)
        return samples

    options = {"statistic": statistic, "max_samples": 2.7e6, "method": dmc.Rounds(kurtosis=300)}
    outcome, _ = follow(pair, np.random.default_rng(0), pilots=pilots, **options)
    assert len(sizes) > stage
    assert "above the assumed bound of 300" in outcome.doubts[0]


def test_following_the_remedy_restores_the_guarantee():
    def heavy(rng, n):
        return np.stack([rng.random(n) < 0.002, rng.random(n)], axis=1)

    options = {"statistic": dmc.Ratio(), "rel_tol": 0.2, "rng": 1}
    with pytest.warns(dmc.Warning, match=r"Pass method=dmc.Rounds\(kurtosis=1000\)"):
        assert not dmc.estimate(heavy, method=dmc.Rounds(kurtosis=100), **options).guaranteed
    assert dmc.estimate(heavy, method=dmc.Rounds(kurtosis=1000), **options).guaranteed

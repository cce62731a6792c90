import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmc.theory import certificate, mean_bounds, medians, rare_event, two_stage
from dmc.theory.tolerance import Tolerance
from tests.theory import reference


@pytest.mark.parametrize(("risk", "n_sigma", "inflation", "expected"), reference.KURTOSIS_MAX)
def test_kurtosis_max_and_its_inverse(risk, n_sigma, inflation, expected):
    assert two_stage.kurtosis_max(risk, n_sigma, inflation) == pytest.approx(expected, rel=1e-13)
    assert two_stage.inflation_for(risk, n_sigma, expected) == pytest.approx(inflation, rel=1e-12)


@pytest.mark.parametrize(("risk", "inflation", "kurtosis", "expected"), reference.N_SIGMA)
def test_n_sigma(risk, inflation, kurtosis, expected):
    assert two_stage.n_sigma_for(risk, inflation, kurtosis) == expected


@pytest.mark.parametrize("row", reference.SAMPLE_SIZES)
def test_sample_sizes(row):
    precision, risk, third, clt, chebyshev, berry_esseen = row
    assert mean_bounds.clt_size(precision, risk) == clt
    assert mean_bounds.chebyshev_size(precision, risk) == chebyshev
    assert mean_bounds.berry_esseen_size(precision, risk, third) == berry_esseen
    assert mean_bounds.sample_size(precision, risk, third) == min(chebyshev, berry_esseen)


@pytest.mark.parametrize(("n", "risk", "kurtosis", "x", "delta"), reference.OWN_SAMPLE_BOUNDS)
def test_bounds_from_a_samples_own_moments(n, risk, kurtosis, x, delta):
    assert certificate.mean_deviation(n, risk, kurtosis) == pytest.approx(x, rel=1e-10)
    assert certificate.variance_shortfall(n, risk, kurtosis) == pytest.approx(delta, rel=1e-13)


@pytest.mark.parametrize("row", reference.RARE_EVENT)
def test_rare_event_thresholds_and_costs(row):
    error, alpha, *expected = row
    found = [
        rare_event.threshold(error, alpha),
        rare_event.threshold_for_mean(error, alpha),
        rare_event.threshold_for_rmse(error),
        rare_event.cost_upper(error, alpha),
        rare_event.cost_lower(error, alpha),
    ]
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("error", "mean", "published"), [(0.1, 0.1, 0.8723), (0.01, 1e-3, 0.9987)])
def test_rare_event_efficiency(error, mean, published):
    assert rare_event.efficiency(error, 0.01, mean) == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize(("alpha", "expected"), reference.MEDIAN_GROUPS)
def test_group_counts(alpha, expected):
    assert medians.group_count(alpha) == expected


@pytest.mark.parametrize("alpha", [0.3, 0.01, 1e-12])
def test_the_two_stage_risks_add_up_to_alpha(alpha):
    steps = [two_stage.step_risk(alpha, step) for step in range(1, 80)]
    spent = -math.expm1(sum(math.log1p(-risk) for risk in [two_stage.stage_risk(alpha), *steps]))
    assert spent == pytest.approx(alpha, rel=1e-12)


@given(st.floats(-9, 1), st.floats(-8, -0.5), st.floats(1, 500))
def test_size_and_precision_are_inverses_from_1_to_beyond_1e15(log_precision, log_risk, third):
    precision, risk = 10**log_precision, 10**log_risk
    n = mean_bounds.sample_size(precision, risk, third)
    assert type(n) is int
    assert mean_bounds.precision_of(n, risk, third) <= precision * (1 + 1e-12)
    assert n == 1 or mean_bounds.precision_of(n - 1, risk, third) >= precision * (1 - 1e-12)


@pytest.mark.parametrize("precision", [1e-2, 1e-3, 1e-5])
def test_the_cheapest_settings_beat_their_neighbours(precision):
    best = two_stage.cheapest_settings(precision, 0.01, 100, 0.01)
    risk = two_stage.stage_risk(0.01)
    assert two_stage.kurtosis_max(risk, best.n_sigma, best.inflation) == pytest.approx(100)
    for factor in (0.8, 1.25, 10):
        n_sigma = int(best.n_sigma * factor)
        other = two_stage.Settings(n_sigma, two_stage.inflation_for(risk, n_sigma, 100), 100)
        cost = two_stage.cost_bound(precision, 0.01, other, 0.01)
        assert two_stage.cost_bound(precision, 0.01, best, 0.01) < cost


@given(st.floats(-10, 10), st.floats(0, 10), st.floats(0, 5), st.floats(0, 0.99))
def test_an_interval_passes_just_when_some_value_suits_all_of_it(mean, half, absolute, relative):
    tolerance = Tolerance(absolute, relative)
    (value, low, high), met = tolerance.judge(mean, half)
    means = np.linspace(low, high, 101)
    allowed = np.maximum(absolute, relative * abs(means))
    if met:
        assert np.all(abs(value - means) <= allowed + 1e-12)
    elif tolerance.given:
        assert np.max(means - allowed) > np.min(means + allowed) - 1e-12


def test_an_infinite_interval_never_passes():
    assert not Tolerance(1.0, 0.5).judge(1.0, math.inf)[1]


def test_a_half_width_equal_to_the_tolerance_passes_beside_a_large_mean():
    interval, met = Tolerance(1e-3, 0.0).judge(1e9 + 0.1, 1e-3)
    assert met
    assert interval.value == 1e9 + 0.1

"""The inequalities hold by exact binomial sums, on two-point laws at their own kurtosis."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from dmc.theory import bounded, certificate, mean_bounds, rare_event, two_stage

PS = (0.5, 0.2, 0.01, 0.001)
SIZES = (1, 2, 7, 100, 3001, 50_000)
RISKS = (0.3, 0.01, 1e-6)


class Binomial:
    def __init__(self, p, n):
        hits = np.arange(n + 1)
        self.chances = stats.binom.pmf(hits, n, p)
        self.sigma = math.sqrt(p * (1 - p))
        self.kurtosis = 1 / self.sigma**2 - 3
        self.third = (p**2 + (1 - p) ** 2) / self.sigma
        self.errors = hits / n - p
        self.stds = np.sqrt(hits * (n - hits) / (n * max(n - 1, 1)))
        self.z = self.errors * math.sqrt(n) / self.sigma

    def chance(self, event):
        return self.chances[event].sum()


@pytest.fixture(params=itertools.product(PS, SIZES), ids=str, scope="module")
def case(request):
    return request.param[1], Binomial(*request.param)


def test_berry_esseen(case):
    n, law = case
    for x in np.geomspace(0.05, 50, 40):
        bound = mean_bounds.tail(x, n, law.third)
        assert max(law.chance(law.z > x), law.chance(law.z < -x)) <= bound


def test_the_misprinted_non_uniform_bound_would_fail():
    law, x = Binomial(0.01, 1), 9.9
    misprint = stats.norm.sf(x) + 0.56 * law.third / (1 + x) ** 3
    assert misprint < law.chance(law.z > x) <= mean_bounds.tail(x, 1, law.third)


def test_the_mean_and_the_variance_under_a_kurtosis_bound(case):
    n, law = case
    for risk in RISKS:
        x = certificate.mean_deviation(n, risk, law.kurtosis)
        assert law.chance(abs(law.z) > x) <= risk
        shortfall = certificate.variance_shortfall(n, risk, law.kurtosis)
        assert law.chance(law.stds**2 <= (1 - shortfall) * law.sigma**2) <= risk


def test_the_whole_certificate(case):
    n, law = case
    for risk in RISKS:
        factor = certificate.width_factor(n, risk, law.kurtosis)
        assert (factor < math.inf) == (n >= certificate.least_certified_size(risk, law.kurtosis))
        if factor < math.inf:
            assert law.chance(abs(law.errors) > factor * law.stds) <= risk


def test_the_normal_interval_would_fail_where_the_certificate_holds():
    law, n = Binomial(0.001, 12_000), 12_000
    normal = mean_bounds.normal_quantile(0.01) / math.sqrt(n)
    assert law.chance(abs(law.errors) > normal * law.stds) > 0.02
    factor = certificate.width_factor(n, 0.01, law.kurtosis)
    assert law.chance(abs(law.errors) > factor * law.stds) <= 0.01


@pytest.mark.parametrize("p", PS[1:])
def test_the_variance_stage_bounds_sigma(p):
    n = two_stage.n_sigma_for(0.1, 1.5, 1 / (p * (1 - p)) - 3)
    law = Binomial(p, n)
    assert 0 < law.chance(1.5 * law.stds < law.sigma) <= 0.1


def test_bounds_from_the_range(case):
    n, law = case
    for risk in RISKS:
        assert law.chance(abs(law.errors) > bounded.hoeffding(n, risk, 1)) <= risk
        half_widths = bounded.empirical_bernstein(n, risk, 1, law.stds)
        assert law.chance(abs(law.errors) > half_widths) <= risk


@pytest.mark.parametrize("p", [0.5, 0.01, 1e-7])
@pytest.mark.parametrize(("error", "alpha"), [(0.5, 0.2), (0.1, 0.01), (0.02, 1e-6)])
def test_the_stopping_rule_by_its_negative_binomial_law(p, error, alpha):
    def miss(r, top):
        stop = stats.nbinom(math.ceil(r), p, loc=math.ceil(r))
        return stop.cdf(math.ceil(top / p / (1 + error)) - 1) + stop.sf(top / p / (1 - error))

    r = rare_event.threshold(error, alpha)
    assert miss(r, r) <= alpha
    r = rare_event.threshold_for_mean(error, alpha)
    assert miss(r, math.ceil(r)) <= alpha
    assert miss(r / 8, r / 8) > alpha or p == 0.5


@pytest.mark.parametrize("p", [0.3, 0.002])
def test_chernoffs_limits_on_a_budget(p):
    n, level = 1500, math.log(1 / 0.01)
    law, means = Binomial(p, n), np.arange(n + 1) / n
    assert law.chance(np.array([rare_event.lower_limit(m, n, level) > p for m in means])) <= 0.01
    assert law.chance(np.array([rare_event.upper_limit(m, n, level) < p for m in means])) <= 0.01
    assert rare_event.upper_limit(0.0, n, level) == pytest.approx(1 - 0.01 ** (1 / n))
    assert rare_event.lower_limit(0.0, n, level) == 0

"""Seeded runs miss no more often than promised, and runs with too narrow an interval do."""

import numpy as np
import pytest
from scipy import stats

import dmc
from tests.simulated import too_many
from tests.statistics.laws import cauchy, follow, normal_shortfall, rare_loss

pytestmark = pytest.mark.slow
ALPHA, RUNS = 0.2, 250


def two_normals(rng, n):
    return rng.standard_normal((n, 2)) + np.array([3, 2])


CASES = {
    "Cauchy": (cauchy, dmc.Quantile(0.9), stats.cauchy.ppf(0.9), {"rel_tol": 0.2}),
    "in bins": (rare_loss, dmc.Quantile(0.95), np.log(2), {"max_samples": 20_000}),
    "joint": (
        two_normals,
        dmc.Quantile([0.2, 0.5]),
        stats.norm.ppf([[0.2], [0.5]]) + np.array([3, 2]),
        {"abs_tol": 0.2},
    ),
    "shortfall": (
        two_normals,
        dmc.Shortfall(0.8),
        normal_shortfall(0.8) + np.array([3, 2]),
        {"max_samples": 20_000, "method": dmc.Rounds(kurtosis=25)},
    ),
    "ratio": (two_normals, dmc.Ratio(), 1.5, {"rel_tol": 0.01, "method": dmc.Rounds(kurtosis=4)}),
}


@pytest.mark.parametrize("name", CASES)
def test_misses_are_rare_enough_and_would_not_be_at_a_third_of_the_width(name):
    sampler, statistic, truth, options = CASES[name]
    rng, misses, narrow_misses = np.random.default_rng(0), 0, 0
    allowed = max(options.get("abs_tol", 0), options.get("rel_tol", 0) * np.max(truth))
    for _ in range(RUNS):
        outcome, _ = follow(sampler, rng, statistic=statistic, alpha=ALPHA, **options)
        value, low, high = outcome.interval
        off = outcome.met and np.any(abs(value - truth) > allowed)
        misses += off or np.any((truth < low) | (high < truth))
        narrow_misses += np.any(abs((low + high) / 2 - truth) > (high - low) / 6)
    assert not too_many(misses, RUNS, ALPHA)
    assert too_many(narrow_misses, RUNS, ALPHA)


@pytest.mark.parametrize("law", ["cauchy", "levy"])
def test_heavy_tails_raise_no_false_alarm(law):
    def sampler(rng, n, cell):
        return cauchy(rng, n) if law == "cauchy" else rng.standard_normal(n) ** -2

    statistic = dmc.Quantile([0.5, 0.99])
    result = dmc.sweep(sampler, {"cell": range(60)}, statistic=statistic, max_samples=1e5, rng=0)
    assert result["guaranteed"].all()

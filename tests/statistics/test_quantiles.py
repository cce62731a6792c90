"""Quantiles hold for any law."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import dmc
from tests.statistics.laws import cauchy, die, follow, normal, rare_loss


def quantile(sampler, level, **options):
    return dmc.estimate(sampler, statistic=dmc.Quantile(level), rng=1, **options)


def default(rng, n):
    return 100.0 * (rng.random(n) < 0.01)


def scipys(samples, level, alpha):
    return stats.quantile_test(samples, p=level).confidence_interval(1 - alpha)


@pytest.mark.parametrize("sampler", [normal, cauchy, die, rare_loss])
@pytest.mark.parametrize("level", [0.02, 0.5, 0.95])
def test_the_interval_is_scipys_or_barely_wider(sampler, level):
    options = {"statistic": dmc.Quantile(level), "max_samples": 10_000}
    outcome, samples = follow(sampler, np.random.default_rng(0), **options)
    assert outcome.interval[1:] == tuple(scipys(samples, level, 0.01))
    outcome, samples = follow(sampler, np.random.default_rng(0), **options | {"max_samples": 2e5})
    (_, low, high), exact = outcome.interval, scipys(samples, level, 0.01)
    assert low <= exact.low <= exact.high <= high
    assert high - low <= 1.1 * (exact.high - exact.low)


@pytest.mark.parametrize(
    ("sampler", "level", "truth", "tolerance"),
    [
        (normal, 0.99, stats.norm.ppf(0.99), {"abs_tol": 0.02}),
        (normal, 1e-4, stats.norm.ppf(1e-4), {"abs_tol": 0.2}),
        (cauchy, 0.9, stats.cauchy.ppf(0.9), {"rel_tol": 0.02}),
        (lambda rng, n: 1e9 + normal(rng, n), 0.5, 1e9, {"abs_tol": 0.01}),
        (lambda rng, n: 1e-200 * normal(rng, n), 0.5, 0, {"abs_tol": 1e-202}),
        (rare_loss, 0.99, np.log(10), {"rel_tol": 0.03}),
    ],
)
def test_the_tolerance_is_met(sampler, level, truth, tolerance):
    result = quantile(sampler, level, **tolerance)
    assert (result.status, result.guaranteed) == ("met", True)
    assert result.low <= truth <= result.high
    allowed = tolerance.get("abs_tol") or tolerance["rel_tol"] * truth
    assert abs(result.value - truth) <= allowed


@pytest.mark.parametrize(
    ("sampler", "level", "truth"),
    [
        (rare_loss, 0.8, 0),
        (lambda rng, n: rng.poisson(400, n), 0.9, stats.poisson.ppf(0.9, 400)),
        (lambda rng, n: rng.random(n) < 0.3, 0.75, 1),
        (lambda rng, n: np.where(rng.random(n) < 0.02, 0.1, normal(rng, n)), 0.54, 0.1),
    ],
)
def test_an_atom_comes_out_exactly(sampler, level, truth):
    result = quantile(sampler, level, rel_tol=1e-12)
    assert (result.value, result.low, result.high) == (truth,) * 3
    assert (result.status, result.guaranteed) == ("met", True)


def test_every_sample_that_is_drawn_is_counted():
    calls = []

    def counted(rng, n):
        calls.append(n)
        return normal(rng, n)

    result = quantile(counted, 0.5, max_samples=2e6)
    assert max(calls) > 30_000
    assert result.n_samples <= sum(calls) <= 1.1 * result.n_samples


def test_small_pilots_are_skipped_only_before_a_large_round():
    *pilots, answer = (stage.n_samples for stage in quantile(normal, 0.99, abs_tol=0.004).stages)
    assert len(pilots) <= 4
    assert sum(pilots) < answer / 5
    assert quantile(lambda rng, n: rng.poisson(4, n), 0.5, abs_tol=1e-6).n_samples < 5000


@pytest.mark.parametrize("shift", [-1000, -1, 1, 1000])
def test_a_bracket_that_misses_costs_only_samples(shift):
    def misleading(rng, n):
        return normal(rng, n) + shift * (n < 30_000)

    options = {"statistic": dmc.Quantile(0.9), "abs_tol": 0.02}
    outcome, _ = follow(normal, np.random.default_rng(0), pilots=misleading, **options)
    assert outcome.met
    assert abs(outcome.interval.value - stats.norm.ppf(0.9)) <= 0.02
    options = {"statistic": dmc.Quantile(0.9), "max_samples": 50_000}
    outcome, samples = follow(normal, np.random.default_rng(0), pilots=misleading, **options)
    exact = scipys(samples, 0.9, 0.01)
    assert -10 < outcome.interval.low <= exact.low < exact.high <= outcome.interval.high < 10


@pytest.mark.slow
def test_a_gap_ends_the_run_and_the_other_levels_meet_their_tolerance():
    def two_pieces(rng, n):
        x = rng.random(n)
        return x + (x > 0.5)

    with pytest.warns(dmc.Warning, match="has a gap at its 0.5 quantile") as caught:
        result = quantile(two_pieces, [0.5, 0.9], abs_tol=0.01, alpha=0.1)
    assert len(caught) == 1
    assert (result.status, result.guaranteed, result.out_of_reach) == ("budget", True, True)
    assert 0.49 < result.low[0] <= 0.5 < 1.5 <= result.high[0] < 1.51
    assert result.high[1] - result.low[1] <= 0.02
    assert result.n_samples < 10**7
    assert "tolerance out of reach, guaranteed" in repr(result)


@pytest.mark.parametrize("budget", [None, 50_000])
def test_a_rare_default_is_a_gap_that_is_named_soon(budget):
    with pytest.warns(dmc.Warning, match="between 0 and 100") as caught:
        result = quantile(default, 0.99, abs_tol=0.1, max_samples=budget)
    assert (result.low, result.high, result.guaranteed, len(caught)) == (0, 100, True, 1)
    assert result.n_samples < 2e7


def test_a_gap_far_from_zero_is_named_with_enough_digits():
    with pytest.warns(dmc.Warning, match="between 1000000000 and 1000000100"):
        quantile(lambda rng, n: 1e9 + default(rng, n), 0.99, abs_tol=0.1, max_samples=50_000)


def test_a_large_number_stands_for_an_infinity():
    def lifetime(rng, n, never=1e99):
        return np.where(rng.random(n) < 0.2, never, rng.random(n))

    with pytest.raises(dmc.SampleError, match="1e99 can stand for an infinity"):
        quantile(lambda rng, n: lifetime(rng, n, np.inf), 0.4, abs_tol=0.02)
    result = quantile(lifetime, [0.4, 0.9], abs_tol=0.02)
    assert result.value.tolist() == [pytest.approx(0.5, abs=0.02), 1e99]


def test_a_plan_names_a_gap():
    with pytest.warns(dmc.Warning, match="has a gap"):
        dmc.plan(default, statistic=dmc.Quantile(0.99), abs_tol=0.1, pilot_seconds=0.3, rng=1)


@pytest.mark.parametrize("goal", [{"abs_tol": 0.2}, {"max_samples": 2000}])
@pytest.mark.parametrize("seed", range(3))
def test_a_scale_that_a_call_shares_withdraws_the_guarantee(goal, seed):
    def scaled(rng, n):
        return rng.lognormal() * normal(rng, n)

    with pytest.warns(dmc.Warning, match="depend on each other"):
        assert not dmc.estimate(scaled, statistic=dmc.Quantile(0.9), rng=seed, **goal).guaranteed


@pytest.mark.slow
def test_memory_does_not_grow_with_the_samples():
    def peak(samples):
        tracemalloc.start()
        quantile(normal, [0.5, 0.99], max_samples=samples)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    smaller_run = peak(1e7)
    assert peak(6e7) < smaller_run + 2e7  # the further samples alone take 4e8 bytes


def test_a_tolerance_of_half_the_gap_is_met():
    result = quantile(die, 0.5, abs_tol=0.5)
    assert (result.status, result.value) == ("met", 3.5)


def test_a_slow_simulator_needs_a_few_hundred_runs():
    model = dmc.from_seed(lambda seed: np.random.default_rng(seed).standard_normal())
    result = quantile(model, 0.5, abs_tol=0.3)
    assert result.status == "met"
    assert result.n_samples < 600


def test_a_tolerance_past_the_limit_is_refused_early():
    with pytest.raises(dmc.TooManySamples, match="Check the tolerance"):
        quantile(normal, 0.9, abs_tol=1e-9)
    with pytest.raises(dmc.TooManySamples, match="may be 0"):
        quantile(normal, 0.5, rel_tol=1e-4)


@pytest.mark.parametrize("level", [0.5, 0.99])
@pytest.mark.parametrize(
    "sampler",
    [
        lambda rng, n: cauchy(rng, n) + rng.standard_normal(),
        lambda rng, n: np.repeat(cauchy(rng, n // 16 + 1), 16)[:n],
        lambda rng, n: cauchy(rng, n) + cauchy(np.random.default_rng(0), n),
    ],
    ids=["shared", "repeated", "partly seeded"],
)
def test_dependence_shows_through_heavy_tails(sampler, level):
    with pytest.warns(dmc.Warning, match="depend on each other|same pattern"):
        assert not quantile(sampler, level, max_samples=300_000).guaranteed

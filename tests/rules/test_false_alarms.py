"""The checks seldom doubt sound samples: by exact sums where those exist, else by simulation."""

import math

import numpy as np
import pytest
from scipy import stats

from dmc.reductions import evidence
from dmc.theory import alarms
from examples.benchmarks import sound


@pytest.mark.parametrize("length", [4, 1024])
@pytest.mark.parametrize("law", sound.LAWS)
def test_the_variance_ratio_of_sound_stages_stays_below_its_limit(law, length):
    ratio, limit = sound.variance_ratios(law, length, 5000, np.random.default_rng(0))
    assert not np.any(ratio > limit)
    # A wrong variant, with only the limit's least value, raises false alarms.
    assert np.any(ratio > 1.5) or law == "constant"


@pytest.mark.parametrize(("n", "left", "right"), [(256, 4, 4), (16384, 2048, 2048), (1000, 7, 125)])
def test_the_chance_of_an_overlap_is_bounded_from_above_and_closely(n, left, right):
    both = np.arange(min(left, right) + 1)
    exact = stats.hypergeom.logsf(both - 1, n, left, right)
    bound = alarms.log_chance_of_overlap(n, np.array(left), np.array(right), both)
    assert np.all(bound >= exact - 1e-9)
    assert np.all(bound[exact < -20] < -10)


@pytest.mark.parametrize("calls", [1, 3, 24, 1000])
def test_the_chance_of_lopsided_signs_is_bounded_from_above(calls):
    rng = np.random.default_rng(0)
    decided = rng.binomial(calls, 0.7, (16, 20_000))
    larger = rng.binomial(decided, 0.5)
    found = alarms.log_chance_of_signs(larger, decided - larger)
    for chance in (0.1, 0.01, 0.001):
        assert np.mean(found <= math.log(chance)) <= chance
    assert calls < 24 or np.mean(4 * found <= math.log(0.1)) > 0.1  # a bound that is too bold


@pytest.mark.parametrize("sampler", sound.ENTANGLED.values(), ids=sound.ENTANGLED)
def test_a_nudge_does_not_spread_in_a_sound_sampler(sampler):
    def centred(rng, n):
        return (z := rng.standard_normal(n)) - z.mean()

    rng = np.random.Generator(np.random.SFC64(0))
    assert sound.spreading_nudges(sampler, 30, rng) == 0
    assert sound.spreading_nudges(centred, 3, rng) == 3


@pytest.mark.parametrize("dtype", [bool, "u1", "f4", float])
def test_marks_lie_strictly_beyond_their_thresholds(dtype):
    samples = np.random.default_rng(0).poisson(0.3, (1024, 3)).astype(dtype)
    marks, ordered = evidence.marks_of(samples), np.sort(samples, axis=0)
    for depth, beyond in enumerate([128, 32, 8], 1):
        assert np.array_equal(depth <= marks.T, samples > ordered[-1 - beyond])
        assert np.array_equal(-depth >= marks.T, samples < ordered[beyond])


@pytest.mark.parametrize("n", [2048, 5001, 16384])
def test_the_thresholds_of_long_batches_are_those_of_a_full_sort(n):
    rng = np.random.default_rng(n)
    # The last two columns mislead a guess that is made from evenly spaced samples.
    comb = np.where(np.arange(n) % (n // 384), 0, 100) + rng.random(n)
    columns = rng.normal(size=n), rng.poisson(0.3, n), np.arange(n), np.ones(n), comb, -comb
    samples = np.stack(columns, axis=1)
    ordered, beyond = np.sort(samples, axis=0), [n >> k for k in range(3, 14, 2) if n >> k >= 4]
    above = sum(samples > ordered[-1 - count] for count in beyond)
    below = sum(samples < ordered[count] for count in beyond)
    assert np.array_equal(evidence.marks_of(samples).T, above - below)

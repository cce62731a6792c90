"""Stopping rules run in parallel and still stop at the very sample."""

import math

import dask
import numpy as np
import pytest

import dmc
from dmc.theory import rare_event
from tests.engine.shuffled import estimate_shuffled
from tests.engine.test_same_bits import slower_when_it_hits


def serial_stop(sampler, options, threshold):
    """Record every stream of a run, then scan them one sample at a time in stream order."""
    blocks, generators = {}, {}

    def recording(rng, n):
        key = rng.bit_generator.seed_seq.spawn_key
        samples = sampler(rng, n)
        if generators.setdefault(key, rng) is rng:  # not the block's second drawing
            blocks.setdefault(key, []).extend(samples.tolist())
        return samples

    with dask.config.set({"dmc.threads": 1}):
        dmc.estimate(recording, **options)
    total = 0.0
    for index, sample in enumerate((x for key in sorted(blocks) for x in blocks[key]), start=1):
        total += sample
        if total >= threshold:
            return index, total
    raise AssertionError("the threshold was never reached")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "sampler", [slower_when_it_hits, lambda rng, n: rng.random(n) ** 100], ids=["events", "floats"]
)
def test_the_index_is_that_of_a_serial_scan(sampler, seed, client):
    options = {"rel_tol": 0.3, "method": dmc.RareEvent(), "rng": seed, "batch_size": 500}
    r = rare_event.threshold(0.3, 0.01)
    index, _ = serial_stop(sampler, options, r)
    for result in (
        dmc.estimate(sampler, **options),
        dmc.estimate(sampler, client=client, **options),
        estimate_shuffled(sampler, seed, **options),
    ):
        assert (result.n_samples, result.value) == (index, r / index)
        assert (result.low, result.high) == pytest.approx((r / index / 1.3, r / index / 0.7))


def test_the_other_estimator_is_the_sum_over_the_index():
    def sampler(rng, n):
        return 8 * rng.random(n) ** 9

    options = {"rel_tol": 0.1, "method": dmc.RareEvent(8, estimator="mean"), "rng": 0}
    index, total = serial_stop(sampler, options, 8 * rare_event.threshold_for_mean(0.1, 0.01))
    result = dmc.estimate(sampler, **options)
    assert (result.n_samples, result.value) == (index, pytest.approx(total / index, rel=1e-12))


def test_samples_beyond_the_stop_are_reported_apart():
    sizes = []

    def sampler(rng, n):
        sizes.append(n)
        return rng.random(n) < 0.01

    with dask.config.set({"dmc.threads": 1}):
        result = dmc.estimate(sampler, rel_tol=0.1, method=dmc.RareEvent(), rng=0)
    assert result.n_samples < sum(sizes) <= result.n_samples + result.n_extra
    assert [(stage.name, stage.n_samples) for stage in result.stages] == [
        ("mean", result.n_samples)
    ]


def test_an_event_that_is_always_true():
    result = dmc.estimate(lambda rng, n: np.ones(n, bool), rel_tol=0.05, method=dmc.RareEvent())
    assert result.n_samples == math.ceil(rare_event.threshold(0.05, 0.01))
    assert (result.high, result.guaranteed, result.status) == (1, True, "met")


@pytest.mark.parametrize("rel_tol", [1e-3, 1e-15, 1e-20, 1e-200])
def test_a_hopeless_tolerance_does_not_narrow_the_interval_on_a_budget(rel_tol):
    options = {"rel_tol": rel_tol, "max_samples": 2000, "method": dmc.RareEvent(), "rng": 0}
    with pytest.warns(dmc.Warning, match="budget ended"):
        result = dmc.estimate(lambda rng, n: rng.random(n) < 0.1, **options)
    assert result.high - result.low == pytest.approx(0.044, rel=0.1)


def never(rng, n):
    return np.zeros(n, bool)


def test_an_event_that_never_happens_ends_on_its_budget():
    with pytest.warns(dmc.Warning, match="budget ended"):
        result = dmc.estimate(never, rel_tol=0.1, method=dmc.RareEvent(), max_samples=10**6)
    level = rare_event.threshold(0.1, 0.01) * rare_event.exponent(-0.1)
    assert (result.value, result.low, result.high) == (0, 0, pytest.approx(level / 1e6, rel=1e-4))
    assert (result.status, result.guaranteed, result.n_samples) == ("budget", True, 10**6)


@pytest.mark.parametrize("method", [dmc.RareEvent(), dmc.MedianOfStops(1, 1)], ids=str)
def test_with_no_budget_it_is_refused_as_soon_as_the_samples_show_it(method):
    drawn = []

    def counted(rng, n):
        drawn.append(n)
        return never(rng, n)

    with pytest.raises(dmc.TooManySamples, match="importance sampling"):
        dmc.estimate(counted, rel_tol=0.002, method=method)
    # n samples with no event allow a mean of up to ln(1/α)/n.
    assert sum(drawn) < 1.1 * 1e12 * math.log(100) / rare_event.threshold(0.002, 0.01)


@pytest.mark.parametrize("method", [dmc.MedianOfMeans(1), dmc.MedianOfStops(1, 1)], ids=str)
def test_groups_run_side_by_side(method):
    stages = []

    def sampler(rng, n):
        stages.append(rng.bit_generator.seed_seq.spawn_key[1])
        return rng.exponential(size=n)

    with dask.config.set({"dmc.threads": 1, "dmc.task-seconds": 1e-4}):
        result = dmc.estimate(sampler, rel_tol=0.05, method=method, rng=0)
    assert [stage.name for stage in result.stages] == [f"group {i}" for i in range(1, 8)]
    assert result.value == pytest.approx(np.median([stage.mean for stage in result.stages]))
    assert stages != sorted(stages)

"""Bins bound the order statistics, and stages' moments move to another threshold or ratio."""

from functools import reduce

import numpy as np
import pytest

from dmc.reductions.bins import Bins
from dmc.reductions.histogram import Histogram, Ranked
from dmc.reductions.moments import moments_of
from dmc.reductions.residuals import Residuals, Scales
from dmc.reductions.summary import Summary
from dmc.reductions.watch import Watch
from dmc.rules.history import Past
from dmc.rules.requests import Draw
from dmc.rules.statistics.excess import pooled_excess


@pytest.mark.parametrize("seed", range(40))
def test_any_edges_bound_every_order_statistic(seed):
    rng = np.random.default_rng(seed)
    samples = rng.standard_cauchy(3000).round(rng.integers(0, 4))
    width = 10 ** rng.uniform(-2, 1)
    edges = np.unique(rng.uniform(-12, 12) + width * rng.random(rng.integers(1, 300)))
    batches = np.array_split(samples, rng.integers(1, 99))
    parts = [Histogram.of(batch, edges) for batch in batches]
    whole = reduce(Histogram.merge, parts)
    np.testing.assert_equal(whole, Histogram.of(samples, edges))
    np.testing.assert_equal(whole, Histogram.from_record(whole.to_record()))
    bins = np.searchsorted(edges, samples, "right")
    np.testing.assert_equal(whole.counts, np.bincount(bins, minlength=len(edges) + 1))
    ranked, ranks, ordered = Ranked(whole), np.arange(1, 3001), np.sort(samples)
    assert np.all((ranked.at_least(ranks) <= ordered) & (ordered <= ranked.at_most(ranks)))


def test_single_precision_is_compared_with_the_edges_in_double():
    samples = np.full(64, 0.1, dtype=np.float32)
    bins = Bins((np.nextafter([float(samples[0])], 1),), np.zeros((1, 1)))
    [histogram] = bins.of(samples, moments_of(samples)).histograms
    assert histogram.counts.tolist() == [64, 0]


@pytest.mark.parametrize("shape", [(), (1,), (2,)])
@pytest.mark.parametrize("levels", [[0.9], [0.99, 0.1, 0.5, 0.7]])
def test_the_bins_give_the_moments_of_what_is_watched(shape, levels):
    outputs = sum(shape) or 1
    samples = np.random.default_rng(0).poisson([50, 60][:outputs], (20_000, outputs))
    marks = np.quantile(samples, levels, axis=0)
    edges = tuple(np.unique([each, np.nextafter(each, np.inf)]) for each in marks.T)
    bins, samples = Bins(edges, marks, watch=Watch.at(marks, None)), samples.reshape(-1, *shape)
    moments = bins.watched_moments(bins.of(samples, moments_of(samples)))
    expected = moments_of(bins.watched(samples))
    np.testing.assert_allclose(moments[1:], expected[1:], rtol=1e-9, strict=True)


@pytest.mark.parametrize("threshold", [1.9, 2.0, 2.03])
def test_a_tail_moves_to_a_nearby_threshold(threshold):
    samples = np.random.default_rng(0).standard_normal(200_000)
    bins = Bins((np.arange(180, 220) / 100,), np.array([[2.0]]), with_tails=True)
    stage = Past(
        Draw(200_000, reduce=bins), Summary(200_000, bins.of(samples, moments_of(samples)))
    )
    moved = pooled_excess([stage], np.array([[threshold]]))
    exact = moments_of(np.maximum(samples - threshold, 0))
    np.testing.assert_allclose(np.ravel(moved[1:]), exact[1:], rtol=5e-3)


def test_residuals_move_to_any_ratio():
    samples = np.random.default_rng(0).exponential(size=(5000, 3)) + 100
    ratios, others = np.array([1.0, 0.9]), np.array([3.0, -2.0])
    residuals = Residuals(1, ratios, Scales(np.array([1.0, 2.0]), 3.0, 100.0))
    halves = [residuals.of(half, moments_of(half)) for half in np.split(samples, 2)]
    moved = residuals.at(residuals.merge(*halves), others, samples[:, 1].mean())
    exact = moments_of(samples[:, [0, 2]] - others * samples[:, [1]])
    np.testing.assert_allclose(moved[1:], exact[1:], rtol=1e-7)


@pytest.mark.parametrize("denominator", range(3))
def test_the_residuals_give_the_moments_of_what_is_watched(denominator):
    samples = np.random.default_rng(0).exponential([1, 2, 3], size=(500, 3))
    residuals = Residuals(denominator, np.array([0.5, -2.0]))
    moments = residuals.watched_moments(residuals.of(samples, moments_of(samples)))
    np.testing.assert_allclose(moments[1:], moments_of(residuals.watched(samples))[1:], rtol=1e-9)

"""The moments of the excess max(Y − t, 0) over a threshold t, for each level and output."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from dmc.reductions.bins import Binned, Bins, tail_of
from dmc.reductions.kept import Sample
from dmc.reductions.moments import EMPTY, Moments
from dmc.rules.history import Past
from dmc.rules.statistics.sketch import kept_and_others


def excess_of(stage: Sample | Binned, thresholds: np.ndarray) -> Moments:
    """For a stage that kept its samples, or whose bins have these thresholds as their marks."""
    return _stacked(_tails(stage, thresholds), stage.moments.n, thresholds.shape)


def pooled_excess(stages: Sequence[Past], thresholds: np.ndarray) -> Moments:
    """The moments of max(Y − t, 0) over all the stages, whatever their own thresholds."""
    kept, others = kept_and_others(stages)
    tails = [_tails(kept, thresholds)] if kept.moments.n else []
    for stage in others:
        bins = stage.draw.reduce
        assert isinstance(bins, Bins)
        tails.append(_moved_tails(stage.summary.value, bins.marks, thresholds))
    pooled = [reduce(Moments.merge, parts) for parts in zip(*tails, strict=True)]
    return _stacked(pooled, sum(stage.summary.n for stage in stages), thresholds.shape)


def _tails(stage: Sample | Binned, thresholds: np.ndarray) -> Sequence[Moments]:
    if isinstance(stage, Binned):
        return stage.tails
    return [tail_of(stage.columns[:, j], t) for (_, j), t in np.ndenumerate(thresholds)]


def _moved_tails(stage: Binned, marks: np.ndarray, thresholds: np.ndarray) -> list[Moments]:
    """The tails beyond nearby thresholds. The samples in between are placed by their bins."""
    moved, histograms = [], stage.histograms
    for (entry, t), tail in zip(np.ndenumerate(thresholds), stage.tails, strict=True):
        counts, least, greatest = histograms[entry[1]]
        mark, between = marks[entry], EMPTY
        if t < mark:
            chosen = (counts > 0) & (least > t) & (greatest <= mark)
            between = _of_bins(counts[chosen], least[chosen] / 2 + greatest[chosen] / 2 - t)
        elif not np.any(greatest > t):
            tail = EMPTY
        moved.append(tail._replace(mean=float(tail.mean + (mark - t))).merge(between))
    return moved


def _of_bins(counts: np.ndarray, values: np.ndarray) -> Moments:
    if not len(counts):
        return EMPTY
    mean = float(np.average(values, weights=counts))
    unit = float(np.max(abs(values - mean)))
    if len(counts) == 1 or not unit:
        return Moments(int(counts.sum()), mean, 0.0, 0.0, 0.0)
    z = (values - mean) / unit
    second, third, fourth = (
        float(np.average(x, weights=counts)) for x in (z * z, z * z * z, (z * z) ** 2)
    )
    spread = math.sqrt(second)
    return Moments(int(counts.sum()), mean, unit * spread, third / spread**3, fourth / second**2)


def _stacked(tails: Sequence[Moments], n: int, shape: tuple[int, ...]) -> Moments:
    """Each tail with zeros for the other samples, as arrays over the entries."""
    whole = [tail.merge(Moments(n - tail.n, 0.0, 0.0, 0.0, 0.0))[1:] for tail in tails]
    return Moments(n, *np.transpose(whole).reshape(4, *shape))

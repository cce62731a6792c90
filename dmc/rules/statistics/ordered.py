"""What the sketches of quantiles and of shortfalls share: samples that are read by their ranks."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from dmc.reductions.bins import Binned, Bins
from dmc.reductions.histogram import Histogram, Ranked
from dmc.reductions.kept import Kept, Sample
from dmc.reductions.reduction import Reduction
from dmc.reductions.watch import Watch
from dmc.rules.history import Past
from dmc.rules.protocol import Goal
from dmc.rules.requests import Role
from dmc.rules.statistics.edges import edges_around, edges_each
from dmc.rules.statistics.sketch import Sketch, kept_and_others
from dmc.theory.mean_bounds import normal_quantile
from dmc.theory.order_statistics import enclosing_ranks
from dmc.theory.tolerance import Interval

_LEAST_FOR_BULK = 16
_LEAST_REACH = 2.6
_MOST_CLIPPED = 1 << 18  # in a larger stage the counts beyond a mark tell enough, and cost less


class OrderedSketch(Sketch):
    with_tails = False

    def __init__(self, goal: Goal, stages: Sequence[Past], levels: Any) -> None:
        super().__init__(goal, stages, np.shape(levels) + stages[0].moments.shape)
        self.levels = np.reshape(levels, (-1, 1))
        self.alpha = goal.alpha / len(self.levels)
        # How many standard errors to look around a level; with a large α, more than are proved.
        self.z = max(normal_quantile(self.alpha), _LEAST_REACH)
        self.kept, others = kept_and_others(stages)
        # Stages with different edges do not merge, so the largest stands for all.
        values = [self.kept, *(stage.summary.value for stage in others)]
        self.ranked = ranked_outputs(max(values, key=lambda value: value.moments.n))

    def error(self, n: int) -> np.ndarray:
        """The standard error of the share of n samples that lie below each quantile."""
        return np.sqrt(self.levels * (1 - self.levels) / float(n))

    def at_shares(self, read: Callable[[Ranked, Any], Any], shares: np.ndarray) -> np.ndarray:
        """For each entry, what `read` gives at the rank that has its level's share below it."""
        return np.hstack([read(ranked, np.ceil(shares * ranked.n)) for ranked in self.ranked])

    @cached_property
    def marks(self) -> np.ndarray:
        """For each entry, a value near the quantile that a sample took."""
        guess = self.at_shares(Ranked.near, self.levels)
        low = self.at_shares(Ranked.at_least, self.levels)
        high = self.at_shares(Ranked.at_most, self.levels)
        return np.where(guess - low < high - guess, low, high)

    def reduction(self, size: int, role: Role) -> Reduction:
        if size <= self.most_kept:
            return Kept(self._watch(size) if self.kept.moments.n >= _LEAST_FOR_BULK else None)
        # A stage that is smaller than this one strays further from the quantile.
        reach = (2 * self.z + 3) * math.sqrt(max(self.ranked[0].n / size, 1))
        edges = tuple(map(partial(self._edges, reach), self.ranked, self.marks.T))
        return Bins(edges, self.marks, self.with_tails, self._watch(size))

    def enclosure(self, outputs: list[Ranked], risk: float) -> Interval:
        """The order statistics of a stage that enclose each quantile, or bounds on them."""
        n = outputs[0].n
        ranks = np.array([enclosing_ranks(n, float(q), risk) for q in self.levels.flat], float)
        return Interval(
            np.hstack([ranked.near(n * self.levels) for ranked in outputs]),
            np.hstack([ranked.at_least(ranks[:, :1]) for ranked in outputs]),
            np.hstack([ranked.at_most(ranks[:, 1:]) for ranked in outputs]),
        )

    def _edges(self, reach: float, ranked: Ranked, marks: np.ndarray) -> np.ndarray:
        count = edges_each(self.marks.size)
        around = (edges_around(ranked, level, reach, count) for level in self.levels.flat)
        edges = np.unique(np.concatenate([marks, np.nextafter(marks, np.inf), *around]))
        return edges[np.isfinite(edges)]

    def _watch(self, size: int) -> Watch:
        closely = size <= _MOST_CLIPPED and self.kept.moments.n >= _LEAST_FOR_BULK
        return Watch.at(self.marks, self.kept.columns if closely else None)


def ranked_outputs(stage: Sample | Binned) -> list[Ranked]:
    if isinstance(stage, Binned):
        return [*map(Ranked, stage.histograms)]
    return [Ranked(Histogram.exact(column)) for column in stage.columns.T]

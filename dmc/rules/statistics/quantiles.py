"""Quantiles: two order statistics of a round enclose each, whatever the law."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dmc.formatting import format_interval
from dmc.reductions.histogram import Ranked
from dmc.rules.history import Past
from dmc.rules.protocol import Goal
from dmc.rules.statistics.edges import edges_each
from dmc.rules.statistics.ordered import OrderedSketch, ranked_outputs
from dmc.theory.mean_bounds import normal_quantile
from dmc.theory.order_statistics import least_enclosing_size
from dmc.theory.tolerance import Interval
from dmc.values import Values

_LEAST_PILOT, _PILOT_PAYS = 32, 128
# A gap is taken for one once the level is known to this part of its distance from 0 or 1.
_GAP_PRECISION = 1e-3
# A step between counts may lie that close to the level by chance. A gap of half a standard
# deviation hardly does, so it needs only a hundredth of those samples, though at least this many.
_LEAST_FOR_WIDE_GAP = 1 << 23
_LEAST_IN_TAIL = 50  # with fewer samples beyond the level, any spacing may look like a gap


class _Shape(NamedTuple):
    """The law around each quantile."""

    centre: np.ndarray
    slope: np.ndarray  # of the value against the level
    lumpy: np.ndarray  # atoms or a gap make the slope meaningless
    tied: np.ndarray  # some values repeat, so the interval may yet shrink to a point
    stalled: np.ndarray  # the interval is too wide, and over half that of a 16th of the samples
    wide_gap: np.ndarray  # it has stalled at half a standard deviation or more


class QuantileSketch(OrderedSketch):
    margin = 2.3
    too_dear = "That is for any tolerance: raise alpha, or ask for a less extreme level."

    def __init__(self, goal: Goal, stages: Sequence[Past], levels: Any) -> None:
        super().__init__(goal, stages, levels)
        self.n, z = self.ranked[0].n, normal_quantile(self.alpha)
        self._tail = np.minimum(self.levels, 1 - self.levels)
        self._precise = np.ceil((z * self.error(1) / (_GAP_PRECISION * self._tail)) ** 2)

    def band(self) -> Interval:
        return self.enclosure(self.ranked, self.alpha)

    def certify(self, stage: Any, risk: float) -> Interval:
        return self.enclosure(ranked_outputs(stage), risk)

    def stands_alone(self, size: int) -> bool:
        # The checks of dependence need a pilot's marks, so it is left out only if it must be.
        needs_all = size < _PILOT_PAYS or 7 * size < 8 * self._least(self.alpha)
        return needs_all and size <= self.most_kept

    def least_pilot(self, risk: float) -> int:
        return max(self._least(risk) // 2, _LEAST_PILOT)

    def least_round(self, risk: float, n: int) -> int:
        return max(self._least(risk), n // 16 if np.any(self.stuck) else n)

    def next_pilot(self, n: int) -> int:
        if 3 * n <= self.most_kept:
            return 3 * n  # samples that are kept add up, which those in bins do not
        enough = np.where(self._law.stalled & (self._telling > n), self._telling, np.inf)
        return int(min(4 * n, enough.min()))

    def expected(self, size: int, risk: float, n: int, luck: float) -> tuple[Values, Values]:
        law, reach = self._law, normal_quantile(risk) * self.error(size) + 1 / size
        # A width is about as uncertain as the number of samples that it spans.
        error = np.sqrt(0.5 / (self._window(n) * n) + (luck > 0) * 0.5 / (reach * size))
        if luck > 0:  # With few samples, a second round now and then costs less than caution.
            error = error / (1 + 2 * error)
        blur = 0.0 if size <= self.most_kept else 10 / edges_each(law.slope.size) * self.error(n)
        smooth = law.slope * (reach + blur * (luck > 0)) * (1 + abs(luck) * error) ** np.sign(luck)
        magnitude = abs(law.centre) - luck * law.slope * self.error(n)
        if luck < 0:
            return np.where(law.lumpy | law.tied, 0.0, smooth), magnitude
        if not law.lumpy.any():
            return smooth, magnitude
        reach = reach + luck * self.error(n)
        low = self.at_shares(Ranked.at_least, self.levels - reach)
        high = self.at_shares(Ranked.at_most, self.levels + reach)
        stepped = np.where(law.lumpy, high / 2 - low / 2, smooth)
        return stepped, np.where(law.lumpy, abs(high / 2 + low / 2), magnitude)

    @cached_property
    def stuck(self) -> Values:
        if self.n < min(self._precise.min(), _LEAST_FOR_WIDE_GAP):
            return np.False_
        return self._law.stalled & (self._telling <= self.n)

    @cached_property
    def blocked(self) -> Values:
        return self.stuck | self._law.wide_gap

    @cached_property
    def _telling(self) -> np.ndarray:
        """How many samples it takes to call a gap one."""
        sooner = np.minimum(self._precise, np.maximum(self._precise // 100, _LEAST_FOR_WIDE_GAP))
        return np.where(self._law.wide_gap, sooner, self._precise)

    def obstacle(self, interval: Interval) -> str | None:
        if not np.any(self.blocked):
            return None
        first = np.unravel_index(np.argmax(self.blocked), self.blocked.shape)
        _, low, high = format_interval(*(each[first] for each in interval))
        return (
            f"The law{self.which(self.blocked)} has a gap at its {self.levels[first[0], 0]} "
            f"quantile: so little of it lies between {low} and {high} that {self.n:,} samples do "
            "not tell where the quantile is, and the interval stays wider than the tolerance. "
            "Choose another level, or a tolerance of half the gap."
        )

    def _least(self, risk: float) -> int:
        return least_enclosing_size(float(self._tail.min()), risk)

    def _window(self, n: int) -> np.ndarray:
        """How far to each side of a level its slope is measured: as far as it is nearly even."""
        reach = self.z * self.error(n)
        return np.clip(0.4 * self._tail, reach, 4 * reach)

    def _span(self, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance between the values at `reach` to each side of each level, and its slope."""
        ends = (self.levels - reach) * self.n, (self.levels + reach) * self.n
        width, ranks = np.concatenate([ranked.rise(*ends) for ranked in self.ranked], axis=-1)
        return width, width * self.n / np.maximum(ranks, 1)

    @cached_property
    def _law(self) -> _Shape:
        reach, window = self.z * self.error(self.n), self._window(self.n)
        (width, steepness), (_, slope) = self._span(reach), self._span(window)
        centre = self.at_shares(Ranked.near, self.levels)
        lumpy = (steepness > 2 * slope) | (2 * steepness <= slope)
        too_wide = width / 2 > self.goal.tolerance.at(centre)
        stalled = too_wide & (steepness > 2 * self._span(4 * reach)[1]) & self.goal.tolerance.given
        wide = (2 * width >= self.pooled.std) & (self._tail * self.n >= _LEAST_IN_TAIL)
        return _Shape(centre, slope, lumpy, self._has_ties(window), stalled, stalled & wide)

    def _has_ties(self, window: np.ndarray) -> np.ndarray:
        lows = self.at_shares(Ranked.near, self.levels - window)
        highs = self.at_shares(Ranked.near, self.levels + window)
        tied = np.zeros(lows.shape, dtype=bool)
        for entry in np.ndindex(tied.shape):
            tied[entry] = len(self.ranked[entry[1]].atoms(lows.item(entry), highs.item(entry))) > 0
        return tied

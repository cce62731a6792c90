"""Expected shortfall: the mean excess over a threshold t, and a bound on what t's error adds."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dmc.reductions.bins import Binned
from dmc.reductions.histogram import Ranked
from dmc.reductions.kept import Sample
from dmc.reductions.moments import Moments
from dmc.rules.checks.bounds import with_slack
from dmc.rules.history import Past
from dmc.rules.protocol import Goal, normal_band
from dmc.rules.statistics.excess import excess_of, pooled_excess
from dmc.rules.statistics.ordered import OrderedSketch, ranked_outputs
from dmc.rules.statistics.sketch import ROUNDING, kurtosis_doubt, unlucky_std
from dmc.theory.certificate import least_certified_size, width_factor
from dmc.theory.mean_bounds import normal_quantile
from dmc.theory.order_statistics import probability_at_least, probability_at_most
from dmc.theory.tolerance import Interval
from dmc.values import Values

# The shares of a round's risk for the mean excess, the quantile, and each bound on F at t.
_FOR_MEAN, _FOR_QUANTILE, _FOR_LEVEL = 0.8, 0.1, 0.05
_MOST_NOTED = 6


class ShortfallSketch(OrderedSketch):
    with_tails = True
    margin = 2.7

    def __init__(self, goal: Goal, stages: Sequence[Past], levels: Any, kurtosis: Any) -> None:
        super().__init__(goal, stages, levels)
        self._bounds = np.broadcast_to(np.reshape(kurtosis, (-1, 1)), self.levels.shape)

    def band(self) -> Interval:
        ends = normal_band(self._excess, self.alpha)
        return Interval(*(self.marks + each / (1 - self.levels) for each in ends))

    def certify(self, stage: Sample | Binned, risk: float) -> Interval:
        t, n, outputs = self.marks, stage.moments.n, ranked_outputs(stage)
        excess = excess_of(stage, t)
        factor = self._factors(n, risk)
        _, low, high = self.enclosure(outputs, _FOR_QUANTILE * risk)
        too_high, too_low = self._level_errors(outputs, _FOR_LEVEL * risk)
        with np.errstate(invalid="ignore"):
            half_width = np.where(factor < np.inf, factor * excess.std, np.inf)
            bias = np.maximum(_area(t - low, too_high), _area(high - t, too_low))
        scale = 1 / (1 - self.levels)
        blur = ROUNDING * (abs(t) + excess.mean * scale) * (excess.mean > 0)
        return Interval(
            t + excess.mean * scale,
            t + (excess.mean - half_width - bias) * scale - blur,
            t + (excess.mean + half_width) * scale + blur,
        )

    def least_pilot(self, risk: float) -> int:
        return max(self._least(risk) // 2, 32)

    def least_round(self, risk: float, n: int) -> int:
        return 2 * self._least(risk)

    def expected(self, size: int, risk: float, n: int, luck: float) -> tuple[Values, Values]:
        excess, t, scale = self._excess, self.marks, 1 / (1 - self.levels)
        error = math.sqrt(1 / n + (luck > 0) / size)
        half_width = self._factors(size, risk) * unlucky_std(excess, error, luck)
        if luck >= 0:
            reach = normal_quantile(_FOR_QUANTILE * risk) * self.error(size)
            reach = reach + luck / 2 * self.error(n)
            below = t - self.at_shares(Ranked.near, self.levels - reach)
            above = self.at_shares(Ranked.near, self.levels + reach) - t
            half_width = half_width + np.maximum(below, above) * reach / 2
        value = abs(t + excess.mean * scale)
        blur = 2 * ROUNDING * value * (excess.mean > 0)
        return half_width * scale + blur, value - luck * error * excess.std * scale

    def kurtosis_seen(self) -> float | None:
        return float(self._excess.kurtosis.max()) if self._excess.spread.all() else None

    def review(self, stages: Sequence[Past]) -> tuple[list[str], list[str], list[str]]:
        excess = pooled_excess(stages, self.marks)
        above, nothing = excess.kurtosis > with_slack(self._bounds), excess.mean == 0
        doubts, warnings = [], []
        if above.any():
            what = f"the excess{self.which(above)} over the threshold"
            doubts.append(kurtosis_doubt(what, excess.kurtosis, self._bounds))
        if nothing.any():
            warnings.append(
                f"None of {excess.n:,} samples{self.which(nothing)} exceeds "
                f"{self.marks[nothing][0]:.6g}. Unless that is the greatest value possible, a "
                "rare loss was missed: pass method=dmc.Rounds(kurtosis=K), with K above 1 over "
                "its probability."
            )
        shown = ", ".join(f"{t:.12g}" for t in self.marks.flat[:_MOST_NOTED])
        note = f"The threshold was t = {shown}{', …' * (self.marks.size > _MOST_NOTED)}."
        return doubts, warnings, [note]

    @cached_property
    def _excess(self) -> Moments:
        return pooled_excess(self.stages, self.marks)

    def _least(self, risk: float) -> int:
        return least_certified_size(_FOR_MEAN * risk, float(self._bounds.max()))

    def _factors(self, n: int, risk: float) -> np.ndarray:
        return np.array([[width_factor(n, _FOR_MEAN * risk, float(k))] for k in self._bounds.flat])

    def _level_errors(self, outputs: list[Ranked], risk: float) -> tuple[np.ndarray, np.ndarray]:
        """By how much P(Y < t) may exceed the level, and P(Y ≤ t) may fall short of it."""
        most, least = np.empty((2, *self.marks.shape))
        for entry, t in np.ndenumerate(self.marks):
            ranked = outputs[entry[1]]
            below = ranked.count_up_to(np.nextafter(t, -np.inf))
            most[entry] = probability_at_most(below, ranked.n, risk)
            least[entry] = probability_at_least(ranked.count_up_to(t), ranked.n, risk)
        return most - self.levels, self.levels - least


def _area(width: np.ndarray, height: np.ndarray) -> np.ndarray:
    return np.where((width > 0) & (height > 0), width * height, 0.0)

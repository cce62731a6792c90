"""The expected shortfall of the upper tail."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmc.errors import SettingError
from dmc.methods.statistic import AtLevels
from dmc.rules.history import Past
from dmc.rules.protocol import Goal
from dmc.rules.statistics.shortfalls import ShortfallSketch

_BOUND_TIMES_TAIL = 100


@dataclass(frozen=True)
class Shortfall(AtLevels):
    """The mean of the largest 1 − level of a law: its conditional value at risk.

    It assumes a kurtosis of at most 100/(1 − level) for the excess over a threshold near the
    quantile. ``method=dmc.Rounds(kurtosis=K)`` sets another bound.

    Parameters
    ----------
    level
        A fraction such as 0.975, or a list of them, as for `Quantile`.
    """

    def check(self, kurtosis: float | None) -> None:
        level = max(float(np.max(self.level)), 0.5)
        least = 1 / (level * (1 - level)) - 3  # that of an excess with one value other than 0
        if kurtosis is not None and kurtosis < least:
            raise SettingError(
                f"The excess over the {level} quantile is mostly 0, so its kurtosis is at least "
                f"{least:.4g}, and about {4 / (1 - level):.4g} for a normal law. Raise "
                f"kurtosis={kurtosis:g}, or leave the method out."
            )

    def assumption(self, kurtosis: float | None) -> str:
        bounds = np.unique(self._bounds(kurtosis))
        bound = f"{bounds[0]:g}" if len(bounds) == 1 else f"{_BOUND_TIMES_TAIL}/(1 - level)"
        return (
            "The samples Y are independent, and their excess max(Y - t, 0) over the threshold t, "
            f"which lies near the quantile, has a kurtosis of at most {bound}."
        )

    def sketch(self, goal: Goal, kurtosis: float | None, stages: Sequence[Past]) -> ShortfallSketch:
        return ShortfallSketch(goal, stages, self.level, self._bounds(kurtosis))

    def _bounds(self, kurtosis: float | None) -> Any:
        return kurtosis or _BOUND_TIMES_TAIL / (1 - np.array(self.level))

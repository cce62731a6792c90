"""Quantiles of any law."""

from collections.abc import Sequence
from dataclasses import dataclass

from dmc.methods.statistic import AtLevels
from dmc.rules.history import Past
from dmc.rules.protocol import Goal
from dmc.rules.statistics.quantiles import QuantileSketch


@dataclass(frozen=True)
class Quantile(AtLevels):
    """The least x with P(Y ≤ x) ≥ level. It assumes independent samples and nothing else.

    Parameters
    ----------
    level
        A fraction between 0 and 1, such as 0.99. A list of them is guaranteed jointly, and gives
        the result a first axis.
    """

    def assumption(self, kurtosis: float | None) -> str:
        return "The samples are independent."

    def sketch(self, goal: Goal, kurtosis: float | None, stages: Sequence[Past]) -> QuantileSketch:
        return QuantileSketch(goal, stages, self.level)

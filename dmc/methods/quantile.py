"""Quantiles of any law."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dmc import settings
from dmc.methods.statistic import Statistic, checked_levels, with_levels
from dmc.rules.history import Past
from dmc.rules.protocol import Estimand, Goal
from dmc.rules.statistics.quantiles import QuantileSurvey


@dataclass(frozen=True)
class Quantile(Statistic):
    """The least x with P(Y ≤ x) ≥ level. It assumes independent samples and nothing else.

    Parameters
    ----------
    level
        A fraction between 0 and 1, such as 0.99. A list of them is guaranteed jointly, and gives
        the result a first axis.
    """

    level: Any

    def __post_init__(self) -> None:
        settings.store(self, level=checked_levels(self.level))

    @property
    def estimand(self) -> Estimand:
        return Estimand("quantile", self.level)

    def assumption(self, kurtosis: float | None) -> str:
        return "The samples are independent."

    def survey(self, goal: Goal, kurtosis: float | None, stages: Sequence[Past]) -> QuantileSurvey:
        return QuantileSurvey(goal, stages, self.level)

    def __str__(self) -> str:
        return with_levels("Quantile", self.level)

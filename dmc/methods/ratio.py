"""Ratios of means."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

from dmc import settings
from dmc.errors import SettingTypeError
from dmc.methods.rounds import Rounds
from dmc.methods.statistic import Statistic
from dmc.rules.history import Past
from dmc.rules.protocol import Estimand, Goal
from dmc.rules.statistics.ratios import RatioSketch


@dataclass(frozen=True)
class Ratio(Statistic):
    """The mean of each other output over the mean of one, such as a cost per customer.

    It assumes a kurtosis of at most 1000 for every linear combination of a numerator and the
    denominator. ``method=dmc.Rounds(kurtosis=K)`` sets another bound.

    Parameters
    ----------
    denominator
        The output to divide by: its name or its position. It needs no tolerance, and the result
        leaves it out. With one other output, the result's numbers are floats.
    """

    denominator: str | int = -1

    def __post_init__(self) -> None:
        given = self.denominator
        if isinstance(given, bool) or not isinstance(given, str | numbers.Integral):
            raise SettingTypeError(
                f"denominator must be an output's name or position, not {given!r}."
            )
        settings.store(self, denominator=str(given) if isinstance(given, str) else int(given))

    @property
    def estimand(self) -> Estimand:
        return Estimand("ratio" + f" to {self.denominator!r}" * isinstance(self.denominator, str))

    def assumption(self, kurtosis: float | None) -> str:
        return (
            "The samples are independent, and every linear combination of a numerator and the "
            f"denominator has a kurtosis of at most {kurtosis or Rounds.kurtosis:g}."
        )

    def sketch(self, goal: Goal, kurtosis: float | None, stages: Sequence[Past]) -> RatioSketch:
        return RatioSketch(goal, stages, kurtosis or Rounds.kurtosis)

"""Multilevel Monte Carlo, with rounds that are certified under a bound on each level's kurtosis."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from dmc import settings
from dmc.errors import SettingError, SettingTypeError
from dmc.rules.checks.bounds import bound_to_advise
from dmc.rules.history import History
from dmc.rules.levels.ladder import Ladder
from dmc.rules.protocol import Forecaster, Goal, Method, Outcome, Rule
from dmc.rules.requests import PROBE_SIZE, Steps
from dmc.theory.tolerance import Interval

_MOST_LEVELS = 64


@dataclass(frozen=True)
class Multilevel(Method):
    """The mean of a simulation with fine steps, from samples that are nearly all coarse.

    The sampler is ``correction(rng, n, level)``. At level 0 it returns n values of the coarsest
    approximation. At a later level it returns that level's values minus those of the level below,
    both computed from the same random numbers. The interval is proved for the mean at the finest
    level; the bias that is left there is only estimated. ``result.details["levels"]`` has each
    level's figures, and `dmc.plot` draws them.

    Parameters
    ----------
    finest
        The levels are 0 to `finest`.
    cost
        The work for one sample of each level, in any unit; by default 2**level. It decides how the
        samples are shared among the levels, so a wrong one costs time and never the guarantee.
    kurtosis
        The assumed bound for each level. Every level takes at least about 30 times this many
        samples, so lower it if the finest level is slow and the corrections have light tails.

    References
    ----------
    M. B. Giles, "Multilevel Monte Carlo path simulation", Operations Research 56 (2008). The
    interval is dmc's own.
    """

    finest: int
    _: KW_ONLY
    cost: Sequence[float] | None = None
    kurtosis: float = 1000.0

    trusts_spread: ClassVar[bool] = False  # it has its own warning, which names the level

    def __post_init__(self) -> None:
        finest = settings.whole("finest", self.finest, least=0)
        if finest >= _MOST_LEVELS:
            raise SettingError(
                f"finest is the number of the last level, at most {_MOST_LEVELS - 1}, not "
                f"{finest}. If each level halves the step, finest=8 has 256 steps."
            )
        cost = None if self.cost is None else _checked_cost(self.cost, finest)
        kurtosis = settings.kurtosis_bound(self.kurtosis)
        settings.store(self, finest=finest, cost=cost, kurtosis=kurtosis)

    def check(self, goal: Goal) -> None:
        # Level 0 is probed twice: first alone, to learn the outputs.
        least = PROBE_SIZE * (self.finest + 2)
        if goal.max_samples is not None and goal.max_samples < least:
            raise SettingError(
                f"max_samples counts the samples of all {self.finest + 1} levels, and "
                f"{goal.max_samples} is too few to try each. Give at least {least}."
            )

    def assumption(self, goal: Goal) -> str:
        return (
            f"Each level's samples are independent, with a kurtosis of at most {self.kurtosis:g}, "
            "and a correction's coarse half has the mean of the level below. The interval is for "
            f"the mean at the finest level, {self.finest}, and not for the limit."
        )

    def rule(self, goal: Goal) -> Rule:
        from dmc.rules.levels.findings import outcome_of
        from dmc.rules.levels.rounds import level_rounds

        interval, met = yield from level_rounds(goal, self._ladder)
        return (yield from outcome_of(goal, self._ladder, interval, met))

    def pilot(self, goal: Goal, sizes: Iterator[int]) -> Steps[tuple[Outcome, Forecaster]]:
        from dmc.rules.levels.pilot import level_pilot

        return level_pilot(goal, self._ladder, sizes)

    def provisional(self, goal: Goal, history: History) -> Interval:
        return self._ladder.seen_in(history).band(goal.alpha)

    def kurtosis_bound(self, goal: Goal) -> float:
        return self.kurtosis

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        from dmc.rules.levels.findings import kurtosis_excess

        if not (excess := kurtosis_excess(goal, self._ladder, history)):
            return ()
        which, largest = excess
        enough = bound_to_advise(largest)
        return (
            f"The sample kurtosis{which} reaches {largest:.4g}, above the assumed bound of "
            f"{self.kurtosis:.4g}, so the interval is not guaranteed. Pass "
            f"method=dmc.{self.lowered(enough)}. A payoff with a jump does this, as the two halves "
            "of a correction then seldom differ; smoothing it lowers the kurtosis and the cost.",
        )

    @property
    def _ladder(self) -> Ladder:
        costs = self.cost or [2.0**level for level in range(self.finest + 1)]
        return Ladder(tuple(costs), self.kurtosis)


def _checked_cost(cost: Any, finest: int) -> tuple[float, ...]:
    example = f"[4**level for level in range({finest + 1})]"
    if isinstance(cost, str | bytes | Mapping | Set) or not np.iterable(cost):
        raise SettingTypeError(
            f"cost must be a list with a number for each level, such as {example}, not {cost!r}."
        )
    if len(costs := list(cost)) != finest + 1:
        raise SettingError(
            f"cost has {len(costs)} entries, but the levels 0 to {finest} need {finest + 1}. "
            f"Give one for each, such as {example}."
        )
    named = ((f"cost[{level}]", each) for level, each in enumerate(costs))
    return tuple(settings.real(name, each, above=0, below=1e100) for name, each in named)

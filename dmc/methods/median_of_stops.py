"""The median of several groups that each draw until their sum reaches a threshold."""

import math
from dataclasses import dataclass
from functools import reduce
from statistics import median
from typing import ClassVar

from dmc import settings
from dmc.errors import SettingError
from dmc.reductions.moments import Moments
from dmc.rules.budget import affordable
from dmc.rules.checks.bounds import clearly_wider
from dmc.rules.history import History
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.rules.relative import check_relative, sum_to_threshold
from dmc.theory import medians
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval


@dataclass(frozen=True)
class MedianOfStops(Method):
    """A guaranteed relative error for one non-negative, unbounded output with a small mean.

    The rule of Gajek, Niemiro and Pokarowski. Its cost adapts to the mean, like `RareEvent`'s.

    Parameters
    ----------
    mean_max
        The assumed bound on μ.
    dispersion_max
        The assumed bound on σ²/μ.
    """

    mean_max: float
    dispersion_max: float

    sequential: ClassVar[bool] = True
    trusts_spread: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("mean_max", "dispersion_max"):
            bound = settings.real(name, getattr(self, name), above=0, below=1e100)
            settings.store(self, **{name: bound})

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def jump(self) -> float:
        """The size of an event: a bound on E[Y²]/E[Y]."""
        return self.mean_max + self.dispersion_max

    def check(self, goal: Goal) -> None:
        check_relative(self, goal)
        if goal.tolerance.relative < 1e-100:
            raise SettingError(
                "MedianOfStops needs rel_tol to set its threshold. To spend a budget with no "
                "tolerance use dmc.MedianOfMeans(relative_variance)."
            )

    def assumption(self, goal: Goal) -> str:
        bounds = f"μ ≤ {self.mean_max:g} and σ²/μ ≤ {self.dispersion_max:g}"
        return f"The samples are independent and non-negative, with {bounds}."

    def rule(self, goal: Goal) -> Rule:
        error, count = goal.tolerance.relative, medians.group_count(goal.alpha)
        # The threshold is rounded up, so it is found in units of `jump`: for samples near 1e-9,
        # a threshold of 1 would be far more than the proof needs.
        unit = min(self.jump, 1.0)
        r = unit * medians.group_threshold(error, self.mean_max / unit, self.dispersion_max / unit)
        most = (yield from affordable(goal, UNREACHABLE)) // count
        groups = yield from sum_to_threshold(goal, count, r, self.jump, most)
        pooled = reduce(Moments.merge, (group.moments for group in groups))
        if not all(group.reached for group in groups):
            # The groups that finished are the lucky ones, so their median proves nothing.
            return Outcome(Interval(pooled.mean, 0.0, math.inf), False, pooled)
        interval = Interval.relative(median(g.total / g.moments.n for g in groups), error)
        yield interval
        return Outcome(interval, True, pooled)

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        pooled = history.pooled()
        std_max = math.sqrt(self.dispersion_max * min(interval.high, self.mean_max))
        # By Markov's inequality, even a few samples can speak against the bound on the mean.
        too_large = interval.low > self.mean_max or pooled.mean > 1e6 * self.mean_max
        if not too_large and not clearly_wider(pooled, std_max):
            return ()
        dispersion = pooled.std / pooled.mean * pooled.std
        return (
            f"The samples have μ = {pooled.mean:.4g} and σ²/μ = {dispersion:.4g}, against mean_max="
            f"{self.mean_max:g} and dispersion_max={self.dispersion_max:g}, so the interval is not "
            "guaranteed. Pass larger bounds.",
        )

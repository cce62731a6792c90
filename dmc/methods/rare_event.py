"""Draw until the sum reaches a threshold: relative error for tiny means."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from dmc import settings
from dmc.errors import SettingError
from dmc.reductions.sums import Tally
from dmc.rules.budget import affordable, unbounded
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.rules.relative import check_relative, sum_to_threshold
from dmc.theory import rare_event as theory
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval


@dataclass(frozen=True)
class RareEvent(Method):
    """A guaranteed relative error for one output in [0, high], however small its mean.

    The rule of Gajek, Niemiro and Pokarowski: draw until the sum S reaches a threshold r, at the
    N-th sample. The samples need not be independent if each has the same mean given the earlier
    ones, so a sampler may adapt its importance density within one call.

    Parameters
    ----------
    high
        The largest value that a sample can take. The cost is proportional to high/mean.
    estimator
        "threshold" reports r/N and "mean" reports S/N, at a slightly higher r. The default is
        "threshold", or "mean" under ``criterion="rmse"``.
    criterion
        "confidence" meets `rel_tol` with probability 1 − α. "rmse" promises instead a relative
        root-mean-square error of at most `rel_tol`; its interval is wider than the tolerance.
    """

    high: float = 1.0
    _: KW_ONLY
    estimator: Literal["threshold", "mean"] | None = None
    criterion: Literal["confidence", "rmse"] = "confidence"

    sequential: ClassVar[bool] = True
    trusts_spread: ClassVar[bool] = False

    def __post_init__(self) -> None:
        settings.store(self, high=settings.real("high", self.high, above=0))
        settings.choice("criterion", self.criterion, "confidence", "rmse")
        if self.estimator is not None:
            settings.choice("estimator", self.estimator, "threshold", "mean")
        if (self.criterion, self.estimator) == ("rmse", "threshold"):
            raise SettingError("criterion='rmse' is proved only for estimator='mean'.")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.high

    @property
    def jump(self) -> float:
        return self.high

    @property
    def promise(self) -> str:
        return "root-mean-square tolerance" if self.criterion == "rmse" else "tolerance"

    def check(self, goal: Goal) -> None:
        check_relative(self, goal)

    def assumption(self, goal: Goal) -> str:
        law = f"Each sample lies in [0, {self.high:g}] and has the same mean given earlier ones."
        rmse = " The tolerance bounds the root-mean-square error, and the interval is wider."
        return law + rmse * (self.criterion == "rmse")

    def rule(self, goal: Goal) -> Rule:
        error = goal.tolerance.relative
        r = self.threshold(error, goal.alpha) if error else math.inf
        most = yield from affordable(goal, UNREACHABLE)
        [tally] = yield from sum_to_threshold(goal, 0, r * self.high, self.jump, most)
        if not tally.moments.n:
            return Outcome(unbounded(tally.moments), False, tally.moments)
        value, low, high = (self._stopped if tally.reached else self._cut_short)(goal, tally, r)
        interval = Interval(value, low, min(high, self.high))
        yield interval
        return Outcome(interval, tally.reached, tally.moments)

    def threshold(self, error: float, alpha: float) -> float:
        if self.criterion == "rmse":
            return theory.threshold_for_rmse(error)
        if self.estimator == "mean":
            return theory.threshold_for_mean(error, alpha)
        return theory.threshold(error, alpha)

    def _stopped(self, goal: Goal, tally: Tally, r: float) -> Interval:
        error, n = goal.tolerance.relative, tally.moments.n
        if self.criterion == "rmse":
            # Markov's inequality. Under a budget, half of α is kept for `_cut_short`.
            risk = goal.alpha / 2 if goal.budgeted else goal.alpha
            return Interval.relative(tally.total / n, error / math.sqrt(risk))
        total = tally.total if self.estimator == "mean" else r * self.high
        return Interval.relative(total / n, error)

    def _cut_short(self, goal: Goal, tally: Tally, r: float) -> Interval:
        """Chernoff's limits, at the levels that share their risk with the rule's own misses."""
        error, n = goal.tolerance.relative, tally.moments.n
        if r >= UNREACHABLE:  # the rule cannot stop, so it has no miss of its own
            below = above = math.log(2 / goal.alpha)
        elif self.criterion == "rmse":
            below = above = math.log(4 / goal.alpha)
        else:
            below, above = r * theory.exponent(error), r * theory.exponent(-error)
        mean = min(tally.total / self.high / n, 1.0)
        low, high = theory.lower_limit(mean, n, below), theory.upper_limit(mean, n, above)
        return Interval(tally.total / n, self.high * low, self.high * high)

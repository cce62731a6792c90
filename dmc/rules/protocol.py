"""What a method is: a rule that works towards a `Goal` and returns an `Outcome`.

A rule is a generator. It yields the requests of requests.py and is sent their answers.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple

from dmc.reductions.moments import Moments
from dmc.reductions.reduction import MOMENTS, Reduction
from dmc.rules.history import History
from dmc.rules.requests import Steps
from dmc.theory.mean_bounds import normal_quantile
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval, Tolerance
from dmc.values import Values


@dataclass(frozen=True)
class Goal:
    """What the user asked for. Once the outputs are known, `alpha` is one output's share."""

    tolerance: Tolerance
    alpha: float
    max_samples: int | None = None
    timed: bool = False  # whether there is a time budget
    limit: int = UNREACHABLE  # a run with no budget that needs more samples is refused
    # The outputs that the tolerance's arrays refer to, if by name; once known, all the outputs.
    names: tuple[str, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)  # the cell's keywords
    # If not 0, a stage of n samples proves no half-width below floor/n; see floor.py.
    floor: Values = 0.0
    # The output that a ratio divides by, which has no tolerance and no result of its own.
    denominator: str | int | None = None

    @property
    def budgeted(self) -> bool:
        return self.timed or self.max_samples is not None


@dataclass(frozen=True)
class Outcome:
    interval: Interval
    met: bool
    moments: Moments  # for the result's std and kurtosis
    doubts: tuple[str, ...] = ()  # the samples speak against the assumption: no guarantee
    warnings: tuple[str, ...] = ()
    # What else the run found, by topic, as a reduction's record would hold it.
    details: Mapping[str, Any] = field(default_factory=dict)
    rounding: Values = 0.0  # how far rounding inside the source may have moved a sample
    # The source's own warning for samples that differ by no more than that, with places for
    # their number `n` and for which `outputs`.
    if_identical: str = ""
    out_of_reach: bool = False  # more samples would not meet the tolerance, and a warning says why


class Estimand(NamedTuple):
    """What a method estimates, as the result names it."""

    statistic: str = "mean"
    quantile: float | tuple[float, ...] | None = None  # its level or levels

    @property
    def is_mean(self) -> bool:
        return self.statistic == "mean"


class OverLimit(Exception):
    """A rule's word that the run needs at least `size` more samples, which is past the limit."""

    def __init__(self, size: int, cause: str = "") -> None:
        self.size, self.cause = size, cause


class Forecast(NamedTuple):
    n_samples: int  # UNREACHABLE if the rule would never end
    n_stages: int
    met: bool
    notes: tuple[str, ...] = ()
    thread_seconds: float | None = None  # if the samples differ in cost, so that a rate will not do


Rule = Steps[Outcome]
# What a pilot has learned: what the run would take for any goal, whose `max_samples` stands for
# any budget.
Forecaster = Callable[[Goal], Forecast]


@dataclass(frozen=True)
class Method(ABC):
    """A way to reach the tolerance. A method's fields are public; the members here are not."""

    proved: ClassVar[bool] = True
    # A stopping rule may end at any sample, so it gets no probe of a fixed size.
    sequential: ClassVar[bool] = False
    plannable: ClassVar[bool] = True  # whether a pilot's moments are enough to forecast the cost
    # Whether the method learns the spread from the samples, and so is misled by identical ones.
    trusts_spread: ClassVar[bool] = True
    draws_at_random: ClassVar[bool] = True  # False if the samples follow a pattern on purpose

    @abstractmethod
    def rule(self, goal: Goal) -> Rule: ...

    @abstractmethod
    def assumption(self, goal: Goal) -> str:
        """A sentence: what must be true of the samples for the interval to hold."""

    def check(self, goal: Goal) -> None:  # noqa: B027
        """Refuse, before any sampling, a goal that the method cannot serve."""

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        """What all the samples of a run say against the bounds that the user declared."""
        return ()

    def provisional(self, goal: Goal, history: History) -> Interval:
        """A band for a run that is not over. It proves nothing."""
        return normal_band(history.pooled(), goal.alpha)

    def vanishing_value(self, goal: Goal, history: History) -> str | None:
        """For a statistic other than the mean: the remedy, if it may be 0 under `rel_tol`."""
        return None

    def pilot(self, goal: Goal, sizes: Iterator[int]) -> Steps[tuple[Outcome, Forecaster]] | None:
        """A pilot for `dmc.plan`, if moments are not enough to forecast the rule's cost.

        `sizes` gives ever larger numbers of samples to draw, until the pilot's time is used.
        """
        return None

    def kurtosis_bound(self, goal: Goal) -> float | None:
        """The bound that the method assumes, which its keyword `kurtosis` sets."""
        return None

    def lowered(self, kurtosis: float) -> "Method":
        """The same method with another `kurtosis_bound`."""
        return replace(self, kurtosis=kurtosis)  # type: ignore[call-arg]

    @property
    def support(self) -> tuple[float, float] | None:
        """The range that workers check every sample against."""
        return None

    @property
    def reduction(self) -> Reduction:
        """That of the probe, which counts towards the rule's first stage if they share it."""
        return MOMENTS

    @property
    def estimand(self) -> Estimand:
        return Estimand()

    @property
    def promise(self) -> str:
        """What a run with the status "met" has met."""
        return "tolerance"

    def __str__(self) -> str:
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        settings = ", ".join(f"{name}={getattr(self, name)!r}" for name in changed)
        return f"{type(self).__name__}({settings})"


def normal_band(moments: Moments, alpha: float) -> Interval:
    """The central limit theorem's interval, with `alpha` for each output."""
    if moments.n < 2:
        return Interval.around(moments.mean, math.inf)
    error = moments.std / math.sqrt(moments.n)
    return Interval.around(moments.mean, normal_quantile(alpha) * error)

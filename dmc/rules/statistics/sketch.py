"""What the rule of rounds.py needs to know of a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from dmc.reductions.kept import Kept, Sample, most_kept
from dmc.reductions.moments import Moments
from dmc.reductions.reduction import Reduction
from dmc.rules.checks.bounds import bound_to_advise
from dmc.rules.history import Past
from dmc.rules.outputs import reported_names, which_outputs
from dmc.rules.protocol import Goal
from dmc.rules.requests import Role
from dmc.theory.tolerance import Interval
from dmc.values import Values, plain

ROUNDING = 4 * np.finfo(float).eps


class Sketch(ABC):
    """What some stages show of a statistic, and so how to draw and certify the next one.

    Its arrays have a row for each level and a column for each output of the result. A risk is
    that of one such entry.
    """

    margin = 2.5  # the standard errors by which a plan allows for luck
    too_dear = ""  # the remedy if the settings alone take a run past its limit

    def __init__(self, goal: Goal, stages: Sequence[Past], shape: tuple[int, ...]) -> None:
        """`shape` is that of the result's numbers."""
        self.goal, self.stages, self._shape = goal, stages, shape
        self.pooled: Moments = reduce(Moments.merge, (stage.moments for stage in stages))
        self.n = self.pooled.n
        self.alpha = goal.alpha  # for one entry
        self.most_kept = most_kept(np.size(self.pooled.mean))

    @abstractmethod
    def band(self) -> Interval:
        """The estimate so far, in an interval that proves nothing."""

    @abstractmethod
    def least_pilot(self, risk: float) -> int:
        """The samples that a plan should rest on."""

    @abstractmethod
    def least_round(self, risk: float, n: int) -> int:
        """The smallest round worth drawing after a sketch of n samples."""

    @abstractmethod
    def expected(self, size: int, risk: float, n: int, luck: float) -> tuple[Values, Values]:
        """The half-width of a round and the size of the statistic, with `luck` standard errors
        of bad luck in the round and in a sketch of n samples."""

    @abstractmethod
    def reduction(self, size: int, role: Role) -> Reduction: ...

    @abstractmethod
    def certify(self, stage: Any, risk: float) -> Interval:
        """The interval from a stage that was drawn after this sketch, with its `reduction`."""

    def stands_alone(self, size: int) -> bool:
        """Whether a round of this size needs no pilot."""
        return False

    def kurtosis_seen(self) -> float | None:
        """The largest sample kurtosis of those that the statistic's assumption bounds, if any."""
        return None

    def next_pilot(self, n: int) -> int:
        return 3 * n

    @cached_property
    def stuck(self) -> Values:
        """For each entry, whether more samples are no use."""
        return np.False_

    @cached_property
    def blocked(self) -> Values:
        """For each entry, whether it is stuck or, for all that these samples show, will be."""
        return self.stuck

    def obstacle(self, interval: Interval) -> str | None:
        """Why this interval misses the tolerance, if the law and not a budget is the cause."""
        return None

    def review(self, stages: Sequence[Past]) -> tuple[list[str], list[str], list[str]]:
        """The doubts, warnings and notes about a round after this sketch, from all `stages`."""
        return [], [], []

    def cautions(self) -> list[str]:
        """Why a forecast from this sketch may be far off."""
        _, low, high = band = self.band()
        if obstacle := self.obstacle(band):
            return [obstacle]
        vague = (low <= 0) & (high >= 0) & (low < high) & (self.goal.tolerance.absolute == 0)
        if np.isfinite(high - low).all() and not vague.any():
            return []
        what = "cannot bound the value" if not vague.any() else "can hardly tell the value from 0"
        return [
            f"The pilot {what}, so the run may cost far more. A longer pilot (pilot_seconds) "
            "would tell more."
        ]

    def shaped(self, interval: Interval) -> Interval:
        return Interval(*(plain(np.reshape(each, self._shape)) for each in interval))

    def which(self, flags: np.ndarray) -> str:
        """A phrase for the outputs that have a flag at any level; nothing if there is just one."""
        by_output = np.atleast_2d(flags).any(axis=0)
        return which_outputs(by_output, reported_names(self.goal)) if by_output.size > 1 else ""


def kept_and_others(stages: Sequence[Past]) -> tuple[Sample, list[Past]]:
    """All the samples that the stages kept, and the stages that kept none."""
    kept = (stage.summary.value for stage in stages if isinstance(stage.draw.reduce, Kept))
    others = [stage for stage in stages if not isinstance(stage.draw.reduce, Kept)]
    return reduce(Sample.merge, kept, Kept().empty()), others


def unlucky_std(moments: Moments, error: float, luck: float) -> Values:
    """A standard deviation that is off by `luck` standard errors, `error` being 1/√n."""
    factor = np.sqrt(1 + abs(luck) * error * np.sqrt(np.maximum(moments.kurtosis - 1, 0)))
    return moments.std * factor ** np.sign(luck)


def kurtosis_doubt(what: str, seen: Values, bound: Values) -> str:
    worst = np.unravel_index(np.argmax(seen / bound), np.shape(seen))
    enough = bound_to_advise(float(np.max(seen)))
    return (
        f"The sample kurtosis of {what} is {seen[worst]:.4g}, above the assumed bound of "
        f"{np.broadcast_to(bound, np.shape(seen))[worst]:.4g}, so the interval is not guaranteed. "
        f"Pass method=dmc.Rounds(kurtosis={enough})."
    )

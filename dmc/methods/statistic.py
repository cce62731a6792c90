"""What a statistic is, and the method that a run makes of one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dmc import settings
from dmc.errors import SettingError
from dmc.reductions.kept import Kept
from dmc.reductions.reduction import MOMENTS, Reduction
from dmc.rules.history import History, Past
from dmc.rules.outputs import reported
from dmc.rules.protocol import Estimand, Forecast, Forecaster, Goal, Method, Outcome, Rule
from dmc.rules.requests import Role, Steps
from dmc.rules.statistics.rounds import look, pilot, statistic_rounds
from dmc.rules.statistics.sizes import forecast, vanishing_value
from dmc.rules.statistics.sketch import Sketch
from dmc.theory.tolerance import Interval
from dmc.values import plain

_MOST_LEVELS = 1000
_LEAST_ADVISED_BOUND = 10


class Statistic(ABC):
    """What to estimate in place of a mean. Its fields are public; the members here are not.

    `kurtosis` is the bound that the user gave through ``method=dmc.Rounds(kurtosis=…)``, if any.
    """

    @property
    @abstractmethod
    def estimand(self) -> Estimand: ...

    @abstractmethod
    def assumption(self, kurtosis: float | None) -> str: ...

    @abstractmethod
    def sketch(self, goal: Goal, kurtosis: float | None, stages: Sequence[Past]) -> Sketch: ...

    def check(self, kurtosis: float | None) -> None:  # noqa: B027
        """Refuse a bound that no law could keep."""


@dataclass(frozen=True)
class StatisticRounds(Method):
    """Rounds that certify a statistic. The engine and the checkpoint take it as any method."""

    statistic: Statistic
    kurtosis: float | None = None

    trusts_spread: ClassVar[bool] = False  # each sketch has its own words for identical samples

    @property
    def estimand(self) -> Estimand:
        return self.statistic.estimand

    @property
    def reduction(self) -> Reduction:
        return Kept()

    def check(self, goal: Goal) -> None:
        self.statistic.check(self.kurtosis)

    def assumption(self, goal: Goal) -> str:
        return self.statistic.assumption(self.kurtosis)

    def rule(self, goal: Goal) -> Rule:
        outcome = yield from statistic_rounds(goal, partial(self._sketch, goal))
        identical = (
            "All {n:,} samples{outputs} are identical. Unless that is so of the law, the sampler "
            "seeds itself: draw everything from the seed or the rng that it is given."
        )
        return replace(outcome, if_identical=identical)

    def provisional(self, goal: Goal, history: History) -> Interval:
        if not _own(history.stages):
            shape = history.shape or ()
            outputs = np.shape(reported(goal, np.empty(shape))) if shape else ()
            unknown = plain(np.full(np.shape(self.estimand.quantile or 0.0) + outputs, math.nan))
            return Interval(unknown, unknown, unknown)
        sketch = self._sketch(goal, history.stages)
        return sketch.shaped(sketch.band())

    def vanishing_value(self, goal: Goal, history: History) -> str | None:
        if not _own(history.stages):
            return None
        return vanishing_value(self._sketch(goal, history.stages), goal)

    def pilot(self, goal: Goal, sizes: Iterator[int]) -> Steps[tuple[Outcome, Forecaster]]:
        sketcher, role = partial(self._sketch, goal), Role.ANSWER
        for size in sizes:
            # As an answer, the first stage has the sampler checked beside it.
            yield pilot((yield from look(sketcher)), size, role)
            role = Role.PILOT
        sketch = yield from look(sketcher)
        doubts, warnings, _ = sketch.review(sketch.stages)
        warnings += sketch.cautions()

        def forecaster(asked: Goal) -> Forecast:
            cost = forecast(self._sketch(asked, sketch.stages), asked)
            return cost._replace(notes=self._if_bound_is_dear(asked, sketch, cost))

        band = sketch.shaped(sketch.band())
        return Outcome(band, True, sketch.pooled, tuple(doubts), tuple(warnings)), forecaster

    def _if_bound_is_dear(self, goal: Goal, sketch: Sketch, cost: Forecast) -> tuple[str, ...]:
        """What a lower kurtosis bound would save, if that is half the samples or more."""
        if not (cost.met and (seen := sketch.kurtosis_seen())):
            return ()
        lower = float(f"{max(3 * seen, _LEAST_ADVISED_BOUND):.1g}")
        then = forecast(replace(self, kurtosis=lower)._sketch(goal, sketch.stages), goal).n_samples
        note = (
            f"The kurtosis bound, not the tolerance, sets the cost. The first {sketch.n:,} samples "
            f"have a kurtosis of {seen:.3g}. If no rare, large values are to come, "
            f"method=dmc.Rounds(kurtosis={lower:g}) takes about {then:,} samples."
        )
        return (note,) * (2 * then <= cost.n_samples)

    def _sketch(self, goal: Goal, stages: Sequence[Past]) -> Sketch:
        return self.statistic.sketch(goal, self.kurtosis, _own(stages))

    def __str__(self) -> str:
        bound = "" if self.kurtosis is None else f" by Rounds(kurtosis={self.kurtosis!r})"
        return f"{self.statistic}{bound}"


def _own(stages: Sequence[Past]) -> list[Past]:
    """Without those that a source drew for its own ends, as to look at an integrand's tails."""
    return [stage for stage in stages if stage.draw.estimates and stage.draw.reduce is not MOMENTS]


@dataclass(frozen=True)
class AtLevels(Statistic):
    """A statistic that has a level, or a list of them."""

    level: Any

    def __post_init__(self) -> None:
        settings.store(self, level=_checked_levels(self.level))

    @property
    def estimand(self) -> Estimand:
        return Estimand(type(self).__name__.lower(), self.level)

    def __str__(self) -> str:
        if not isinstance(self.level, tuple):
            return f"{type(self).__name__}({self.level})"
        shown = [f"{level:.12g}" for level in self.level]
        shown = shown if len(shown) < 8 else [*shown[:2], "…", shown[-1]]
        return f"{type(self).__name__}([{', '.join(shown)}])"


def _checked_levels(given: Any) -> float | tuple[float, ...]:
    """One level as a float, or several as a tuple."""
    values = np.asarray(given, dtype=object)
    if values.ndim > 1 or not 0 < values.size <= _MOST_LEVELS:
        raise SettingError(f"level must be a number, or a list of 1 to {_MOST_LEVELS:,} numbers.")
    levels = tuple(map(_checked_level, values.flat))
    if len(set(levels)) < len(levels):
        raise SettingError(f"The levels {list(levels)} repeat a value. Give each once.")
    return levels if values.ndim else levels[0]


def _checked_level(given: Any) -> float:
    level = settings.real("level", given, hint="It is a fraction, such as 0.95.")
    example = level if 1 < level < 100 else 95
    hint = f"It is a fraction: {example / 100:.12g} for {example:.12g} %."
    if level in (0, 1):
        hint += " No sample bounds a law's least or greatest value: try 0.001 or 0.999."
    return settings.real("level", given, above=0, below=1, hint=hint)

"""The stages that a cell has drawn, which the checks, the budget and the result all read."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import reduce

from dmc.reductions.moments import EMPTY, Moments
from dmc.reductions.summary import Summary
from dmc.rules.requests import Draw, Look, Role
from dmc.theory.tolerance import Interval


@dataclass
class Past:
    """One stage of a history. Times depend on the machine, so no size may follow from them."""

    draw: Draw
    summary: Summary
    n_extra: int = 0  # samples that a stopping rule drew beyond its last, or drew again
    seconds: float = 0.0  # on the clock
    # The work of this process alone, without what came from a checkpoint.
    busy_seconds: float = 0.0
    n_drawn: int = 0
    n_calls: int = 0
    interval: Interval | None = None  # what the rule had proved after this stage

    @property
    def moments(self) -> Moments:
        return self.draw.reduce.moments(self.summary.value)

    @property
    def evaluations(self) -> int:
        return self.summary.n * self.draw.weight


@dataclass
class History:
    stages: list[Past] = field(default_factory=list)  # in order; none is empty or a check
    checks: list[Past] = field(default_factory=list)
    names: tuple[str, ...] | None = None  # of the function's outputs; () if they have none
    notes: list[str] = field(default_factory=list)

    def add(self, stage: Past) -> None:
        if stage.summary.n:
            (self.checks if stage.draw.role is Role.CHECK else self.stages).append(stage)

    @property
    def n_samples(self) -> int:
        return sum(stage.evaluations for stage in self.stages)

    @property
    def n_extra(self) -> int:
        beyond = sum(stage.n_extra * stage.draw.weight for stage in self.stages)
        return beyond + sum(check.evaluations for check in self.checks)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of one sample, once it is known."""
        return next((stage.moments.shape for stage in self.stages if stage.draw.estimates), None)

    @property
    def ignores_rng(self) -> bool:
        return any(stage.summary.evidence.ignores_rng for stage in self.stages)

    def looks(self, look: str) -> list[Past]:
        return [check for check in self.checks if check.draw.tuning[Look.KEY] == look]

    def series(self) -> list[Hashable]:
        return list(dict.fromkeys(s.draw.series for s in self.stages if s.draw.estimates))

    def alike(self, series: Hashable = None) -> list[Past]:
        """The stages of a series whose samples have the law of its latest ones."""
        stages = [s for s in self.stages if s.draw.estimates and s.draw.series == series]
        return [stage for stage in stages if _same_law(stage.draw, stages[-1].draw)]

    def pooled(self, series: Hashable = None) -> Moments:
        """The moments of all those stages together, pilots and timing included."""
        return reduce(Moments.merge, (stage.moments for stage in self.alike(series)), EMPTY)


def _same_law(a: Draw, b: Draw) -> bool:
    """Arrays in a tuning are made once and handed on, so their identity tells them apart."""

    def law(draw: Draw) -> dict[str, object]:
        tuning = draw.tuning.items()
        return {k: v if isinstance(v, int | str) else id(v) for k, v in tuning if k != "start"}

    return a.weight == b.weight and law(a) == law(b)

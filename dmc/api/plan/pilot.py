"""A short run that measures a sampler's moments and its speed on this cluster."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

from dmc.api.estimate import run_one
from dmc.api.options import Options
from dmc.api.signals import interrupted_by
from dmc.errors import Interrupted
from dmc.reductions.moments import Moments
from dmc.reductions.reduction import MOMENTS, Reduction
from dmc.result import Estimate
from dmc.rules.history import History
from dmc.rules.protocol import Estimand, Forecaster, Goal, Method, Outcome, Rule, normal_band
from dmc.rules.relative import several_outputs
from dmc.rules.requests import Draw, Role, Steps
from dmc.sources.sampler import Source
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval

_FIRST_SIZE = 16
_GROWTH = 3


class Pilot(NamedTuple):
    moments: Moments
    goal: Goal  # as the method's rule would see it
    estimate: Estimate
    weight: int  # evaluations a sample
    rate: float  # evaluations a second, on all threads
    latency: float  # seconds that the shortest stage takes
    threads: int
    forecaster: Forecaster | None  # the method's own, if it has one


@dataclass(frozen=True)
class _Measure(Method):
    """Ever larger stages until the time is used. It proves nothing, so it may watch the clock."""

    method: Method
    seconds: float
    seen: list[tuple[Goal, Moments, Forecaster | None]] = field(default_factory=list)

    trusts_spread: ClassVar[bool] = False  # the plan has its own words for identical samples

    @property
    def support(self) -> tuple[float, float] | None:
        return self.method.support

    @property
    def estimand(self) -> Estimand:
        return self.method.estimand

    @property
    def reduction(self) -> Reduction:
        return MOMENTS if self.estimand.is_mean else self.method.reduction

    def provisional(self, goal: Goal, history: History) -> Interval:
        if self.estimand.is_mean:
            return super().provisional(goal, history)
        return self.method.provisional(goal, history)

    def assumption(self, goal: Goal) -> str:
        return self.method.assumption(goal)

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        return (
            self.method.doubts(goal, history, interval) if self.method.kurtosis_bound(goal) else ()
        )

    def rule(self, goal: Goal) -> Rule:
        sizes = _sizes_for(self.seconds)
        outcome, forecaster = yield from self.method.pilot(goal, sizes) or self._pilot(goal, sizes)
        self.seen.append((goal, outcome.moments, forecaster))
        return outcome

    def _pilot(self, goal: Goal, sizes: Iterator[int]) -> Steps[tuple[Outcome, None]]:
        # As an answer, the first stage has the sampler checked beside it.
        pooled = yield Draw(next(sizes), Role.ANSWER, name="pilot")
        if self.method.sequential and pooled.shape not in ((), (1,) * len(goal.names)):
            raise several_outputs(type(self.method).__name__)
        for size in sizes:
            pooled = pooled.merge((yield Draw(size, name="pilot")))
        return Outcome(normal_band(pooled, goal.alpha), True, pooled), None

    def __str__(self) -> str:
        return f"plan for {self.method}"


def _sizes_for(seconds: float) -> Iterator[int]:
    """Sizes that grow until the time is used. The first may pay for imports and compilation."""
    yield _FIRST_SIZE
    end, size, drawn = time.monotonic() + seconds, _FIRST_SIZE, _FIRST_SIZE
    while size >= _FIRST_SIZE:
        started = time.monotonic()
        yield size
        now, drawn = time.monotonic(), drawn + size
        fitting = int(size * (end - now) / max(now - started, 1e-6))
        size = min(_GROWTH * drawn, fitting) if fitting > size else 0


def run_pilot(
    source: Source, options: Options, parameters: Mapping[str, Any], seconds: float
) -> Pilot:
    job = options.job(source)
    measure = _Measure(job.method, seconds)
    goal = replace(job.goal, max_samples=None, timed=False, limit=UNREACHABLE)
    job = replace(job, method=measure, goal=goal, max_seconds=None)
    try:
        estimate, done = run_one(job, replace(options, checkpoint=None), parameters)
    except Interrupted as stop:
        raise interrupted_by(stop.signal, " before the pilot was over.") from None
    [(goal, moments, forecaster)] = measure.seen
    stages = [stage for stage in estimate.stages if stage.name == "pilot"]
    threads = max(done.executor.capacity().threads, 1)
    return Pilot(
        moments,
        goal,
        estimate,
        weight=max(sum(stage.n_samples for stage in stages) // max(moments.n, 1), 1),
        rate=threads / done.dispatcher.cost.gross,
        latency=min(stage.seconds for stage in stages or estimate.stages),
        threads=threads,
        forecaster=forecaster,
    )

"""A short run that measures a sampler's moments and its speed on this cluster."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from dmc.api.estimate import run_one
from dmc.api.options import Options
from dmc.engine.conclusion import provisional
from dmc.errors import Interrupted
from dmc.reductions.moments import Moments
from dmc.result import Estimate
from dmc.rules.protocol import Draw, Goal, Method, Outcome, Rule
from dmc.rules.relative import several_outputs
from dmc.sources.sampler import Source
from dmc.theory.search import UNREACHABLE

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


@dataclass(frozen=True)
class _Measure(Method):
    """Ever larger stages until the time is used. It proves nothing, so it may watch the clock."""

    method: Method
    seconds: float
    seen: list[tuple[Goal, Moments]] = field(default_factory=list)

    @property
    def support(self) -> tuple[float, float] | None:
        return self.method.support

    def assumption(self, goal: Goal) -> str:
        return self.method.assumption(goal)

    def rule(self, goal: Goal) -> Rule:
        pooled = yield Draw("pilot", _FIRST_SIZE)
        if self.method.sequential and pooled.shape:
            raise several_outputs(type(self.method).__name__)
        # The first stage is not timed: it may have paid for imports and compilation.
        end, size = time.monotonic() + self.seconds, _FIRST_SIZE
        while size >= _FIRST_SIZE:
            started = time.monotonic()
            pooled = pooled.merge((yield Draw("pilot", size)))
            now = time.monotonic()
            fitting = int(size * (end - now) / max(now - started, 1e-6))
            size = min(_GROWTH * pooled.n, fitting) if fitting > size else 0
        self.seen.append((goal, pooled))
        return Outcome(provisional(pooled, goal.alpha), True, pooled)

    def __str__(self) -> str:
        return f"plan for {self.method}"


def run_pilot(
    source: Source, options: Options, parameters: Mapping[str, Any], seconds: float
) -> Pilot:
    job = options.job(source)
    measure = _Measure(job.method, seconds)
    goal = Goal(job.goal.tolerance, job.goal.alpha, limit=UNREACHABLE)
    job = replace(job, method=measure, goal=goal, max_seconds=None)
    try:
        estimate, done = run_one(job, replace(options, checkpoint=None), parameters)
    except Interrupted:
        raise Interrupted("Interrupted before the pilot was over.") from None
    [(goal, moments)] = measure.seen
    stages = [stage for stage in estimate.stages if stage.name == "pilot"]
    threads = max(done.executor.capacity().threads, 1)
    return Pilot(
        moments,
        goal,
        estimate,
        weight=max(sum(stage.n_samples for stage in stages) // moments.n, 1),
        rate=threads / done.dispatcher.meter.gross_cost,
        latency=min(stage.seconds for stage in stages),
        threads=threads,
    )

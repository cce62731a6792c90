"""The pilot of `dmc.plan`, and what a run would take if every stage of a level looked like it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dmc.rules.history import Past
from dmc.rules.levels.findings import outcome_of
from dmc.rules.levels.ladder import Ladder, Seen, series_of
from dmc.rules.levels.rounds import level_rounds
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Forecast, Forecaster, Goal, Outcome
from dmc.rules.requests import Allowance, AskBudget, AskHistory, Role, Steps, draws_of
from dmc.theory.search import UNREACHABLE
from dmc.values import some

_MOST_TIMES_MORE = 256  # samples of the cheapest level than of the dearest, should `cost` be wrong
_USUAL_ROWS = 1024  # a run's calls are seldom shorter than this
_LEAST_ADVISED_BOUND = 10


def level_pilot(
    goal: Goal, ladder: Ladder, sizes: Iterator[int]
) -> Steps[tuple[Outcome, Forecaster]]:
    """Each of `sizes` is for the dearest level, and the cheaper ones get more."""
    more = [min(max(ladder.costs) / cost, _MOST_TIMES_MORE) for cost in ladder.costs]
    for number, size in enumerate(sizes):
        # As an answer, the first stage has the sampler checked beside it.
        role = Role.PILOT if number else Role.ANSWER
        yield from ladder.draw([int(size * times) for times in more], role)
    history = yield AskHistory()
    seen = ladder.seen_in(history)
    outcome = yield from outcome_of(goal, ladder, seen.band(goal.alpha), True)
    outcome = replace(outcome, warnings=(*outcome.warnings, *_vague_mean(goal, seen)))
    seconds = [_seconds_each(history.alike(series_of(level))) for level in range(len(ladder))]
    return outcome, partial(_advised_forecast, ladder, seen, seconds)


def _seconds_each(stages: list[Past]) -> float:
    """A sample's time in a run, whose longer calls spread their fixed cost over more samples."""
    short, long = stages[-2:] if len(stages) > 2 else stages[-1:] * 2
    short_rows, rows = (stage.n_drawn / stage.n_calls for stage in (short, long))
    measured = long.busy_seconds / long.n_drawn
    if not 1.5 * short_rows <= rows < _USUAL_ROWS:
        return min(measured, short.busy_seconds / short.n_drawn)
    slope = (measured * rows - short.busy_seconds / short.n_calls) / (rows - short_rows)
    slope = min(max(slope, 0.0), measured)
    return slope + (measured - slope) * rows / _USUAL_ROWS


def _vague_mean(goal: Goal, seen: Seen) -> Iterator[str]:
    absolute, relative = goal.tolerance
    matters = relative * (abs(seen.mean) + 3 * seen.error) > absolute
    if some(vague := matters & (abs(seen.mean) < 5 * seen.error)):
        yield (
            f"The mean{which_outputs(vague, goal.names)} is close to 0 for a pilot of this length, "
            "so a relative tolerance may cost far more. Raise pilot_seconds to learn more."
        )


def _advised_forecast(ladder: Ladder, seen: Seen, seconds: list[float], goal: Goal) -> Forecast:
    """With a note if the kurtosis bound, and not the tolerance, sets the cost."""
    forecast, work = _forecast(ladder, seen, seconds, goal)
    largest = float(np.max(seen.table("kurtosis")))
    lower = max(10 ** math.ceil(math.log10(3 * largest + 1)), _LEAST_ADVISED_BOUND)
    if lower >= ladder.kurtosis or not forecast.met:
        return forecast
    _, less = _forecast(replace(ladder, kurtosis=lower), seen, seconds, goal)
    note = (
        f"The kurtosis bound of {ladder.kurtosis:g}, not the tolerance, sets the cost. The pilot's "
        f"levels have a kurtosis of at most {largest:.3g}. If no rare, large values are to come, "
        f"kurtosis={lower} takes about {work / less:.0f} times less work."
    )
    return forecast._replace(notes=(note,) * (2 * less <= work))


def _forecast(
    ladder: Ladder, seen: Seen, seconds: list[float], goal: Goal
) -> tuple[Forecast, float]:
    """The run, and its work in units of `cost`. `goal.max_samples` stands for any budget."""
    sizes, n_stages, rule = [0] * len(ladder), 0, level_rounds(goal, ladder)
    answer: Any = None
    while sum(sizes) < UNREACHABLE // 2:
        try:
            request, answer = rule.send(answer), None
        except StopIteration as stop:
            busy = sum(n * each for n, each in zip(sizes, seconds, strict=True))
            return Forecast(sum(sizes), n_stages, stop.value[1], (), busy), ladder.work(sizes)
        if isinstance(request, AskBudget):
            answer = Allowance(max((goal.max_samples or UNREACHABLE) - sum(sizes), 0))
        elif draws := draws_of(request):
            answer = tuple(m._replace(n=d.size) for m, d in zip(seen.levels, draws, strict=True))
            sizes, n_stages = [n + d.size for n, d in zip(sizes, draws, strict=True)], n_stages + 1
    return Forecast(UNREACHABLE, n_stages, False), math.inf

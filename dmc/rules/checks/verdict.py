"""Applies the checks to a run, the same for estimates, integrals and the cells of a sweep."""

from collections.abc import Iterator
from dataclasses import replace

from dmc.rules.checks import dependence, repeatability, rounding
from dmc.rules.history import History
from dmc.rules.protocol import Goal, Method, Outcome
from dmc.rules.requests import Look


def judged(
    outcome: Outcome, method: Method, goal: Goal, history: History, *, uses_rng: bool
) -> Outcome:
    """The outcome of a rule that has ended, with all that the samples say against it."""
    declared = method.doubts(goal, history, outcome.interval) if history.stages else ()
    doubts = (
        sampler_doubt(method, goal, history, uses_rng=uses_rng),
        *outcome.doubts,
        *declared,
        rounding.tolerance_below_rounding(goal, outcome),
        rounding.coarse_precision(goal, outcome, history) if outcome.moments.n else None,
    )
    return rounding.past_rounding(goal, replace(outcome, doubts=tuple(filter(None, doubts))))


def sampler_doubt(method: Method, goal: Goal, history: History, *, uses_rng: bool) -> str | None:
    """The plainest sign that the function is unsound. One slip often trips several checks."""
    return next(filter(None, _signs(method, goal.names, history, uses_rng)), None)


def _signs(
    method: Method, names: tuple[str, ...], history: History, uses_rng: bool
) -> Iterator[str | None]:
    yield repeatability.ignored_rng(history)
    if uses_rng:
        yield repeatability.foreign_randomness(history)
    else:
        yield repeatability.dependence_on_other_points(history)
    if not method.draws_at_random:
        return
    stages = [stage for stage in reversed(history.stages) if stage.draw.estimates]
    stages += history.looks(Look.MORE_CALLS)
    yield from (dependence.dependence_within_calls(stage, names) for stage in stages)
    yield from (dependence.repeating_positions(stage, names) for stage in stages)
    yield from (dependence.twins_within_calls(stage, names) for stage in stages)
    for series in history.series():
        yield dependence.shifting_mean(history.alike(series), names)
    yield dependence.statistic_of_the_batch(history)
    yield repeatability.state_that_settles(history)

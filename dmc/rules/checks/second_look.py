"""The few extra samples that some checks need, asked for around any rule."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from dmc.rules.driver import relay
from dmc.rules.protocol import Goal, Rule
from dmc.rules.requests import (
    NEGLIGIBLE,
    PROBE_SIZE,
    AskHistory,
    Draw,
    DrawUntil,
    Look,
    Role,
    Steps,
    draws_of,
)

# One sample is drawn twice for this many of the answer's. A stopping rule gets more, as only its
# rare events can differ.
_SHARE, _STOPPING_SHARE = 500, 210
_MOST_DRAWN_TWICE = 1 << 16
_LEAST_BUDGET = 64  # a smaller one would be overdrawn by too much
_TRIALS, _LEAST_FOR_TRIALS = 5, 10_000
_SHORT_CALLS, _SHORT_CALL = 600, 16


def with_second_look(rule: Rule, goal: Goal, uses_rng: bool) -> Rule:
    """Follow `rule`, with check stages beside the first answer of each series."""
    if (goal.max_samples or _LEAST_BUDGET) < _LEAST_BUDGET:
        return (yield from rule)
    answers: dict[Hashable, Draw] = {}

    def checks_of(draw: Draw) -> list[Draw]:
        if not draw.role.certifies or draw.series in answers or isinstance(draw, DrawUntil):
            return []
        answers[draw.series], evaluations = draw, draw.size * draw.weight
        twice = _twice(draw, min(evaluations // _SHARE, _MOST_DRAWN_TWICE), goal, uses_rng)
        # Under a budget there is no room for what the trials may lead to.
        room = not goal.timed and (goal.max_samples or 10**6) >= 10**6
        worth_trials = uses_rng and room and evaluations >= _LEAST_FOR_TRIALS
        return [twice, *[_check(draw, Look.HALVES, _TRIALS, 8)] * worth_trials]

    def serve(request: Any) -> Steps[Any]:
        draws = draws_of(request)
        if not (checks := [check for draw in draws for check in checks_of(draw)]):
            return (yield request)
        values = yield (*draws, *checks)
        return values[: len(draws)] if type(request) is tuple else values[0]

    outcome = yield from relay(rule, serve)
    history = yield AskHistory()
    # Only now is the length of a stopping rule's run known.
    if not answers and history.stages and isinstance(last := history.stages[-1].draw, DrawUntil):
        yield _twice(last, history.n_samples // _STOPPING_SHARE, goal, uses_rng)
    for trials in history.looks(Look.HALVES):
        # A number drawn once a call may be a rare event that none of the run's few calls has met.
        if np.max(trials.moments.mean) * _TRIALS > _TRIALS - 1.5:
            answer = answers[trials.draw.series]
            calls = _check(answer, Look.SHORT_CALLS, _SHORT_CALLS * _SHORT_CALL, 1)
            yield replace(calls, batch=_SHORT_CALL, estimates=True)
    return outcome


def _twice(draw: Draw, size: int, goal: Goal, uses_rng: bool) -> Draw:
    negligible = {NEGLIGIBLE: 1e-3 * float(np.min(goal.tolerance.absolute))}
    return _check(draw, Look.TWICE, max(size, 2 if uses_rng else PROBE_SIZE), 2, **negligible)


def _check(draw: Draw, look: str, size: int, weight: int, **more: float) -> Draw:
    tuning = {**draw.tuning, Look.KEY: look, **more}
    return Draw(size, Role.CHECK, tuning=tuning, weight=weight, estimates=False, series=draw.series)

"""The few extra samples that some checks need, asked for around any rule."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from dmc.rules.checks.unsized import HALVES_SAMPLES, follow_up_unsized
from dmc.rules.driver import relay
from dmc.rules.history import History
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.rules.requests import (
    NEGLIGIBLE,
    PROBE_SIZE,
    AskHistory,
    Draw,
    DrawUntil,
    Look,
    Steps,
    check_of,
    draws_of,
)
from dmc.values import some

# One sample is drawn twice for this many of the answer's. A stopping rule gets more, as only its
# rare events can differ.
_SHARE, _STOPPING_SHARE = 500, 210
_MOST_DRAWN_TWICE = 1 << 16
_LEAST_BUDGET = 64  # a smaller one would be overdrawn by too much
_LEAST_FOR_TRIALS = 10_000
_NUDGES, _POINTS_ALONE = 5, 48
# The samples in a call that is nudged: at a glance, and when looking closer.
GLANCED_ROWS, NUDGED_ROWS = 16, 32
_GLANCE_SAMPLES = HALVES_SAMPLES + 2 * GLANCED_ROWS


def with_second_look(
    rule: Rule, method: Method, goal: Goal, uses_rng: bool, has_changed: bool
) -> Rule:
    """Follow `rule`, with check stages beside the first answer of each series.

    If the function `has_changed` since the run began, its first call need not come out the same.
    """
    if (goal.max_samples or _LEAST_BUDGET) < _LEAST_BUDGET:
        return (yield from rule)
    checked: set[Hashable] = set()  # the series

    def twice_for(draw: Draw, size: int, history: History) -> Draw:
        first = _first_call(draw, history) if uses_rng and not has_changed else {}
        return _twice(draw, max(size, 3 if uses_rng else PROBE_SIZE), goal, first)

    def checks_beside(draw: Draw, history: History) -> list[Draw]:
        checked.add(draw.series)
        evaluations = draw.size * draw.weight
        twice = twice_for(draw, min(evaluations // _SHARE, _MOST_DRAWN_TWICE), history)
        worth_a_glance = uses_rng and not goal.timed and evaluations >= _LEAST_FOR_TRIALS
        return (
            [twice, check_of(draw, Look.GLANCE, 1, _GLANCE_SAMPLES)] if worth_a_glance else [twice]
        )

    def serve(request: Any) -> Steps[Any]:
        draws, checks = draws_of(request), []
        for draw in draws:
            if draw.role.certifies and not (draw.series in checked or isinstance(draw, DrawUntil)):
                checks += checks_beside(draw, (yield AskHistory()))
        if not checks:
            return (yield request)
        values = yield (*draws, *checks)
        return values[: len(draws)] if type(request) is tuple else values[0]

    outcome = yield from relay(rule, serve)
    history = yield AskHistory()
    # Only now is the length of a stopping rule's run known.
    if not checked and history.stages and isinstance(last := history.stages[-1].draw, DrawUntil):
        yield twice_for(last, history.n_samples // _STOPPING_SHARE, history)
    yield from () if uses_rng else _points_alone(outcome, goal, history)
    yield from _look_closer(method, goal, history) if uses_rng and not goal.timed else ()
    return outcome


def _points_alone(outcome: Outcome, goal: Goal, history: History) -> Steps[None]:
    """A product, a norm or `all` over a whole batch may come out the same for any few points."""
    if goal.timed or history.n_samples < _LEAST_FOR_TRIALS:
        return
    last = history.stages[-1]  # The pilots' calls may be short enough to vary.
    if last.draw.estimates and some(last.moments.spread <= np.max(outcome.rounding)):
        yield _twice(last.draw, _POINTS_ALONE, goal, {Look.ALONE: True})


def _look_closer(method: Method, goal: Goal, history: History) -> Steps[None]:
    """Follow up what a glance has found."""
    for glance in history.looks(Look.GLANCE):
        _, may_spread = glance.moments.mean
        if may_spread:
            yield check_of(glance.draw, Look.NUDGE, _NUDGES, 3 * NUDGED_ROWS)
    yield from follow_up_unsized(method, goal, history)


def _first_call(draw: Draw, history: History) -> dict[str, Any]:
    """The tuning with which a check beside `draw` makes the run's first call again."""
    if not history.stages or (first := history.stages[0]).draw.series != draw.series:
        return {}
    calls = first.summary.evidence.first_calls
    if not calls:
        return {}
    [(number, samples)] = calls.items()
    return {Look.FIRST_CALL: (number, first.draw.tuning, samples)}


def _twice(draw: Draw, size: int, goal: Goal, more: dict[str, Any]) -> Draw:
    negligible = {NEGLIGIBLE: 1e-3 * float(np.min(goal.tolerance.absolute))}
    return check_of(draw, Look.TWICE, size, 2, **negligible, **more)

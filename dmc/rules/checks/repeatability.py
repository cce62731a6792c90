"""Checks that a sample is a function of its stream, and an integrand's value one of its point."""

from dataclasses import replace
from typing import Any

import numpy as np

from dmc.rules.driver import relay
from dmc.rules.history import History
from dmc.rules.protocol import Goal, Rule
from dmc.rules.requests import (
    NEGLIGIBLE,
    PROBE_SIZE,
    AskHistory,
    Draw,
    DrawUntil,
    Role,
    Steps,
    draws_of,
)

# One sample is drawn twice for this many of the answer's. A stopping rule gets more, as only its
# rare events can differ.
_SHARE, _STOPPING_SHARE = 500, 210
_MOST_CHECKED = 1 << 16
_LEAST_BUDGET = 64  # a smaller one would be overdrawn by too much
_TELLING = 3  # rounding can carry a sample or two across a jump of the function


def with_second_look(rule: Rule, goal: Goal, uses_rng: bool) -> Rule:
    """Follow `rule`, and have a few samples of each series drawn twice beside its first answer."""
    looked: set[Any] = set()
    tiny = (goal.max_samples or _LEAST_BUDGET) < _LEAST_BUDGET
    negligible = 1e-3 * float(np.min(goal.tolerance.absolute))

    def second_look(draw: Draw, size: int) -> Draw:
        looked.add(draw.series)
        tuning = {**draw.tuning, NEGLIGIBLE: negligible}
        size = max(size, 2 if uses_rng else PROBE_SIZE)
        check = Draw(size, Role.CHECK, tuning=tuning, weight=2, estimates=False)
        return replace(check, series=draw.series)

    def serve(request: Any) -> Steps[Any]:
        draws = draws_of(request)
        checks = [
            second_look(draw, min(draw.size * draw.weight // _SHARE, _MOST_CHECKED))
            for draw in draws
            if draw.role.certifies and draw.series not in looked and not isinstance(draw, DrawUntil)
        ]
        if not checks or tiny:
            return (yield request)
        answers = yield (*draws, *checks)
        return answers[: len(draws)] if type(request) is tuple else answers[0]

    outcome = yield from relay(rule, serve)
    history = yield AskHistory()
    # Only now is the length of a stopping rule's run known.
    if not (looked or tiny) and history.stages and isinstance(history.stages[-1].draw, DrawUntil):
        yield second_look(history.stages[-1].draw, history.n_samples // _STOPPING_SHARE)
    return outcome


def ignored_rng(history: History) -> str | None:
    if not history.ignores_rng:
        return None
    return (
        "The samples vary, but the sampler does not use its rng. The run cannot be repeated and "
        "workers may be repeating each other, so the interval is not guaranteed. Draw from the "
        "rng that the sampler is given (for SciPy, pass random_state=rng)."
    )


def foreign_randomness(history: History) -> str | None:
    if not _differs_when_drawn_again(history):
        return None
    return (
        "The sampler is not a function of its rng: the same stream gave other samples when it was "
        "drawn again. The run cannot be repeated and workers may be repeating each other, so the "
        "interval is not guaranteed. Draw all randomness from rng (for SciPy and pandas, pass "
        "random_state=rng), or seed every generator from it inside the call. Keep no state in a "
        "global or in an object that calls share."
    )


def dependence_on_other_points(history: History) -> str | None:
    if not _differs_when_drawn_again(history):
        return None
    return (
        "The integrand's value at a point depends on the other points of the batch, or on "
        "randomness of its own, so the interval is not guaranteed. Each row of x is one point: "
        "give sums, norms, means and maxima axis=1, as in np.linalg.norm(x, axis=1), and make any "
        "random number a coordinate of the domain."
    )


def _differs_when_drawn_again(history: History) -> bool:
    if any(stage.summary.evidence.unrepeatable for stage in history.stages):
        return True
    counts = (check.moments for check in history.checks)
    return any(round(count.mean * count.n) >= min(_TELLING, count.n) for count in counts)

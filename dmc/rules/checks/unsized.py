"""More samples for a sampler that draws something once a call, as when `size=n` is forgotten.

A run's own few calls may not tell whether that ties its samples together. Further calls are dear,
so a few very short ones first confirm that there is such a draw.
"""

from dataclasses import replace

from dmc.rules.checks import dependence
from dmc.rules.checks.verdict import sampler_doubt
from dmc.rules.history import History, Past
from dmc.rules.protocol import Goal, Method
from dmc.rules.requests import Draw, Look, Note, Steps, check_of
from dmc.values import some

COUNTED_PAIRS = 3  # of a call for 2 samples and a call for 3
HALVED_CALLS = 5  # for 4 samples, each beside two calls for 2
_SHORT_CALLS, _SHORT_CALL, _LEAST_BUDGET = 600, 16, 10**6
_SUSPICIOUS_RATIO = 1.25
_ENOUGH_BLOCKS = 128
_LONGER = 8
_NOTE = (
    "The sampler draws some random numbers once a call, so further samples were drawn to test "
    "whether that ties its samples together. If every draw has size=n, they are not needed."
)


def look_for_shared_event(answer: Draw, goal: Goal) -> Steps[None]:
    """The draw may decide a rare event that none of the run's calls has met."""
    if (goal.max_samples or _LEAST_BUDGET) < _LEAST_BUDGET:
        return
    if (yield check_of(answer, Look.HALVES, 1, 8 * HALVED_CALLS)).mean:
        calls = check_of(answer, Look.SHORT_CALLS, _SHORT_CALLS * _SHORT_CALL, 1)
        yield replace(calls, batch=_SHORT_CALL, estimates=True)


def settle_weak_dependence(method: Method, goal: Goal, history: History) -> Steps[None]:
    """Two dozen blocks prove dependence only from a variance ratio of about 4, yet a ratio of 2
    already breaks the promise. Longer calls raise the ratio, and more calls lower its limit."""
    for series in history.series():
        stage = max(history.alike(series), key=lambda stage: stage.summary.n)
        size, draw = _LONGER * stage.summary.n, stage.draw
        if not (_has_room(goal, history, size) and _is_undecided(stage)):
            continue
        if sampler_doubt(method, goal, history, uses_rng=True):
            return
        if (yield check_of(draw, Look.UNSIZED, 1, 5 * COUNTED_PAIRS)).mean:
            yield Note(_NOTE)
            calls = check_of(draw, Look.LONG_CALLS, size, 1)
            longer = _LONGER * dependence.usual_length(stage.summary.evidence.block_means)
            yield replace(calls, reduce=draw.reduce, batch=longer, estimates=True)


def _has_room(goal: Goal, history: History, size: int) -> bool:
    spent = sum(stage.evaluations for stage in history.stages + history.checks)
    return not goal.timed and (not goal.max_samples or spent + size <= goal.max_samples)


def _is_undecided(stage: Past) -> bool:
    blocks = sum(means.n for means in stage.summary.evidence.block_means.values())
    return blocks < _ENOUGH_BLOCKS and some(dependence.ratio_of(stage)[0] > _SUSPICIOUS_RATIO)

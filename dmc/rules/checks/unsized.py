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

HALVES_SAMPLES = 8  # in a call for 4, and two calls for 2
HALVED_CALLS = 5
_LEAST_FOR_EVENTS = 1000
_MANY_CALLS, _SHORTEST_CALL, _ROOMY_BUDGET = 600, 16, 10**6
_SUSPICIOUS_RATIO, _ENOUGH_BLOCKS, _LONGER = 1.25, 128, 8
_NOTE = (
    "The sampler draws some random numbers once a call, so further samples were drawn to test "
    "whether that ties its samples together. If every draw has size=n, they are not needed."
)


def follow_up_unsized(method: Method, goal: Goal, history: History) -> Steps[None]:
    glances = {glance.draw.series: glance.moments.mean[0] for glance in history.looks(Look.GLANCE)}
    for series in history.series():
        if series in glances and not glances[series]:
            continue
        stage = max(history.alike(series), key=lambda stage: stage.summary.n)
        tests = _long_calls(stage, room := _room(goal, history))
        tests += _many_calls(stage, goal, room - sum(test.size for test in tests))
        if not (tests and (series in glances or (yield from _may_share(stage.draw)))):
            continue
        if sampler_doubt(method, goal, history, uses_rng=True):
            return
        if not (yield check_of(stage.draw, Look.HALVES, 1, HALVES_SAMPLES * HALVED_CALLS)).mean:
            continue
        yield Note(_NOTE)
        for test in tests:
            yield test
            if sampler_doubt(method, goal, history, uses_rng=True):
                return


def _may_share(draw: Draw) -> Steps[bool]:
    return bool((yield check_of(draw, Look.HALVES_ONCE, 1, HALVES_SAMPLES)).mean)


def _long_calls(stage: Past, room: float) -> list[Draw]:
    """Two dozen blocks prove dependence only from a variance ratio of about 4, yet a ratio of 2
    already breaks the promise. Longer calls raise the ratio, and more calls lower its limit."""
    length, blocks = dependence.usual_blocks(stage)
    size = _LONGER * stage.summary.n
    if blocks >= _ENOUGH_BLOCKS or size > room:
        return []
    is_suspicious = some(dependence.ratio_of(stage)[0] > _SUSPICIOUS_RATIO)
    return [_calls(stage.draw, size, _LONGER * length)] if is_suspicious else []


def _many_calls(stage: Past, goal: Goal, room: float) -> list[Draw]:
    """The draw may decide a rare event that none of the run's calls has met. Calls for four times
    the stage's samples show any shift that is large enough to matter at such a rarity."""
    length, blocks = dependence.usual_blocks(stage)
    if stage.summary.n < _LEAST_FOR_EVENTS or blocks >= 2 * _MANY_CALLS:
        return []
    length = max(min(int(min(4 * stage.summary.n, room)) // _MANY_CALLS, length), _SHORTEST_CALL)
    # A large budget can bear the shortest calls on top.
    if _MANY_CALLS * length > room and (goal.max_samples or 0) < _ROOMY_BUDGET:
        return []
    return [_calls(stage.draw, _MANY_CALLS * length, length)]


def _room(goal: Goal, history: History) -> float:
    if not goal.max_samples:
        return float("inf")
    return goal.max_samples - sum(stage.evaluations for stage in history.stages + history.checks)


def _calls(draw: Draw, size: int, length: int) -> Draw:
    calls = check_of(draw, Look.MORE_CALLS, size, 1)
    return replace(calls, reduce=draw.reduce, batch=length, estimates=True)

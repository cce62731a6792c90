"""Pilots that plan, and rounds that certify a statistic from fresh samples.

The risks are those of the rounds for a mean. Pilots set a round's size, its bins and whatever else
its certificate holds fixed, so they decide the cost and never the confidence.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmc.rules.budget import SETTINGS_ALONE, affordable, refuse_over_limit
from dmc.rules.driver import relay
from dmc.rules.history import Past
from dmc.rules.planning import round_risk
from dmc.rules.protocol import Goal, Outcome, Rule
from dmc.rules.requests import PROBE_SIZE, AskHistory, Draw, Note, Role, Steps
from dmc.rules.statistics.sizes import first_pilot, leaps, next_step, refuse_if_hopeless
from dmc.rules.statistics.sketch import Sketch
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval, Tolerance
from dmc.values import Values, every

Sketcher = Callable[[Sequence[Past]], Sketch]

# A pilot takes at most one part in this many of what the budget has left.
_PILOT_SHARE, _SHARE_WITH_NO_TOLERANCE = 8, 32
_SMALL_PILOT = 32


def statistic_rounds(goal: Goal, sketcher: Sketcher) -> Rule:
    """Draw rounds until one passes, or until the budget or the law allows no narrower one."""
    sketcher = _remembering(sketcher)
    sketch = yield from look(sketcher)
    value = sketch.band().value
    interval, passed, drawn = Interval(value, value - np.inf, value + np.inf), np.False_, 0
    for number in itertools.count():
        risk = round_risk(sketch.alpha, number) if goal.tolerance.given else sketch.alpha
        wanted = yield from _plan(goal, sketcher, risk, is_first=not number)
        wanted = max(wanted, 2 * drawn)
        refuse_over_limit(goal, wanted)
        size = yield from _affordable(goal, sketcher, wanted)
        if size <= drawn:
            break
        sketch, drawn = (yield from look(sketcher)), size
        stage = yield Draw(size, Role.ANSWER, sketch.reduction(size, Role.ANSWER), name="answer")
        interval, passed = judge(goal.tolerance, sketch.certify(stage, risk))
        yield sketch.shaped(interval)
        if size < wanted or every(passed | sketch.stuck):
            break
    return (yield from _outcome(sketcher, sketch if drawn else None, interval, passed))


def judge(tolerance: Tolerance, interval: Interval) -> tuple[Interval, Values]:
    """Which entries pass. Each that does gets the nearest value within tolerance of both ends."""
    value, low, high = interval
    with np.errstate(invalid="ignore"):
        width, at_low, at_high = high - low, tolerance.at(low), tolerance.at(high)
        passed = np.isfinite(width) & (width <= at_low + at_high) & tolerance.given
        least, most = np.maximum(width - at_high, 0), np.minimum(at_low, width)
        moved = np.clip(value, low + least, np.maximum(low + most, low + least))
    return Interval(np.clip(np.where(passed, moved, value), low, high), low, high), passed


def look(sketcher: Sketcher) -> Steps[Sketch]:
    history = yield AskHistory()
    return sketcher(tuple(history.stages))


def pilot(sketch: Sketch, size: int, role: Role = Role.PILOT) -> Draw:
    return Draw(size, role, sketch.reduction(size, Role.PILOT), name="pilot")


def _remembering(sketcher: Sketcher) -> Sketcher:
    """A history only grows, so one of the same length needs no new sketch."""
    latest: list[tuple[int, Sketch]] = []

    def sketch(stages: Sequence[Past]) -> Sketch:
        if not latest or latest[0][0] != len(stages):
            latest[:] = [(len(stages), sketcher(stages))]
        return latest[0][1]

    return sketch


def _plan(goal: Goal, sketcher: Sketcher, risk: float, *, is_first: bool) -> Steps[int]:
    """Draw pilots while they save more than they cost, and return the size of a round."""
    share = _PILOT_SHARE if goal.tolerance.given else _SHARE_WITH_NO_TOLERANCE
    sketch = yield from look(sketcher)
    refuse_over_limit(goal, sketch.least_round(risk, 1), sketch.too_dear or SETTINGS_ALONE)
    if is_first:
        size = first_pilot(sketch, risk)
        left = yield from _affordable(goal, sketcher, share * size)
        if sketch.stands_alone(left) and left < share * size:
            return UNREACHABLE
        # The probe is a part of this pilot, and so of no round that it helps to plan.
        if size := min(
            size, max(left // share, min(left // _PILOT_SHARE, _SMALL_PILOT), PROBE_SIZE), left
        ):
            yield pilot((yield from look(sketcher)), size)
    while True:
        sketch = yield from look(sketcher)
        size, wanted = next_step(sketch, goal, risk, sketch.n)
        if size and wanted > goal.limit and not goal.budgeted:
            refuse_if_hopeless(sketch, goal, risk)
        if not size:
            return wanted
        sizes = leaps(sketch, goal, risk, sketch.n, size)
        left = yield from _affordable(goal, sketcher, share * sizes[-1])
        if not (sizes := [size for size in sizes if share * size <= left]):
            return wanted
        yield pilot((yield from look(sketcher)), sizes[-1])


def _affordable(goal: Goal, sketcher: Sketcher, wanted: int) -> Steps[int]:
    """Stages that time the sampler are reduced as pilots are, so that the checks see them too."""

    def serve(request: Any) -> Steps[Any]:
        if isinstance(request, Draw):
            sketch = yield from look(sketcher)
            request = replace(request, reduce=sketch.reduction(request.size, Role.TIMING))
        return (yield request)

    return relay(affordable(goal, wanted), serve)


def _outcome(sketcher: Sketcher, before: Sketch | None, interval: Interval, passed: Values) -> Rule:
    """`before` is the sketch that the last round was drawn after, if there was a round."""
    after = yield from look(sketcher)
    doubts, warnings, notes = before.review(after.stages) if before else ([], [], [])
    if not before:
        interval = interval._replace(value=after.band().value)
    met, witness = every(passed), before if before and np.any(before.stuck) else after
    stuck = not met and every(passed | witness.blocked)
    obstacle = None if met else witness.obstacle(interval)
    yield from map(Note, notes)
    warnings += filter(None, [obstacle])
    interval = after.shaped(interval)
    return Outcome(interval, met, after.pooled, tuple(doubts), tuple(warnings), out_of_reach=stuck)

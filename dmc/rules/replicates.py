"""Any method, run on the means of independently shifted copies of a set of points.

Pilots choose the points in a replicate. That sets the cost and never the confidence: the size is
fixed before the method draws its own, fresh replicates.
"""

import math
import sys
from dataclasses import replace
from functools import reduce

import numpy as np

from dmc.reductions.moments import Moments
from dmc.rules.budget import affordable, refuse_over_limit
from dmc.rules.checks.rounding import allow_for_rounding, rounding
from dmc.rules.driver import drive, relay, tuned
from dmc.rules.floor import floor_size, with_floor
from dmc.rules.forecast import forecast
from dmc.rules.outputs import for_outputs
from dmc.rules.protocol import Goal, Method, OverLimit, Rule
from dmc.rules.requests import AskHistory, Draw, Steps
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Tolerance
from dmc.values import Values, larger

_MOST_POINTS = 1 << 20
_TIMED_POINTS = 16
_LEAST_PILOT, _MOST_PILOT = 32, 1024  # replicates
_PILOT_SHARE = 32  # a pilot is this many times smaller than the method's shortest run
_AGREE = (
    "All {n:,} replicates{outputs} agree up to rounding. Either the points integrate the function "
    "exactly, as they may a linear one, or all of them miss a narrow peak or step. If that could "
    "be, use points='iid' and dmc.Bounded(low, high)."
)


def replicated(method: Method, sized_for: Method, goal: Goal) -> Rule:
    """Follow `method` on replicates of the size that makes `sized_for` cheapest."""
    # A stopping rule's cost follows the mean and not the variance, so it has nothing to gain.
    budget = 0 if sized_for.sequential else (yield from _budget(goal))
    if budget < _PILOT_SHARE * _LEAST_PILOT:
        return (yield from drive(method, goal))
    single = yield _pilot(1, _LEAST_PILOT)
    each = yield from for_outputs(goal, single.shape)
    points, cost = yield from _choose_points(sized_for, each, single, budget)
    if points > 1:
        goal = with_floor(goal, (yield from _plain_std()))
    floor = yield from _floor(replace(each, floor=goal.floor))
    if floor > cost:
        points = max(
            points, _filling(min(floor, budget), least_replicates(sized_for, each, single))
        )
    try:
        rule = drive(method, replace(goal, limit=goal.limit // points, floor=goal.floor / points))
        outcome = yield from tuned(rule, {"points": points}, points)
    except OverLimit as over:
        raise OverLimit(min(over.size * points, UNREACHABLE), over.cause) from None
    return allow_for_rounding(outcome, rounding(single), _AGREE) if points > 1 else outcome


def _plain_std() -> Steps[Values]:
    """The spread of single values. A replicate's is no larger, but may show what they missed."""
    history = yield AskHistory()
    pilots = (stage for stage in history.stages if "points" in stage.draw.tuning)
    return reduce(larger, (stage.moments.std for stage in pilots))


def _floor(goal: Goal) -> Steps[int]:
    """The evaluations that the floor asks for, at the mean of the latest pilots."""
    mean = (yield AskHistory()).pooled().mean
    return floor_size(goal, goal.tolerance.at(mean)) if goal.tolerance.given else 0


def _filling(evaluations: int, least_run: int) -> int:
    """Where the floor sets the cost, larger replicates take no more evaluations and less time."""
    most = min(evaluations // (4 * least_run), _MOST_POINTS)
    return 1 << max(most.bit_length() - 1, 0)


def least_replicates(method: Method, goal: Goal, like: Moments) -> int:
    """The replicates that the method draws however little they vary."""
    aim = Goal(goal.tolerance, goal.alpha)
    return max(forecast(method, aim, like._replace(spread=0 * like.spread)).n_samples, 1)


def _choose_points(
    method: Method, goal: Goal, single: Moments, budget: int
) -> Steps[tuple[int, int]]:
    """Double the points until even replicates with no variance could not beat the best so far.

    If no size meets a tolerance, the largest that the budget allows gives the narrowest interval.
    Returns the points, and the evaluations that a run with them should take.
    """
    # With no tolerance to forecast for, aim at what independent points would reach.
    matching = Tolerance(single.std / math.sqrt(budget) + sys.float_info.min)
    aim = Goal(goal.tolerance if goal.tolerance.given else matching, goal.alpha)
    costs: dict[int, int] = {}
    points, pilot, budget = 1, single, budget - single.n
    while points <= _MOST_POINTS:
        least = least_replicates(method, aim, pilot)
        size = max(min(least // _PILOT_SHARE, _MOST_PILOT, _MOST_POINTS // points), _LEAST_PILOT)
        budget -= points * size
        if points * least >= min([budget, *costs.values()]):
            break
        pilot = yield _pilot(points, size)
        needed = _replicates_needed(method, aim, pilot) if goal.tolerance.given else UNREACHABLE
        costs[points] = min(points * needed, UNREACHABLE)
        points *= 2
    chosen = min(reversed(costs), key=costs.__getitem__, default=1)
    refuse_over_limit(goal, costs.get(chosen, 0))
    return chosen, costs.get(chosen, 0)


def _replicates_needed(method: Method, aim: Goal, pilot: Moments) -> int:
    # A relative tolerance must not look cheap just because noise has moved the mean from 0.
    low_mean = np.maximum(abs(pilot.mean) - 4 * pilot.std / math.sqrt(pilot.n), 0.0)
    if np.any((aim.tolerance.at(low_mean) == 0) & (pilot.spread > 0)):
        return UNREACHABLE
    return forecast(method, aim, pilot._replace(mean=low_mean)).n_samples


def _pilot(points: int, size: int) -> Draw:
    name = f"replicates of {points:,}"
    return Draw(size, name=name, continues=True, tuning={"points": points}, weight=points)


def _budget(goal: Goal) -> Steps[int]:
    """The evaluations to plan for. Asked once, as each asking may spend time on a measurement."""

    timed = {"points": _TIMED_POINTS}

    def serve(request: object) -> Steps[object]:
        if isinstance(request, Draw) and (size := request.size // _TIMED_POINTS):
            # Time the points that the run will use: quantiles can be far slower than sampling.
            request = replace(request, size=size, tuning=timed, weight=_TIMED_POINTS)
        return (yield request)

    evaluations = yield from relay(affordable(goal, UNREACHABLE), serve)
    # Speeds vary, and too few replicates prove nothing at all: leave time to spare.
    return evaluations // 3 if goal.timed else evaluations

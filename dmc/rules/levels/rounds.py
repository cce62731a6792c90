"""Pilots that plan, and rounds of all levels that are certified from their own samples.

As in rules/planning.py, a round's sizes and risk are fixed before its fresh samples are drawn.
"""

import itertools
import math

from dmc.rules.budget import SETTINGS_ALONE, refuse_over_limit
from dmc.rules.levels.allocation import Allocation, largest
from dmc.rules.levels.budget import purse_for
from dmc.rules.levels.ladder import Ladder, Seen, Sizes
from dmc.rules.outputs import which_outputs
from dmc.rules.planning import round_risk
from dmc.rules.protocol import Goal
from dmc.rules.requests import PROBE_SIZE, Role, Steps
from dmc.theory import multilevel
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval
from dmc.values import every, some

_PILOT_PART = 0.1  # a pilot takes at most this part of what the budget has left


def level_rounds(goal: Goal, ladder: Ladder) -> Steps[tuple[Interval | None, bool]]:
    """Draw rounds until one passes, or until the budget allows no narrower one.

    Returns the best interval, if any is finite, and whether it meets the tolerance.
    """
    seen = yield from _first_look(goal, ladder)
    best, best_width = None, math.inf
    for round_number in itertools.count():
        risk = _risk(goal, round_number)
        seen, wanted = yield from _plan(goal, ladder, risk, seen)
        refuse_over_limit(goal, sum(wanted))
        purse = yield from purse_for(goal, ladder, wanted)
        sizes: Sizes | None = wanted
        if not purse.allows(wanted):
            costs = purse.costs if goal.timed else None
            allocation = Allocation(ladder, seen, goal.tolerance, risk, costs)
            sizes = purse.best_round(allocation)
            if sizes and best and every(allocation.half_width(sizes) >= best_width):
                break
        if sizes is None:
            break
        main = yield from ladder.draw(sizes, Role.ANSWER)
        seen = seen.merge(main)
        widths = multilevel.half_width(sizes, main.table("std"), risk, ladder.kurtosis)
        interval, met = goal.tolerance.judge(main.mean, width := main.as_values(widths))
        if met or (every(width < math.inf) and every(width <= best_width)):
            best, best_width = interval, width
            yield interval
        if met or sizes != wanted:
            return best, met
    return best, False


def _risk(goal: Goal, round_number: int) -> float:
    """The shares sum to α. With no tolerance there is one round, which has all of it."""
    return round_risk(goal.alpha, round_number) if goal.tolerance.given else goal.alpha


def _first_look(goal: Goal, ladder: Ladder) -> Steps[Seen]:
    """A few samples of each level show its faults and its appetite, and a pilot its spread."""
    least = multilevel.least_level_size(len(ladder), _risk(goal, 0), ladder.kurtosis)
    refuse_over_limit(goal, 2 * least * len(ladder), SETTINGS_ALONE)
    seen = yield from ladder.draw((PROBE_SIZE,) * len(ladder), Role.PROBE)
    size = max(least // 4, 16)
    purse = yield from purse_for(goal, ladder, (size,) * len(ladder), _PILOT_PART)
    size = min(size, purse.evenly(_PILOT_PART))
    return seen.merge((yield from ladder.draw((size * (size > 1),) * len(ladder), Role.PILOT)))


def _plan(goal: Goal, ladder: Ladder, risk: float, seen: Seen) -> Steps[tuple[Seen, Sizes]]:
    """Draw pilots while they save more than they cost. Returns all samples, and a round's sizes."""
    if not goal.tolerance.given:
        return seen, (UNREACHABLE,) * len(ladder)
    while True:
        allocation = Allocation(ladder, seen, goal.tolerance, risk)
        likely, safe = allocation.likely_and_safe()
        spent, growth = ladder.work(seen.sizes), 3
        if max(safe) < UNREACHABLE and ladder.work(safe) - ladder.work(likely) <= 6 * spent:
            return seen, safe
        if sum(likely) > goal.limit and not goal.budgeted:
            refuse_over_limit(goal, sum(allocation.hopeful()), _vanishing_mean(goal, seen))
            growth = 1  # a refusal is likely, so do not run far past its proof
        pilot = _pilot_sizes(allocation, ladder, growth * spent)
        purse = yield from purse_for(goal, ladder, pilot, _PILOT_PART)
        if purse.part_for(pilot) > _PILOT_PART:
            return seen, safe
        seen = seen.merge((yield from ladder.draw(pilot, Role.PILOT)))


def _pilot_sizes(allocation: Allocation, ladder: Ladder, work: float) -> Sizes:
    sizes = largest(allocation.shares, lambda sizes: ladder.work(sizes) <= work)
    return sizes or allocation.shares(0)


def _vanishing_mean(goal: Goal, seen: Seen) -> str:
    _, low, high = seen.band(goal.alpha)
    if not some(near_zero := (low <= 0) & (high >= 0) & (goal.tolerance.absolute == 0)):
        return ""
    which = which_outputs(near_zero, goal.names)
    return f"The mean{which} may be 0, which no relative tolerance reaches: add an abs_tol."

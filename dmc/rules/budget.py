"""How a rule fits a stage to the budget, before the stage is drawn."""

import math
from dataclasses import replace
from typing import Any

from dmc.reductions.moments import Moments
from dmc.rules.protocol import Goal, OverLimit
from dmc.rules.requests import AskBudget, Draw, Role, Steps
from dmc.theory.tolerance import Interval

SETTINGS_ALONE = "That is for any tolerance: raise alpha, or lower the kurtosis bound."


def affordable(goal: Goal, wanted: int) -> Steps[int]:
    """`wanted`, or as many as the budget allows. It may first draw samples to time the sampler."""
    if not goal.budgeted:
        return wanted
    allowance = yield AskBudget()
    while allowance.timing and allowance.size < wanted:
        yield Draw(allowance.timing, Role.TIMING)
        allowance = yield AskBudget()
    return min(wanted, allowance.size)


def refuse_over_limit(goal: Goal, size: int, cause: str = "") -> None:
    if size > goal.limit and not goal.budgeted:
        raise OverLimit(size, cause)


def draw_affordable(goal: Goal, draw: Draw) -> Steps[Any]:
    """The stage, or as much of it as the budget allows, which may be none."""
    refuse_over_limit(goal, draw.size)
    size = yield from affordable(goal, draw.size)
    return (yield replace(draw, size=size)) if size else draw.reduce.empty()


def unbounded(moments: Moments) -> Interval:
    """What is left to say when the budget allows no finite interval."""
    return Interval.around(moments.mean, math.inf)

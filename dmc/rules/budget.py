"""How a rule fits a stage to the budget, before the stage is drawn."""

import math

from dmc.reductions.moments import EMPTY, Moments
from dmc.rules.protocol import AskBudget, Draw, Goal, OverLimit, Steps
from dmc.theory.tolerance import Interval

SETTINGS_ALONE = "That is for any tolerance: raise alpha, or lower the kurtosis bound."


def affordable(goal: Goal, wanted: int) -> Steps[int]:
    """`wanted`, or as many as the budget allows. It may first draw samples to time the sampler."""
    if not goal.budgeted:
        return wanted
    allowance = yield AskBudget()
    while allowance.timing and allowance.size < wanted:
        yield Draw("timing", allowance.timing)
        allowance = yield AskBudget()
    return min(wanted, allowance.size)


def refuse_over_limit(goal: Goal, size: int, cause: str = "") -> None:
    if size > goal.limit and not goal.budgeted:
        raise OverLimit(size, cause)


def draw_affordable(goal: Goal, name: str, wanted: int) -> Steps[Moments]:
    """One stage of `wanted` samples, or of what the budget allows, which may be none."""
    refuse_over_limit(goal, wanted)
    size = yield from affordable(goal, wanted)
    return (yield Draw(name, size)) if size else EMPTY


def unbounded(moments: Moments) -> Interval:
    """What is left to say when the budget allows no finite interval."""
    return Interval.around(moments.mean, math.inf)

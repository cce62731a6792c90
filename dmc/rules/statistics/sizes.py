"""How large a statistic's pilots and rounds should be, in a run and in a forecast of one."""

from functools import partial

import numpy as np

from dmc.rules.budget import refuse_over_limit
from dmc.rules.planning import round_risk
from dmc.rules.protocol import Forecast, Goal
from dmc.rules.statistics.sketch import Sketch
from dmc.theory.search import UNREACHABLE, least_size
from dmc.values import every

# Up to so many samples, a pilot is always drawn if the round is this many times larger.
_CHEAP, _FAR = 1 << 20, 32
_LONGEST_LEAP, _MOST_LEAPT_TO = 16, 1 << 18
_TELLING = 1000  # fewer samples may not show that a law has atoms, which make any tolerance cheap


def first_pilot(sketch: Sketch, risk: float) -> int:
    """It keeps its samples, as there is nothing yet to set bins by."""
    return min(sketch.least_pilot(risk), sketch.most_kept)


def next_step(sketch: Sketch, goal: Goal, risk: float, n: int) -> tuple[int, int]:
    """After n samples like the sketch's: the next pilot, or 0 for none, and the size of a round."""
    pilot = sketch.next_pilot(n)
    if not goal.tolerance.given:
        return pilot, UNREACHABLE
    if n < _CHEAP and not _passes(sketch, goal, risk, n, 0, _FAR * pilot):
        return pilot, UNREACHABLE  # the pilot is a trifle beside the round, so no search is needed
    least = sketch.least_round(risk, n)
    safe = max(_size(sketch, goal, risk, n, sketch.margin), least)
    if 2 * n < sketch.least_pilot(risk) or safe >= UNREACHABLE:
        return pilot, safe
    # Four times the samples halve the allowance for luck.
    saving = 2 * pilot
    worth_it = safe - least > saving and _passes(sketch, goal, risk, n, 0, safe - saving)
    return pilot * worth_it, safe


def leaps(sketch: Sketch, goal: Goal, risk: float, n: int, pilot: int) -> list[int]:
    """The next pilot, and the later ones that may take its place, as any round will dwarf them.

    A small stage costs more to run than to draw. Large pilots are never skipped, so that runs to
    different tolerances share them, and a checkpoint of one serves the other.
    """
    sizes, lucky = [pilot], partial(_passes, sketch, goal, risk, n, -sketch.margin)
    while (size := 4 * sizes[-1]) <= min(_LONGEST_LEAP * pilot, _MOST_LEAPT_TO):
        # A run that may be past the limit is refused after as few samples as can show it.
        if goal.tolerance.given and (lucky(_FAR * size) or not lucky(goal.limit)):
            break
        sizes.append(size)
    return sizes


def refuse_if_hopeless(sketch: Sketch, goal: Goal, risk: float) -> None:
    """Refuse a run that is past the limit even if the samples so far were unlucky."""
    if sketch.n < max(_TELLING, sketch.least_pilot(risk) // 2):
        return
    if _passes(sketch, goal, risk, sketch.n, -sketch.margin, goal.limit):
        return
    hopeful = _size(sketch, goal, risk, sketch.n, -sketch.margin)
    refuse_over_limit(goal, hopeful, vanishing_value(sketch, goal) or "")


def vanishing_value(sketch: Sketch, goal: Goal) -> str | None:
    """The remedy, if the samples cannot tell a value from 0 and its tolerance is relative."""
    _, low, high = sketch.band()
    near_zero = (low <= 0) & (high >= 0) & (goal.tolerance.absolute == 0) & (low < high)
    if not (goal.tolerance.given and np.any(near_zero)):
        return None
    return (
        f"The value{sketch.which(near_zero)} may be 0, which no relative tolerance reaches: add "
        "an abs_tol."
    )


def forecast(sketch: Sketch, goal: Goal) -> Forecast:
    """What a run would draw if its pilots looked like the sketch."""
    risk, budget = round_risk(sketch.alpha, 0), goal.max_samples or UNREACHABLE
    n = total = first_pilot(sketch, risk)
    stages = 2
    while total < UNREACHABLE:
        pilot, size = next_step(sketch, goal, risk, n)
        if not pilot or 8 * pilot > budget - total:
            met = total + size <= budget and size < UNREACHABLE
            return Forecast(min(total + size, budget), stages, met and not np.any(sketch.stuck))
        sizes = leaps(sketch, goal, risk, n, pilot)
        size = max(size for size in sizes if 8 * size <= budget - total)
        n, total, stages = max(4 * n, size), total + size, stages + 1
    return Forecast(UNREACHABLE, stages, False)


def _size(sketch: Sketch, goal: Goal, risk: float, n: int, luck: float) -> int:
    return least_size(partial(_passes, sketch, goal, risk, n, luck))


def _passes(sketch: Sketch, goal: Goal, risk: float, n: int, luck: float, size: int) -> bool:
    with np.errstate(all="ignore"):
        half_width, magnitude = sketch.expected(size, risk, n, luck)
        allowed = goal.tolerance.at(np.maximum(magnitude, 0))
        return every((half_width <= allowed) | sketch.stuck)

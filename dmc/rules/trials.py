"""Whether a learned density is worth keeping: it and its rivals are tried as a run would use them.

Learning can lose. A map's steps spoil a smooth integrand for low-discrepancy points, and its
weights can undo what a control variate gains.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dmc.reductions.moments import Moments
from dmc.rules.budget import unbounded
from dmc.rules.driver import tuned
from dmc.rules.forecast import forecast
from dmc.rules.learning import Learned, Learner
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.rules.replicates import least_replicates
from dmc.rules.requests import Draw, Steps
from dmc.theory.density import Density, Map

_LEAST_GAIN = 1.25
_FIRST_POINTS, _GROWTH = 16, 4  # of a replicate
_MOST_REPLICATES, _LEAST_REPLICATES = 128, 32
_PLAIN_KURTOSIS = 300  # Above this, independent plain points come too near the usual bound.

# The source's rule for a method and a goal.
Follow = Callable[[Method, Goal], Rule]


@dataclass(frozen=True)
class Trial(Method):
    """One pilot, of replicates if `points` is above 1. It proves nothing."""

    size: int
    points: int

    def assumption(self, goal: Goal) -> str:
        return "None: a trial only compares densities."

    def rule(self, goal: Goal) -> Rule:
        tuning = {"points": self.points} if self.points > 1 else {}
        draw = Draw(self.size, name="trials", continues=True, tuning=tuning, weight=self.points)
        moments = yield draw
        return Outcome(unbounded(moments), False, moments)


class Choice(NamedTuple):
    density: Density | None  # None for plain points
    gain: float  # the plain variance over that with the best density that was learned


def tuning_of(density: Density | None) -> dict[str, Any]:
    return {} if density is None else {"density": density}


def choose(
    follow: Follow, method: Method, goal: Goal, learner: Learner, learned: Learned, quasi: bool
) -> Steps[Choice]:
    """`goal` is that of one output. Replicates grow until they are near the size of the run's."""
    plain_std, plain_kurtosis = learned.plain()
    pilot = learned.lesson.moments
    allowed = goal.tolerance.at(pilot.mean) if goal.tolerance.given else plain_std

    def cost(std: Any) -> float:
        with np.errstate(all="ignore"):
            return float(np.nanmax(np.append(np.square(std / allowed), sys.float_info.min)))

    candidates = _candidates(learned.density, quasi)
    if not candidates:
        return Choice(None, 1.0)
    # A plain trial that misses a narrow peak looks better than it is, so this is the fallback.
    best, gain = candidates[0], cost(plain_std) / cost(pilot.std)
    is_foreseeable = quasi and method.plannable and goal.tolerance.given
    least = least_replicates(method, goal, pilot) if is_foreseeable else 0
    for points, size in _sizes(least, learner.pilot) if quasi else [(1, learner.pilot // 2)]:
        is_fair = (
            size * points >= 20 * plain_kurtosis if quasi else plain_kurtosis < _PLAIN_KURTOSIS
        )
        rivals = [*candidates, None] if is_fair else candidates[:1]
        wanted = len(rivals) * size * points
        if not (is_fair or quasi) or (yield from learner.spare(2 * wanted)) < 2 * wanted:
            break
        learner.spent += wanted
        tried: dict[Density | None, Moments] = {}
        for rival in rivals:
            outcome = yield from tuned(follow(Trial(size, points), goal), tuning_of(rival))
            tried[rival] = outcome.moments
        best = min((r for r in rivals if r is not None), key=lambda r: cost(tried[r].std))
        if is_fair:
            gain = cost(tried[None].std) / cost(tried[best].std)
        if _is_large_enough(method, goal, min(tried.values(), key=lambda m: cost(m.std)), least):
            break
    is_tamer = plain_kurtosis >= max(_PLAIN_KURTOSIS, 3 * np.max(pilot.kurtosis)) and not quasi
    return Choice(best if gain >= _LEAST_GAIN or is_tamer else None, gain)


def _candidates(density: Density, quasi: bool) -> list[Density]:
    """A rotation alone keeps the law of the points, so only low-discrepancy ones gain from it."""
    direction = density.maps[0].direction
    turned = [Density(True, (Map({}, direction),))] if quasi and direction is not None else []
    return turned if density.is_flat else [density, *turned]


def _sizes(least: int, pilot_size: int) -> Iterator[tuple[int, int]]:
    """For each trial of low-discrepancy points: the points in a replicate, and their number."""
    size = min(max(least // 256, _LEAST_REPLICATES), _MOST_REPLICATES)
    for step in itertools.count():
        points = _FIRST_POINTS * _GROWTH**step
        # Beside a run of few replicates, large trials would cost more than they could save.
        if points > 1 << 14 or (points * size > 2 * pilot_size and 16 * size > least):
            return
        yield points, size


def _is_large_enough(method: Method, goal: Goal, trial: Moments, least: int) -> bool:
    """Whether a run with such replicates would be little longer than the `least`."""
    aim = Goal(goal.tolerance, goal.alpha)
    return bool(least) and forecast(method, aim, trial).n_samples <= 6 * least

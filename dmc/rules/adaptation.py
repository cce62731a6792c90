"""Any rule, under a density that pilots learn and that is frozen before the rule starts.

If a stage meets mass that the density starved, another map is learned and the rule starts afresh.
Attempt i has the risk 0.9·α·0.1^i, so the intervals of all the attempts hold together.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmc.reductions.learning import STARVED, Units
from dmc.reductions.moments import Moments
from dmc.reductions.search import Clue
from dmc.rules.budget import affordable
from dmc.rules.checks.bounds import kurtosis_doubts
from dmc.rules.driver import relay, tuned
from dmc.rules.floor import with_floor
from dmc.rules.learned import described, report, why_long
from dmc.rules.learning import PILOT, Learned, Learner, Space
from dmc.rules.outputs import for_outputs
from dmc.rules.peaks import doubted_if_blank
from dmc.rules.planning import round_risk
from dmc.rules.protocol import Goal, Method, Rule
from dmc.rules.requests import AskBudget, Draw, Note, Role, Steps
from dmc.rules.searches import LEAST_SEARCH, MOST_SEARCH, add_maps
from dmc.rules.trials import Follow, choose, tuning_of
from dmc.theory.density import Density
from dmc.values import plain, some

_BUDGET_SHARE = 0.4  # the most that learning takes
_PILOTS_IN_BUDGET, _LEAST_PILOT = 100, 128
_ALARM_KURTOSIS = 100
_MOST_ATTEMPTS = 5

_TOO_POOR = "The budget is too small to learn a density, so the points are plain."
_NOT_LEARNED = (
    "A search met values far above those of the run, and no map could be learned for them, so the "
    "interval is not guaranteed. Split the domain so that each part has one peak, or raise the "
    "budget if there is one."
)


def adapted(
    follow: Follow, method: Method, sized_for: Method, goal: Goal, space: Space, quasi: bool
) -> Rule:
    """`sized_for` is the user's method, also when a plan draws in its place."""
    budget = yield from affordable(goal, _PILOTS_IN_BUDGET * PILOT)
    if (size := min(budget // _PILOTS_IN_BUDGET, PILOT)) < _LEAST_PILOT:
        yield Note(_TOO_POOR)
        return (yield from follow(method, goal))
    first = yield Draw(size // 16, name="learning")
    reserve = int((yield AskBudget()).size * (1 - _BUDGET_SHARE)) if goal.budgeted else None
    learner = Learner(space, size, reserve, spent=first.n)
    each = yield from for_outputs(goal, first.shape)
    learned = yield from learner.settle(Density(space.normal), Units.of(first))
    bound = sized_for.kurtosis_bound(each) or math.inf
    for attempt in itertools.count():
        learned, clue = yield from add_maps(learner, learned, each, quasi)
        choice = yield from choose(follow, sized_for, each, learner, learned, quasi)
        # A time budget is measured by the last two stages, and mapped points take longer.
        for _ in range(2 if goal.timed else 0):
            yield Draw(4 * size, Role.TIMING, continues=True, tuning=tuning_of(choice.density))
        share = replace(goal, alpha=round_risk(goal.alpha, attempt))
        plain_std = plain(learned.plain()[0].reshape(first.shape))
        if sized_for.proved and (why := why_long(with_floor(each, plain_std), learned, space)):
            yield Note(why)
        rule = follow(method, with_floor(share, plain_std))
        watch = _Watch(learner, learned, min(bound, _ALARM_KURTOSIS), attempt + 1 < _MOST_ATTEMPTS)
        try:
            outcome = yield from relay(tuned(rule, tuning_of(choice.density)), watch.serve)
            break
        except _Starved as starved:
            learned = starved.better
    yield Note(report(choice, learner.spent, attempt))
    outcome = outcome if clue.hits else doubted_if_blank(outcome)
    doubts = _doubts(outcome.moments, each, learned, clue, bound)
    if choice.density is None and not quasi and not some(outcome.moments.kurtosis > bound):
        # The searches drew from the very law that the method makes its assumption about.
        doubts += kurtosis_doubts(each, learner.searched, bound, type(sized_for).__name__)
    details = {**outcome.details, "density": described(choice, space, learner.spent)}
    return replace(outcome, doubts=(*outcome.doubts, *doubts), details=details)


class _Starved(Exception):
    """A stage met mass for which a further map has since been learned."""

    def __init__(self, better: Learned) -> None:
        self.better = better


@dataclass
class _Watch:
    """Passes a rule's requests on, and looks into any stage that holds an outlier."""

    learner: Learner
    learned: Learned
    alarm: float  # the kurtosis above which a stage may hold one
    may_restart: bool
    searched: int = 0

    def serve(self, request: Any) -> Steps[Any]:
        answer = yield request
        if self.may_restart and isinstance(request, Draw) and request.estimates:
            # Only one point in eight was plain, so as many plain ones should meet the mass again.
            size = min(max(request.size * request.weight, LEAST_SEARCH), 8 * MOST_SEARCH)
            moments = request.reduce.moments(answer)
            if size > 4 * self.searched and self._has_outlier(moments, request.weight):
                self.searched = size
                better, _ = yield from self.learner.extend(self.learned, size, True)
                if better is not self.learned:
                    raise _Starved(better)
        return answer

    def _has_outlier(self, stage: Moments, weight: int) -> bool:
        highest = weight * stage.spread * (stage.kurtosis * stage.n) ** 0.25
        scale = Units.of(self.learned.lesson.moments).scale
        return some((stage.kurtosis > self.alarm) & (highest > STARVED * scale))


def _doubts(
    answer: Moments, goal: Goal, learned: Learned, clue: Clue, bound: float
) -> tuple[str, ...]:
    if not clue.hits:
        return ()
    scale, n = Units.of(learned.lesson.moments).scale, clue.moments.n
    matters = some(clue.mass / n * scale > goal.tolerance.at(answer.mean) / 2)
    is_unmet = clue.fourth / n > max(min(bound, 1000), 10 * float(np.max(answer.kurtosis)))
    return (_NOT_LEARNED,) if matters and is_unmet else ()

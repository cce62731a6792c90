"""The median of several groups' means: relative error from a bound on σ²/μ²."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dmc import settings
from dmc.reductions.moments import Moments
from dmc.rules.budget import affordable, draw_affordable, refuse_over_limit, unbounded
from dmc.rules.checks.bounds import clearly_wider
from dmc.rules.history import History
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.rules.relative import check_relative
from dmc.rules.requests import PROBE_SIZE, Draw, Role
from dmc.theory import medians
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval
from dmc.values import plain


@dataclass(frozen=True)
class MedianOfMeans(Method):
    """A guaranteed relative error for non-negative outputs that need have no fourth moment.

    Parameters
    ----------
    relative_variance
        The assumed bound on σ²/μ² of every output.
    """

    relative_variance: float

    def __post_init__(self) -> None:
        bound = settings.real("relative_variance", self.relative_variance, above=0)
        settings.store(self, relative_variance=bound)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def check(self, goal: Goal) -> None:
        check_relative(self, goal)

    def assumption(self, goal: Goal) -> str:
        bound = self.relative_variance
        return f"The samples are independent and non-negative, with σ²/μ² ≤ {bound:g}."

    def rule(self, goal: Goal) -> Rule:
        error, count = float(np.min(goal.tolerance.relative)), medians.group_count(goal.alpha)
        needed = medians.group_size(error, self.relative_variance) if error else UNREACHABLE
        needed = max(needed, PROBE_SIZE)  # the probe is the start of the first group
        refuse_over_limit(goal, count * needed)
        size = (yield from affordable(goal, count * needed)) // count
        if size < PROBE_SIZE:
            few = yield from draw_affordable(goal, Draw(count * needed, Role.ANSWER))
            return Outcome(unbounded(few), False, few)
        groups = yield tuple(Draw(size, Role.GROUP, name=f"group {i + 1}") for i in range(count))
        if size < needed:
            error = medians.group_error(size, self.relative_variance)
        middle = plain(np.median([group.mean for group in groups], axis=0))
        interval = Interval.relative(middle, error)
        yield interval
        return Outcome(interval, size == needed, reduce(Moments.merge, groups))

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        pooled = history.pooled()
        wider = clearly_wider(pooled, math.sqrt(self.relative_variance) * interval.high)
        if not np.any(wider):
            return ()
        seen = np.max((pooled.std / (pooled.mean + (pooled.mean == 0))) ** 2)
        return (
            f"The samples{which_outputs(wider, goal.names)} have σ²/μ² = {seen:.4g}, above "
            f"relative_variance={self.relative_variance:g}, so the interval is not guaranteed. "
            f"Pass a larger bound, such as {2 * seen:.2g}.",
        )

"""One stage, sized by a known bound on the standard deviation."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dmc import settings
from dmc.errors import SettingError
from dmc.reductions.cubes import Cubes
from dmc.reductions.reduction import MOMENTS, Reduction
from dmc.rules.budget import draw_affordable, unbounded
from dmc.rules.checks.bounds import clearly_more_skewed, clearly_wider
from dmc.rules.history import History
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.rules.requests import Draw, Role
from dmc.theory.mean_bounds import precision_of, sample_size
from dmc.theory.tolerance import Interval
from dmc.values import larger, some

_TELLING = 100
_SUSPICIOUS = 2.0


@dataclass(frozen=True)
class KnownVariance(Method):
    """A guaranteed mean from a known bound on σ, for an absolute tolerance. It needs no pilot.

    Parameters
    ----------
    sigma_max
        The assumed bound on the standard deviation of every output.
    third_moment
        An assumed bound on E|Y − μ|³/σ³, which is at least 1, and 1.6 for a normal law. With it
        Berry–Esseen's inequality can replace Chebyshev's, which saves up to 15 times at α = 0.01.
    """

    sigma_max: float
    third_moment: float | None = None

    trusts_spread: ClassVar[bool] = False

    def __post_init__(self) -> None:
        settings.store(self, sigma_max=settings.real("sigma_max", self.sigma_max, above=0))
        if self.third_moment is not None:
            hint = "It is standardised: E|Y − μ|³/σ³."
            third = settings.real("third_moment", self.third_moment, least=1, hint=hint)
            settings.store(self, third_moment=third)

    def check(self, goal: Goal) -> None:
        if goal.tolerance.has_relative:
            raise SettingError(
                "KnownVariance takes only abs_tol. For a relative tolerance use dmc.Rounds()."
            )

    def assumption(self, goal: Goal) -> str:
        third = f" and E|Y − μ|³/σ³ ≤ {self.third_moment:g}" if self.third_moment else ""
        return f"The samples are independent, with σ ≤ {self.sigma_max:g}{third}."

    @property
    def reduction(self) -> Reduction:
        return Cubes(self.sigma_max) if self.third_moment else MOMENTS

    def rule(self, goal: Goal) -> Rule:
        allowed, reduce = float(np.min(goal.tolerance.absolute)), self.reduction
        needed = sample_size(allowed / self.sigma_max, goal.alpha, self.third_moment)
        main = reduce.moments((yield from draw_affordable(goal, Draw(needed, Role.ANSWER, reduce))))
        if not main.n:
            return Outcome(unbounded(main), False, main)
        half_width = self.sigma_max * precision_of(main.n, goal.alpha, self.third_moment)
        if main.n >= needed:  # the two formulas are inverses only up to rounding
            half_width = min(half_width, allowed)
        interval, met = goal.tolerance.judge(main.mean, half_width)
        yield interval
        # A few samples can raise a suspicion, but it takes more to settle it.
        if main.n < _TELLING and some(main.std > _SUSPICIOUS * self.sigma_max):
            yield from draw_affordable(goal, Draw(_TELLING, reduce=reduce))
        return Outcome(interval, met, main)

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        pooled = history.pooled()
        if some(wider := clearly_wider(pooled, self.sigma_max)):
            return (
                f"The standard deviation{which_outputs(wider, goal.names)} is "
                f"{np.max(pooled.std):.4g}, above sigma_max={self.sigma_max:g}, so the interval is "
                "not guaranteed. Pass a larger sigma_max, or method=dmc.Rounds().",
            )
        return self._third_moment_doubts(goal, history, self.third_moment or math.inf)

    def _third_moment_doubts(self, goal: Goal, history: History, bound: float) -> tuple[str, ...]:
        pooled = history.pooled()
        third = abs(pooled.skewness)  # a lower bound, which timing stages have too
        for stage in history.alike():
            if isinstance(reduce := stage.draw.reduce, Cubes) and 2 * stage.summary.n > pooled.n:
                third = larger(third, reduce.third_moment(stage.summary.value))
        if not some(above := clearly_more_skewed(pooled, third, bound)):
            return ()
        return (
            f"The samples{which_outputs(above, goal.names)} have E|Y − μ|³/σ³ = "
            f"{np.max(third):.3g}, above third_moment={bound:g}, so the interval is not "
            "guaranteed. Leave third_moment out.",
        )

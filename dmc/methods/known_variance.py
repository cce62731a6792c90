"""One stage, sized by a known bound on the standard deviation."""

from dataclasses import dataclass

import numpy as np

from dmc import settings
from dmc.errors import SettingError
from dmc.rules.budget import draw_affordable, unbounded
from dmc.rules.findings import clearly_wider, which_outputs
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.theory.mean_bounds import precision_of, sample_size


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

    def rule(self, goal: Goal) -> Rule:
        allowed = goal.tolerance.absolute
        needed = sample_size(float(np.min(allowed)) / self.sigma_max, goal.alpha, self.third_moment)
        main = yield from draw_affordable(goal, "mean", needed)
        if not main.n:
            return Outcome(unbounded(main), False, main)
        half_width = self.sigma_max * precision_of(main.n, goal.alpha, self.third_moment)
        if main.n >= needed:  # the two formulas are inverses only up to rounding
            half_width = min(half_width, float(np.min(allowed)))
        interval, met = goal.tolerance.judge(main.mean, half_width)
        yield interval
        wider = clearly_wider(main, self.sigma_max)
        doubt = (
            f"The standard deviation{which_outputs(wider)} is {np.max(main.std):.4g}, above "
            f"sigma_max={self.sigma_max:g}, so the interval is not guaranteed. Pass a larger "
            "sigma_max, or method=dmc.Rounds()."
        )
        return Outcome(interval, met, main, (doubt,) if np.any(wider) else ())

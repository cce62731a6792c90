"""Rounds for samples in a known range."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dmc import settings
from dmc.reductions.moments import Moments
from dmc.rules.planning import Certificate, certified_rounds
from dmc.rules.protocol import Goal, Method, Rule
from dmc.theory.bounded import empirical_bernstein, hoeffding
from dmc.values import Values, larger


@dataclass(frozen=True)
class Bounded(Method):
    """A guaranteed mean that assumes nothing but the samples' range, for any tolerance.

    Each round is proved by Hoeffding's inequality or by Maurer and Pontil's empirical Bernstein
    bound, whichever the pilots expect to be narrower.

    Parameters
    ----------
    low, high
        The range of every sample of every output. A sample outside it is an error.
    """

    low: float
    high: float

    trusts_spread: ClassVar[bool] = False

    def __post_init__(self) -> None:
        low = settings.real("low", self.low, hint="With no known range, use dmc.Rounds().")
        high = settings.real("high", self.high, above=low, hint="Write Bounded(low, high).")
        settings.store(self, low=low, high=high)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def assumption(self, goal: Goal) -> str:
        return f"The samples are independent and lie in [{self.low:g}, {self.high:g}]."

    def rule(self, goal: Goal) -> Rule:
        # The range allows for any feature that variance reduction may hide, so there is no floor.
        return certified_rounds(replace(goal, floor=0.0), _RangeCertificate(self.high - self.low))


@dataclass(frozen=True)
class _RangeCertificate(Certificate):
    width: float

    def least(self, risk: float) -> int:
        return 32

    def cautious_std(self, pooled: Moments, error: float) -> Values:
        # n samples may well have missed an event of probability 3/n that spans the range.
        unseen = self.width * (3 / pooled.n) ** 0.5
        return larger(super().cautious_std(pooled, error), unseen)

    def half_width(self, n: int, risk: float, std: Values, expected: Values | None) -> Values:
        fixed = hoeffding(n, risk, self.width)
        # With no pilot, expect a spread that is small beside the range: if that is wrong,
        # Bernstein's bound loses a few percent, and if it is right it wins many times over.
        expected = self.width / 10 if expected is None else expected
        narrower = empirical_bernstein(n, risk, self.width, expected) < fixed
        adaptive = empirical_bernstein(n, risk, self.width, std)
        if isinstance(narrower, np.ndarray):
            return np.where(narrower, adaptive, fixed)
        return adaptive if narrower else fixed

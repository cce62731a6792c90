"""The default method: rounds certified from their own moments, under a kurtosis bound."""

from dataclasses import dataclass

from dmc import settings
from dmc.rules.checks.bounds import kurtosis_doubts
from dmc.rules.history import History
from dmc.rules.planning import ScaledCertificate, certified_rounds
from dmc.rules.protocol import Goal, Method, Rule
from dmc.theory.certificate import least_certified_size, width_factor
from dmc.theory.tolerance import Interval


@dataclass(frozen=True)
class Rounds(Method):
    """A guaranteed mean at close to the central limit theorem's cost, for any tolerance.

    Pilots plan a round; the round's own mean and variance then prove its interval.

    Parameters
    ----------
    kurtosis
        The assumed bound on E(Y − μ)⁴/σ⁴, which is 3 for a normal law and about 1/p for an event
        of probability p. A run takes at least about 30 times this many samples, so lower it for a
        slow simulator with light tails.
    """

    kurtosis: float = 1000.0

    def __post_init__(self) -> None:
        settings.store(self, kurtosis=settings.kurtosis_bound(self.kurtosis))

    def assumption(self, goal: Goal) -> str:
        return f"The samples are independent, with a kurtosis of at most {self.kurtosis:g}."

    def rule(self, goal: Goal) -> Rule:
        return certified_rounds(goal, KurtosisCertificate(self.kurtosis))

    def kurtosis_bound(self, goal: Goal) -> float:
        return self.kurtosis

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        return kurtosis_doubts(goal, history.pooled(), self.kurtosis, "Rounds")


@dataclass(frozen=True)
class KurtosisCertificate(ScaledCertificate):
    kurtosis: float

    def least(self, risk: float) -> int:
        return least_certified_size(risk, self.kurtosis)

    def factor(self, n: int, risk: float) -> float:
        return width_factor(n, risk, self.kurtosis)

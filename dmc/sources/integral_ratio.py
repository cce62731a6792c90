"""A ratio of integrals whose points have weights, as over an unbounded domain."""

from dataclasses import dataclass, replace

from dmc.rules.protocol import Goal, Method, Outcome, Rule, normal_band
from dmc.rules.tails import surveyed
from dmc.sources.exploring import Surveyed


@dataclass(frozen=True)
class SurveyedRatio(Surveyed):
    """The survey of the tails judges the integrals themselves, and its doubts go to their ratio."""

    def rule(self, method: Method, goal: Goal) -> Rule:
        found: list[Outcome] = []

        def integrals(asked: Goal) -> Rule:
            found.append((yield from self.inner.rule(method, asked)))
            return replace(found[0], interval=normal_band(found[0].moments, asked.alpha))

        judged = yield from surveyed(integrals, goal)
        return replace(judged, interval=found[0].interval)

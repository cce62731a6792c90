"""The textbook interval, as a baseline. It proves nothing."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from dmc.rules.planning import ScaledCertificate, certified_rounds
from dmc.rules.protocol import Goal, Method, Rule
from dmc.theory.mean_bounds import normal_quantile


@dataclass(frozen=True)
class CLT(Method):
    """The central limit theorem's interval, planned as `Rounds` plans. **Not guaranteed.**"""

    proved: ClassVar[bool] = False

    def assumption(self, goal: Goal) -> str:
        return "The sample mean is taken to be normal, which holds only in the limit."

    def rule(self, goal: Goal) -> Rule:
        return certified_rounds(replace(goal, floor=0.0), _NormalCertificate())


class _NormalCertificate(ScaledCertificate):
    def risk(self, alpha: float, round_number: int) -> float:
        return alpha

    def least(self, risk: float) -> int:
        return 64

    def factor(self, n: int, risk: float) -> float:
        return normal_quantile(risk) / math.sqrt(n) if n > 1 else math.inf

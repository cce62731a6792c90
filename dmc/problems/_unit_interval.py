"""Two functions on [0, 1] that mislead an adaptive algorithm."""

import math
from dataclasses import dataclass

import numpy as np

from dmc.problems._problem import CubeProblem, check_between, summary


@dataclass(frozen=True)
class Step(CubeProblem):
    """High on [0, p] and low elsewhere, with mean 1 and standard deviation 1.

    Its kurtosis is 1/(p(1 − p)) − 3: a small sample is likely to miss the step altogether.
    """

    p: float

    def __post_init__(self) -> None:
        check_between("p", self.p, 0, 1)

    def integrand(self, x: np.ndarray) -> np.ndarray:
        odds = math.sqrt((1 - self.p) / self.p)
        return np.where(x[:, 0] <= self.p, 1 + odds, 1 - 1 / odds)

    def _moments(self) -> tuple[float, float, float]:
        return 1, 1, 1 / (self.p * (1 - self.p)) - 3


@dataclass(frozen=True)
class Fooling(CubeProblem):
    """1 + cos(8π·clip((x − 0.27158)/0.45684, 0, 1)), whose integral is 1.54316.

    It is 2 outside four full waves, so a rule whose nodes fall on their crests sees a constant.
    """

    _START = 0.27158
    _WIDTH = 0.45684

    def integrand(self, x: np.ndarray) -> np.ndarray:
        return 1 + np.cos(8 * np.pi * np.clip((x[:, 0] - self._START) / self._WIDTH, 0, 1))

    def _moments(self) -> tuple[float, float, float]:
        waves = [math.comb(2 * k, k) / 2**k for k in range(5)]  # (1 + cos)^k over whole periods
        return summary([self._WIDTH * waves[k] + (1 - self._WIDTH) * 2**k for k in range(5)])

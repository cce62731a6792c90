"""An Asian option whose price is known."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from dmc.problems._problem import NormalProblem, check_between, check_dimension, summary

SPOT = STRIKE = 100.0
RATE = 0.03


@dataclass(frozen=True)
class AsianGeometricCall(NormalProblem):
    """A one-year call on the geometric average of a stock: spot and strike 100, rate 3 %.

    The average is the trapezoidal rule over `dimension` equal steps. A sample takes that many
    normal variables, which fix the path in the order of a Brownian bridge: its end, its middle,
    and so on. The log of the average is linear in them, so the path itself is never stored.
    """

    volatility: float = 0.5
    dimension: int = 32

    def __post_init__(self) -> None:
        check_between("volatility", self.volatility, 0)
        check_dimension(self.dimension)

    @property
    def _log_centre(self) -> float:
        return math.log(SPOT) + (RATE - self.volatility**2 / 2) / 2

    def integrand(self, x: np.ndarray) -> np.ndarray:
        # einsum, unlike a matrix product, gives the same bits on any number of BLAS threads.
        y = np.einsum("ij,j->i", x, self.volatility * _bridge_weights(self.dimension))
        y += self._log_centre - RATE
        np.exp(y, out=y)
        y -= STRIKE * math.exp(-RATE)
        return np.maximum(y, 0, out=y)

    def _moments(self) -> tuple[float, float, float]:
        centre = self._log_centre - math.log(STRIKE)
        spread = self.volatility * math.sqrt(1 / 3 - 1 / (12 * self.dimension**2))
        # E[G^i; G > 1], where G is the average over the strike.
        partial = [
            math.exp(i * centre + (i * spread) ** 2 / 2)
            * math.erfc(-(centre / spread + i * spread) / math.sqrt(2))
            / 2
            for i in range(5)
        ]
        raw = [
            (STRIKE * math.exp(-RATE)) ** k
            * math.fsum(math.comb(k, i) * (-1) ** (k - i) * partial[i] for i in range(k + 1))
            for k in range(1, 5)
        ]
        return summary([1, *raw])


@cache
def _bridge_weights(steps: int) -> np.ndarray:
    """What each normal variable of a Brownian bridge adds to the path's average over [0, 1].

    The first adds a ramp from 0 to 1. Each other adds a triangle over the gap that it splits, as
    high as the path's standard deviation at the split, given the gap's ends.
    """
    weights = [0.5]
    gaps = [steps]
    for gap in gaps:  # grows as it goes, so that wide gaps come first
        if gap > 1:
            left, right = gap // 2, gap - gap // 2
            weights.append(math.sqrt(left * right / gap / steps) * gap / steps / 2)
            gaps += [left, right]
    return np.array(weights)

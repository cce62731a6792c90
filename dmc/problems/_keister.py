"""Keister's integral."""

import math
from dataclasses import dataclass

import numpy as np

from dmc.problems._problem import NormalProblem, check_dimension, summary


@dataclass(frozen=True)
class Keister(NormalProblem):
    """∫cos(‖x‖)·exp(−‖x‖²) over all of space, as the mean of π^(d/2)·cos(‖Z‖/√2).

    From Keister, "Multidimensional quadrature algorithms" (1996).
    """

    dimension: int = 6

    def __post_init__(self) -> None:
        check_dimension(self.dimension)

    def integrand(self, x: np.ndarray) -> np.ndarray:
        y = np.einsum("ij,ij->i", x, x, dtype=float)
        y *= 0.5
        np.cos(np.sqrt(y, out=y), out=y)
        y *= math.pi ** (self.dimension / 2)
        return y

    def _moments(self) -> tuple[float, float, float]:
        from scipy.special import hyp1f1

        # E cos(t‖Z‖/√2) for t = 0 to 4; a power of a cosine is a sum of such cosines.
        waves = hyp1f1(self.dimension / 2, 0.5, -(np.arange(5) ** 2) / 4)
        half = math.pi ** (self.dimension / 2) / 2
        return summary(
            [
                half**k * sum(math.comb(k, i) * waves[abs(k - 2 * i)] for i in range(k + 1))
                for k in range(5)
            ]
        )

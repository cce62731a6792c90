"""What the test problems share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from dmc.errors import SettingError


class Problem(ABC):
    @abstractmethod
    def integrand(self, x: np.ndarray) -> np.ndarray:
        """The values at points of `domain`, given with shape (n, dimension)."""

    @abstractmethod
    def _moments(self) -> Sequence[float]:
        """The mean, and the second and fourth central moments."""

    @property
    def mean(self) -> float:
        """The exact mean, which is also the integral."""
        return float(self._moments()[0])

    @property
    def std(self) -> float:
        """The exact standard deviation of one sample."""
        return math.sqrt(self._moments()[1])

    @property
    def kurtosis(self) -> float:
        """The exact kurtosis of one sample (3 for a normal law)."""
        _, second, fourth = self._moments()
        return float(fourth / second / second)


class CubeProblem(Problem):
    """An integral over the unit cube."""

    @property
    def dimension(self) -> int:
        return 1

    @property
    def domain(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] * self.dimension

    def __call__(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.integrand(rng.random((self.dimension, n)).T)


class NormalProblem(Problem):
    """A mean over independent standard normal variables."""

    dimension: int

    @property
    def domain(self) -> list[Any]:
        from scipy.stats import norm

        return [norm()] * self.dimension

    def __call__(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.integrand(rng.standard_normal((self.dimension, n)).T)


def central(raw: Sequence[float]) -> list[float]:
    """Central moments of orders 0, 1, … from the raw ones."""
    return [
        math.fsum(math.comb(k, i) * raw[i] * (-raw[1]) ** (k - i) for i in range(k + 1))
        for k in range(len(raw))
    ]


def summary(raw: Sequence[float]) -> tuple[float, float, float]:
    """What `_moments` returns, from the raw moments of orders 0 to 4."""
    moments = central(raw)
    return raw[1], moments[2], moments[4]


def check_between(name: str, value: Any, low: float, high: float = math.inf) -> None:
    if not (isinstance(value, Real) and low < float(value) < high):
        raise SettingError(f"{name} must be a number above {low} and below {high}, not {value!r}.")


def check_dimension(value: Any) -> None:
    if not (isinstance(value, Integral) and int(value) >= 1):
        raise SettingError(f"dimension must be a whole number of at least 1, not {value!r}.")
